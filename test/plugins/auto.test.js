// The coordinator and its plans, through the real core in the simulator.

import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { answer } from "../../daemon/control/api.ts";
import { statusOf } from "../../daemon/control/status.ts";
import { limited } from "../../daemon/radio/limits.ts";
import { areStrategiesDone } from "../../lab/sim/channels.ts";
import { isConnected, moversWithin, settle } from "../../lab/sim/settling.ts";
import { Briefed, briefsOf } from "../../plugins/auto/briefs.ts";
import { driftBetween } from "../../plugins/auto/drift.ts";
import { line } from "../support/model.js";
import { channels } from "../support/radios.js";
import { chain, expectWhole, simulate, view } from "../support/sim.js";

const gateway = (name) => ({ name, announce: ["0.0.0.0/0"] });
const ladder = (auto, more) => ({
  strategy: "auto",
  generate: { shape: "grid", width: 4, height: 2 },
  defaults: { channels: [36, 149] },
  node: [gateway("n2")],
  ...more,
  braid: {
    channels: { hold_s: 5 },
    ...more?.braid,
    plugins: { auto: { interval_s: 5, trial_s: 20, ...auto } },
  },
});
const UNMOVED = Array(8).fill("36,149").join(" ");
const planAt = (mesh, node) => mesh.machine(node).router?.plugins.view("plan")?.[0];
const logged = (mesh, text) =>
  mesh.machines.flatMap(({ logs }) => logs).filter(({ message }) => message === text);
const command = (mesh, node, body) =>
  answer(mesh.machine(node).router, "POST", "/v1/plan", JSON.stringify(body));

async function until(mesh, holds, stepMs = 500) {
  for (const endMs = mesh.clock.nowMs() + 300_000; !holds(); await mesh.advance(stepMs))
    if (mesh.clock.nowMs() > endMs)
      throw new Error(`gave up at ${holds}: ${JSON.stringify(planAt(mesh, "n2"))}`);
}

/** Gives the coordinator's last word on it. */
async function ask(mesh, node, body) {
  const { request } = (await command(mesh, node, body)).body;
  await until(mesh, () => planAt(mesh, node).request === request && planAt(mesh, node).outcome);
  return planAt(mesh, node);
}

test("one node plans, the mesh gains and stays still, and it flees a network that comes later", async () => {
  const mesh = await simulate(ladder());
  expect(await settle(mesh)).toMatchObject({
    partings: 0,
    longestGapS: expect.toSatisfy((gapS) => gapS < 3),
  });
  expect(planAt(mesh, "n8")).toMatchObject({
    coordinator: "198.18.0.1",
    state: "settled",
    detail: expect.stringMatching(/as measured, the mesh has (1\.[2-9]|[2-9])/),
  });
  expect(await moversWithin(mesh, 120_000)).toEqual([]);

  const inUse = () =>
    view(mesh, "n2", "channels").flatMap(({ channel, neighbours }) =>
      neighbours > 0 ? channel : [],
    );
  const [channel] = inUse();
  await mesh.act({ action: "jam", channel, share: 0.8 });
  await mesh.advance(70_000);
  expect(inUse()).not.toContain(channel);
  expect(logged(mesh, "rolling a plan out").map(({ cause }) => cause)).toEqual([
    "there is no plan yet",
    "other networks have taken airtime",
  ]);
  expectWhole(mesh);
});

test("a shift in demand is drift, and growth alone is none", () => {
  const wanting = (...rates) =>
    line(3, { demands: rates.map((mbit, place) => ({ from: "0", to: `${place + 1}`, mbit })) });
  expect(driftBetween(wanting(8, 2), wanting(15, 5))).toBeUndefined();
  expect(driftBetween(wanting(8, 2), wanting(2, 8))).toEqual({
    cause: "the demand has shifted",
    isUrgent: false,
  });
});

test("a newcomer with a large demand brings a new plan", async () => {
  const mesh = await simulate(
    ladder({}, { node: [gateway("n2"), { name: "new", x: 400, y: 0, daemon: false }] }),
  );
  await settle(mesh);
  mesh.machine("new").node.config.demand = [{ to: "198.18.0.7", mbit: 20 }];
  await mesh.act({ action: "start", node: "new" });
  await until(mesh, () => logged(mesh, "rolling a plan out").length === 2);
  await settle(mesh);
  expect(areStrategiesDone(mesh)).toBe(true);
  expectWhole(mesh);
});

test("a gain that is not worth the switch moves nothing", async () => {
  const mesh = await simulate(ladder({ min_gain_percent: 1000 }), 40);
  expect([channels(mesh), planAt(mesh, "n3").detail]).toEqual([
    UNMOVED,
    expect.stringMatching(/not worth a switch/),
  ]);
});

