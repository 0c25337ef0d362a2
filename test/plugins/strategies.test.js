// What every strategy must do, through the real core in the simulator.
import { describe, expect, test } from "vitest";
import { statusOf } from "../../daemon/control/status.ts";
import { moversWithin, reachOfNewcomer, settle } from "../../lab/sim/settling.ts";
import { change, channels } from "../support/radios.js";
import { chain, expectWhole, nextHop, simulate, view } from "../support/sim.js";
import { Stranger } from "../support/stranger.js";

const DUAL = { defaults: { channels: [36, 149] } };
const GATEWAY = { name: "n1", announce: ["0.0.0.0/0"] };
const stateOf = (mesh, node) => mesh.machine(node).router.plugins.view("strategy")[0];

describe.each(["cluster", "priority", "demand"])("%s", (strategy) => {
  const demand = ["n6", "n12"].map((to) => ({ from: "gateway", to, mbit: 3 }));
  const ladder = (...node) => ({
    ...DUAL,
    strategy,
    generate: { shape: "grid", width: 6, height: 2 },
    node: [GATEWAY, ...node],
    demand: strategy === "demand" ? demand : [],
  });

  test("settles, stays still, takes in a newcomer, leaves a channel that fills, and survives a death", async () => {
    const mesh = await simulate(ladder({ name: "new", x: 600, y: 0, daemon: false }));
    const { settledS, movedRadios, partings } = await settle(mesh);
    expect([movedRadios > 0, settledS <= 120, partings]).toEqual([true, true, 0]);
    expect(await moversWithin(mesh, 200_000)).toEqual([]);
    expect(await reachOfNewcomer(mesh, "new", 120_000)).toBeLessThanOrEqual(2);

    const linked = (node) =>
      view(mesh, node, "channels")
        .filter(({ neighbours }) => neighbours > 0)
        .map(({ channel }) => channel);
    const channel = linked("n3").at(-1);
    await mesh.act({ action: "jam", channel, share: 0.8 });
    await mesh.advance(60_000);
    expect(linked("n3")).not.toContain(channel);

    await mesh.act({ action: "power_off", node: "n3" });
    await mesh.advance(20_000);
    expect(await settle(mesh)).toMatchObject({ partings: 0 });
    expectWhole(mesh);
  });

  test("keeps an olsrd neighbour, a node with one radio and one with another band", async () => {
    const document = ladder(
      { name: "n4", channels: [36] },
      { name: "n9", channels: [36, 6] },
      { name: "olsrd", x: 600, y: 0, channels: [36], daemon: false },
    );
    const mesh = await simulate({
      ...document,
      node: [...document.node, { name: "n6", daemon: false }],
    });
    for (const table of mesh.machine("n6").node.config.interface)
      Object.assign(table, { accept_unsigned: true }, strategy === "demand" && { mode: "ibss" });
    const [radio] = mesh.machine("olsrd").node.radios;
    if (strategy === "demand") mesh.air.tuners.states[radio.id].mode = "ibss";
    await mesh.act({ action: "start", node: "n6" });
    new Stranger(mesh, "olsrd").keepGreeting(["198.18.0.6"]);
    await mesh.advance(20_000);
    expect(await settle(mesh)).toMatchObject({ partings: 0 });
    expect(
      mesh.machines.some(({ logs }) =>
        logs.some(({ message }) => message === "channel change kept"),
      ),
    ).toBe(true);
    expect(nextHop(mesh, "n6", "198.18.0.13/32")).toBeDefined();
    expectWhole(mesh);
  });
});

test("common brings all to the same channels, and static back to their own", async () => {
  const node = [{ name: "n3", channels: [36, 44] }];
  const common = await simulate(chain(3, { ...DUAL, strategy: "common", node }), 25);
  expect(channels(common)).toBe("36,149 36,149 36,149");
  const listed = await simulate(
    chain(3, {
      ...DUAL,
      strategy: "common",
      node,
      braid: { plugins: { common: { channels: "48, 44" } } },
    }),
    25,
  );
  expect(channels(listed)).toBe("48,44 48,44 48,44");

  const mesh = await simulate(chain(3, { ...DUAL, strategy: "static", node }), 12);
  await change(mesh, "n2", { channel: 40, from: 36 });
  await mesh.advance(30_000);
  expect([channels(mesh), stateOf(mesh, "n1").state]).toEqual(["40,149 40,149 40,44", "waiting"]);
  await mesh.advance(50_000);
  expect(channels(mesh)).toBe("36,149 36,149 36,44");
});

test("common does not try a channel that fails over and over", async () => {
  const mesh = await simulate(
    chain(2, {
      ...DUAL,
      strategy: "common",
      braid: { plugins: { common: { channels: "44, 149" } } },
    }),
  );
  mesh.air.tuners.deadChannels.add(44);
  await mesh.advance(500_000);
  const rollbacks = mesh
    .machine("n1")
    .logs.filter(({ message }) => message === "channel change rolled back");
  expect(rollbacks).toHaveLength(1);
  expectWhole(mesh);
});

describe("the operator", () => {
  const document = (braid) => chain(4, { ...DUAL, strategy: "priority", node: [GATEWAY], braid });
  const UNMOVED = Array(4).fill("36,149").join(" ");

  test("can limit changes to a window, which does not bind their own", async () => {
    const mesh = await simulate(document({ channels: { window: "3-5 0 * * mon" } }), 170);
    expect([channels(mesh), stateOf(mesh, "n1").detail]).toEqual([
      UNMOVED,
      expect.stringMatching(/window is closed/),
    ]);
    await mesh.advance(60_000);
    expect(channels(mesh)).not.toBe(UNMOVED);
    await mesh.advance(140_000);
    expect(
      await change(mesh, "n4", {
        channel: 6,
        from: view(mesh, "n4", "channels").find(({ neighbours }) => neighbours).channel,
      }),
    ).toMatchObject({ outcome: "changed" });
  });

  test("can schedule a survey of all channels", async () => {
    const radios = { scan_interval_s: 0, survey_schedule: "1 0 * * *" };
    const mesh = await simulate(chain(2, { defaults: { tunable: true }, braid: { radios } }), 55);
    expect(view(mesh, "n1", "survey")).toHaveLength(1);
    await mesh.advance(60_000);
    expect(view(mesh, "n1", "survey")).toHaveLength(9);
  });

  test("is told when a strategy cannot act for want of a key", async () => {
    const mesh = await simulate(
      chain(2, { defaults: { tunable: true }, braid: { plugins: { priority: {} } } }),
      20,
    );
    expect(statusOf(mesh.machine("n1").router).problems).toEqual([
      expect.stringMatching(/priority cannot move radios: there is no mesh key/),
    ]);
  });

  test("sees a channel that carries nothing tried once, and then another", async () => {
    const mesh = await simulate(document({}));
    mesh.air.tuners.deadChannels.add(40);
    await settle(mesh);
    expect(
      mesh.machines
        .flatMap(({ logs }) => logs)
        .filter(({ message }) => message === "channel change rolled back").length,
    ).toBeGreaterThan(0);
    expect(channels(mesh)).not.toMatch(new RegExp(`40|^${UNMOVED}$`));
    expect(await moversWithin(mesh, 200_000)).toEqual([]);
    expectWhole(mesh);
  });
});
