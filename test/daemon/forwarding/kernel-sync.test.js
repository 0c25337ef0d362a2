import { expect, test } from "vitest";
import { statusOf } from "../../../daemon/control/status.ts";
import {
  chain,
  expectWhole,
  nextHop,
  ring,
  simulate,
  view,
  watchRoutes,
} from "../../support/sim.js";
import { Stranger } from "../../support/stranger.js";

test("a network announced with host bits is masked, and goes when it is withdrawn", async () => {
  const mesh = await simulate(chain(2, { node: [{ name: "n1", daemon: false }] }), 1);
  const stranger = new Stranger(mesh, "n1");
  stranger.keepGreeting(["198.18.0.2"]);
  const hna = {
    type: 4,
    body: Uint8Array.of(198, 51, 100, 121, 254, 0, 0, 0, 127, 0, 0, 0, 255, 0, 0, 0),
  };
  stranger.send([hna]);
  await mesh.advance(1000);
  expect(view(mesh, "n2", "routes").map(({ destination }) => destination)).toEqual([
    "198.0.0.0/7",
    "198.18.0.1/32",
  ]);
  stranger.send([hna], { validityMs: 0 });
  await mesh.advance(1000);
  expect(nextHop(mesh, "n2", "198.0.0.0/7")).toBeUndefined();
});

test("a refused route is retried with growing pauses, logged once, and holds up no other", async () => {
  const mesh = await simulate(chain(3, { node: [{ name: "n2", announce: ["203.0.113.0/24"] }] }));
  const { kernel, logs } = mesh.machine("n1");
  const tries = [];
  kernel.routes.onChange = (_, { destination }) => {
    if (destination !== "203.0.113.0/24") return;
    tries.push(mesh.clock.nowMs());
    throw new Error("no buffer space");
  };
  await mesh.advance(100_000);
  expectWhole(mesh);
  expect(tries).toHaveLength(9);
  expect(tries[8] - tries[7]).toBeGreaterThan(30_000);
  expect(logs.filter(({ cause }) => cause === "no buffer space")).toHaveLength(1);
  expect(statusOf(mesh.machine("n1").router).problems).toEqual([
    expect.stringMatching(/203.0.113.0\/24.*no buffer space/),
  ]);

  kernel.routes.onChange = () => {};
  await mesh.advance(61_000);
  expect(nextHop(mesh, "n1", "203.0.113.0/24")).toBe("198.18.0.2");
  expect(statusOf(mesh.machine("n1").router).problems).toEqual([]);
});

test("flushed routes and bundles are back within 2 s", async () => {
  const mesh = await simulate(chain(3), 20);
  const { kernel } = mesh.machine("n2");
  for (const [table, change] of [
    [kernel.routes, "routes"],
    [kernel.packetPath.bundles, "devices"],
  ]) {
    const names = [...table.items.keys()].sort();
    expect(names).not.toEqual([]);
    table.items.clear();
    kernel.notify(change);
    await mesh.advance(2000);
    expect([...table.items.keys()].sort()).toEqual(names);
    expectWhole(mesh);
  }
});

test.each([true, false])(
  "the default route changes its next hop without ever being absent (packet path %s)",
  async (packet_path) => {
    const mesh = await simulate(
      ring(5, {
        braid: { forwarding: { packet_path } },
        node: [{ name: "n3", announce: ["0.0.0.0/0"] }],
      }),
      10,
    );
    const changes = watchRoutes(mesh, "n1");
    await mesh.act({ action: "cut", between: ["n1", "n2"] });
    await mesh.advance(30_000);
    await mesh.act({ action: "restore" });
    await mesh.advance(30_000);
    expect(
      changes
        .filter(({ destination }) => destination === "0.0.0.0/0")
        .map(({ verb, gateway }) => [verb, gateway]),
    ).toEqual([
      ["put", "198.18.0.5"],
      ["put", "198.18.0.2"],
    ]);
  },
);

test("the mesh cannot take over a node's own address or network", async () => {
  const node = [
    { name: "n1", announce: ["0.0.0.0/0"] },
    { name: "n2", announce: ["0.0.0.0/0", "198.18.0.1/32"] },
  ];
  const mesh = await simulate(chain(2, { node }), 5);
  expect(view(mesh, "n1", "routes").map(({ destination }) => destination)).toEqual([
    "198.18.0.2/32",
  ]);
});

test("a relay that crashes and restarts moves no route; what is stale goes later", async () => {
  const mesh = await simulate(chain(5, { defaults: { channels: [36, 44] } }), 20);
  const relay = mesh.machine("n3");
  const [some] = relay.kernel.routes.items.values();
  await relay.kernel.routes.put({ ...some, destination: "203.0.113.0/24" });
  const changes = ["n1", "n2", "n3", "n4"].map((node) => watchRoutes(mesh, node));
  relay.crash();
  await mesh.advance(1000);
  await relay.start();
  for (let step = 0; step < 300; step++) {
    await mesh.advance(50);
    expectWhole(mesh);
  }
  expect(changes.flat()).toMatchObject([{ verb: "remove", destination: "203.0.113.0/24" }]);
});

test("a dead link leaves its bundle, a poor one stays out, and radios on one channel count once", async () => {
  const link = [{ between: ["n1", "n2"], channel: 149, loss: 0.5 }];
  const mesh = await simulate(
    chain(2, { defaults: { channels: [36, 44, 149, 157, 157] }, link }),
    100,
  );
  const members = () => view(mesh, "n1", "bundles")[0].links.map((each) => each.interface);
  expect(members()).toEqual(["wlan0", "wlan1", "wlan3", "wlan4"]);
  await mesh.act({ action: "cut", channel: 44 });
  await mesh.advance(5100);
  expect(members()).toEqual(["wlan0", "wlan3", "wlan4"]);
});

test("a node keeps its main address when that radio is unplugged, and not when it is renumbered", async () => {
  const mesh = await simulate(chain(3, { defaults: { channels: [36, 44] } }), 10);
  const { kernel } = mesh.machine("n1");
  const radio = kernel.devices.find(({ name }) => name === "wlan0");
  const mainAddress = async () => {
    kernel.notify("devices");
    await mesh.advance(8000);
    return view(mesh, "n3", "routes")
      .filter(({ hops, kind }) => hops === 2 && kind === "node")
      .map(({ node }) => node);
  };
  kernel.devices = kernel.devices.filter((device) => device !== radio);
  expect(await mainAddress()).toEqual(["198.18.0.1"]);
  kernel.devices.push({
    ...radio,
    addresses: [{ address: "198.18.7.7", length: 32, stable: true }],
  });
  expect(await mainAddress()).toEqual(["198.18.7.7"]);
  expect(kernel.isLocal("198.18.0.1")).toBe(false);
});

test("a corrupt state file is a warning", async () => {
  const mesh = await simulate(chain(2));
  mesh
    .machine("n1")
    .files.set("/state/sequence-198.18.0.1.json", "\0\0{")
    .set("/run/ledger", '{"version":9}');
  await mesh.advance(3000);
  expectWhole(mesh);
  expect(mesh.machine("n1").logs.filter(({ level }) => level === "warn")).toHaveLength(2);
});