test("a plan that turns out worse is taken back, and not tried again at once", async () => {
  const mesh = await simulate(ladder({ trial_s: 60 }));
  await until(mesh, () => planAt(mesh, "n1")?.state === "on trial");
  await mesh.act({ action: "disturb", node: "n2", rate_mbit: 6 });
  await until(mesh, () => /gone back/.test(planAt(mesh, "n1").detail));
  expect(channels(mesh)).toBe(UNMOVED);
  expect(await moversWithin(mesh, 120_000)).toEqual([]);
  expectWhole(mesh);
});

describe.each([
  [
    "the coordinator's death",
    (mesh) => mesh.act({ action: "power_off", node: "n1" }),
    (mesh) => mesh.act({ action: "start", node: "n1" }),
  ],
  [
    "a partition",
    (mesh) =>
      Promise.all(
        [
          ["n2", "n3"],
          ["n6", "n7"],
        ].map((between) => mesh.act({ action: "cut", between })),
      ),
    (mesh) => mesh.act({ action: "restore" }),
  ],
])("%s in mid-rollout", (_, strike, mend) => {
  test.each(process.env.LONG ? [500, 3200, 5500] : [3200])(
    "harms nothing, %i ms into it",
    async (delayMs) => {
      const mesh = await simulate(ladder());
      await until(mesh, () => planAt(mesh, "n1")?.state === "moving", 100);
      await mesh.advance(delayMs);
      await strike(mesh);
      // Later, the halves of a partition begin to search for each other.
      await mesh.advance(35_000);
      expect(planAt(mesh, "n8").coordinator).toMatch(/^198.18.0.[23]$/);
      expectWhole(mesh);
      await mesh.advance(25_000);
      await mend(mesh);
      await until(mesh, () => isConnected(mesh) && planAt(mesh, "n8").coordinator === "198.18.0.1");
      await settle(mesh);
      expect(areStrategiesDone(mesh)).toBe(true);
      expectWhole(mesh);
    },
  );
});

test("a channel on which a step was rolled back is left out of the next plan", async () => {
  const mesh = await simulate(ladder({}, { generate: { shape: "chain", nodes: 4 } }));
  mesh.air.tuners.deadChannels.add(40);
  await until(mesh, () => logged(mesh, "the plan has not worked out").length > 0);
  await mesh.advance(650_000);
  expect(logged(mesh, "rolling a plan out")).toHaveLength(2);
  expect(logged(mesh, "channel change rolled back").filter(({ atMs }) => atMs > 300_000)).toEqual(
    [],
  );
  expectWhole(mesh);
});

test("the neighbours of a node that has gone keep its channels", async () => {
  const mesh = await simulate(ladder({ by_itself: false }), 20);
  await mesh.act({ action: "power_off", node: "n8" });
  await mesh.advance(30_000);
  expect(await ask(mesh, "n1", { verb: "apply" })).toMatchObject({ outcome: "done" });
  const [, second, , fourth, , , seventh] = channels(mesh).split(" ");
  expect([second === "36,149", fourth, seventh]).toEqual([false, "36,149", "36,149"]);
});

test("without a coordinator, priority chooses the channels", async () => {
  const mesh = await simulate(ladder({ coordinate: false }));
  expect((await settle(mesh)).movedRadios).toBeGreaterThan(0);
  expect(planAt(mesh, "n1")).toMatchObject({ coordinator: null, state: "priority" });
  expect((await command(mesh, "n1", { verb: "apply" })).body.error).toMatch(/no coordinator/);
});

test("without a key, nothing moves", async () => {
  const mesh = await simulate(
    chain(3, {
      defaults: { tunable: true, channels: [36, 149] },
      node: [gateway("n1")],
      braid: { plugins: { auto: {} } },
    }),
    30,
  );
  expect(await ask(mesh, "n3", { verb: "apply" })).toMatchObject({
    outcome: "failed",
    detail: expect.stringMatching(/mesh key/),
  });
  expect(channels(mesh)).toBe("36,149 36,149 36,149");
});

describe("the operator", () => {
  test("applies a planner from any node, and undoes it", async () => {
    const mesh = await simulate(ladder({ by_itself: false }), 30);
    expect(channels(mesh)).toBe(UNMOVED);
    expect(await ask(mesh, "n8", { verb: "undo" })).toMatchObject({
      outcome: "failed",
      detail: expect.stringMatching(/no plan to undo/),
    });
    expect(await ask(mesh, "n8", { verb: "apply", algorithm: "da1" })).toMatchObject({
      outcome: "done",
    });
    await mesh.advance(25_000);
    expect(channels(mesh)).not.toBe(UNMOVED);
    expect(view(mesh, "n7", "paths")).toMatchObject(
      Array(2).fill({ reason: "planned", state: "up" }),
    );
    expect(await ask(mesh, "n5", { verb: "undo" })).toMatchObject({ outcome: "done" });
    await mesh.advance(10_000);
    expect([channels(mesh), view(mesh, "n7", "paths")]).toEqual([UNMOVED, []]);
    expectWhole(mesh);
  });

  test("undoes a plan in the middle of its rollout", async () => {
    const mesh = await simulate(
      ladder({ by_itself: false }, { braid: { channels: { hold_s: 0 } } }),
      20,
    );
    await command(mesh, "n1", { verb: "apply" });
    await until(mesh, () => channels(mesh) !== UNMOVED, 100);
    expect(await ask(mesh, "n1", { verb: "undo" })).toMatchObject({ outcome: "done" });
    expect(channels(mesh)).toBe(UNMOVED);
  });

  test("sets a time for planning", async () => {
    const mesh = await simulate(
      ladder({ by_itself: false }, { braid: { channels: { plan_schedule: "1 0 * * *" } } }),
      55,
    );
    expect(channels(mesh)).toBe(UNMOVED);
    await mesh.advance(40_000);
    expect(logged(mesh, "rolling a plan out")).toMatchObject([
      { cause: "it is the scheduled time" },
    ]);
  });

  test("sees FCPRA lower the power of near nodes, for as long as its coordinator lives", async () => {
    const node = [0, 1, 2, 3].map((place) => ({
      name: `n${place + 1}`,
      x: 6 * place,
      y: 0,
      ...(place === 1 && gateway("n2")),
    }));
    const mesh = await simulate({ ...ladder({ by_itself: false }), generate: undefined, node }, 30);
    const powers = () =>
      mesh.machine("n3").node.radios.map(({ id }) => mesh.air.tuners.states[id].powerDbm);
    const full = powers();
    expect(await ask(mesh, "n1", { verb: "apply", algorithm: "fcpra" })).toMatchObject({
      outcome: "done",
    });
    await mesh.advance(10_000);
    expect(Math.min(...powers())).toBeLessThan(Math.min(...full));
    expectWhole(mesh);
    await mesh.act({ action: "power_off", node: "n1" });
    await mesh.advance(40_000);
    expect(powers()).toEqual(full);
  });

  test("is told in the status of a plan's cap on the rates that the driver refuses", async () => {
    const limits = [{ node: "198.18.0.1", name: "wlan0", lessPowerDb: 0, topRateMbit: 36 }];
    const brief = briefsOf({ limits, flows: [] }, 1).get("198.18.0.1");
    const briefed = { contract: 1, start: (context) => new Briefed(context).take(brief) };
    const node = [{ name: "n1", braid: { plugins: { briefed: { path: "briefed" } } } }];
    const mesh = await simulate(chain(2, { defaults: { tunable: true, signed: true }, node }), 10, {
      briefed,
    });
    expect(statusOf(mesh.machine("n1").router).problems).toEqual([
      expect.stringMatching(/the rates of wlan0: an emulated link/),
    ]);
    expectWhole(mesh);
  });

  test("cannot upset the plugin with any request", async () => {
    const mesh = await simulate(chain(2, { strategy: "auto" }), 12);
    const fields = Object.fromEntries(
      ["verb", "algorithm", "budget", "paths", "rates", "timeLimitS"].map((key) => [
        key,
        fc.oneof(fc.jsonValue(), fc.constant("apply")),
      ]),
    );
    await fc.assert(
      fc.asyncProperty(fc.record(fields, { requiredKeys: [] }), async (body) =>
        [200, 400, 409].includes((await command(mesh, "n2", body)).status),
      ),
    );
    await mesh.advance(10_000);
    expect(statusOf(mesh.machine("n2").router).problems).toEqual([]);
  });
});

test("a plan's limits only ever lower power and rates, and leave the operator's rates alone", () => {
  const limit = { lessPowerDb: 8, topRateMbit: 18 };
  expect(limited({ powerDbm: 30, rates: {} }, 36, 20, limit)).toEqual({
    powerDbm: 12,
    rates: { legacyMbit: [6, 9, 12, 18], mcs: [0, 1, 2] },
  });
  expect(limited({ powerDbm: 5, rates: { mcs: [7] } }, 36, 20, limit)).toEqual({
    powerDbm: 0,
    rates: { mcs: [7] },
  });
  expect(limited({ rates: {} }, 36, 20)).toEqual({ powerDbm: undefined, rates: {} });
});
