// What a neighbour can make a router hold, and what its operator lets it.
import { expect, test } from "vitest";
import { renderWhy } from "../../../daemon/cli/why.ts";
import { explain } from "../../../daemon/control/why.ts";
import { decodeContent } from "../../../daemon/olsr/content.ts";
import { MAX_BYTES_OF_NODE } from "../../../daemon/olsr/node-record.ts";
import { BUDGET_BYTES, Topology } from "../../../daemon/olsr/topology.ts";
import { MAX_OTHER_ROUTES } from "../../../daemon/routing/routes.ts";
import { encodeHna } from "../../../daemon/wire/hna.ts";
import { chain, expectWhole, nextHop, simulate } from "../../support/sim.js";
import { behindStranger } from "../../support/stranger.js";

const networks = (count, first = 0) =>
  Array.from({ length: count }, (_, index) => ({
    prefix: `10.${(first + index) >> 14}.${((first + index) >> 6) & 255}.${4 * ((first + index) % 64)}/30`,
  }));

test("a node that announces too much fills its own share, and the mesh goes on", async () => {
  const { mesh, stranger } = await behindStranger(
    2,
    {},
    { braid: { forwarding: { packet_path: false } } },
  );
  stranger.tc(1, ["198.18.0.2", "198.18.0.9"]);
  stranger.send(encodeHna([{ prefix: "203.0.113.0/24" }], 4, 1400), { originator: "198.18.0.9" });
  stranger.tc(1, ["198.18.0.1"], { originator: "198.18.0.9" });
  for (const draft of encodeHna(networks(22_000), 4, 1400)) stranger.send([draft]);
  await mesh.advance(2000);
  const { router, logs } = mesh.machine("n2");
  const [{ olsr, table }] = router.families;
  expect(olsr.topology.records.get("198.18.0.1").bytes).toBeLessThanOrEqual(MAX_BYTES_OF_NODE);
  expect(table.routes.size).toBe(MAX_OTHER_ROUTES + 2);
  expect(table.routes.has("203.0.113.0/24")).toBe(true);
  expect(mesh.machine("n2").kernel.hostRoute("198.18.0.1")).toBeDefined();
  expect(
    logs.filter(({ message }) => /full/.test(message)).map(({ table: name = "topology" }) => name),
  ).toEqual(["topology", "routes"]);
});

test("a full topology takes no new node, and still follows those that it has", () => {
  const topology = new Topology();
  const [large] = encodeHna(networks(170), 4, 1400);
  const content = decodeContent(large, 4);
  const offer = (originator, draft, sequence = 1) =>
    topology.accept(
      { ...draft, originator, sequence, validityMs: 60_000 },
      draft === large ? content : decodeContent(draft, 4),
      0,
    );
  const small = (count) => encodeHna(networks(count), 4, 1400)[0];
  offer("198.18.0.1", small(1));
  let count = 0;
  while (offer(`198.19.${count >> 8}.${count & 255}`, large) !== "full") count++;
  expect(count).toBeLessThan(BUDGET_BYTES.usual / 17_000);
  expect([
    topology.records.size,
    offer("198.19.0.0", large, 2),
    offer("198.18.0.1", small(150), 2),
  ]).toEqual([count + 1, "refreshed", "changed"]);
  topology.expire(60_000);
  expect(offer("198.18.0.2", large)).toBe("changed");
});

test("an olsrd's networks go with its farewell, and do not come back with it", async () => {
  const { mesh, stranger } = await behindStranger(3);
  stranger.tc(1, ["198.18.0.2"]);
  stranger.send(encodeHna(networks(1), 4, 100), { validityMs: 300_000 });
  await mesh.advance(1000);
  expect(nextHop(mesh, "n3", "10.0.0.0/30")).toBe("198.18.0.2");
  stranger.tc(2, []);
  stranger.tc(3, ["198.18.0.2"]);
  await mesh.advance(1000);
  expect([nextHop(mesh, "n3", "198.18.0.1/32"), nextHop(mesh, "n3", "10.0.0.0/30")]).toEqual([
    "198.18.0.2",
    undefined,
  ]);
});

test("a filter keeps prefixes and gateways out, and `why` says so", async () => {
  const filter = {
    accept_prefixes: ["198.18.0.0/15", "10.0.0.0/8", "10.9.1.0/24"],
    deny_prefixes: ["10.9.0.0/16"],
    deny_gateways: ["198.18.0.2"],
  };
  const offered = ["10.1.0.0/16", "10.9.1.0/25", "10.9.2.0/24", "8.8.8.0/24", "128.0.0.0/1"];
  const node = [
    { name: "n2", announce: ["0.0.0.0/0", ...offered] },
    { name: "n4", announce: ["0.0.0.0/0"] },
  ];
  const mesh = await simulate(chain(4, { node, braid: { filter } }), 15);
  expectWhole(mesh);
  expect(offered.filter((prefix) => nextHop(mesh, "n1", prefix))).toEqual(offered.slice(0, 2));
  const { router } = mesh.machine("n1");
  expect(router.families[0].table.gateways.map(({ path }) => path.node)).toEqual(["198.18.0.4"]);
  expect(renderWhy((await explain(router, { destination: "8.8.8.8" })).body)).toMatch(
    /filter +refuses 8.8.8.0\/24, which 198.18.0.2 announces/,
  );
  expect((await explain(router, { destination: "9.9.9.9" })).body.filtered).toEqual({
    destination: "0.0.0.0/0",
    node: "198.18.0.2",
  });
  const warnings = (name) =>
    mesh.machine(name).logs.filter(({ message }) => message.startsWith("a denied gateway")).length;
  expect([warnings("n1"), warnings("n3")]).toEqual([1, 0]);
});

test("no letter goes to a node whose address the filter refuses", async () => {
  const filter = { deny_prefixes: ["198.18.0.3/32"] };
  const mesh = await simulate(chain(3, { node: [{ name: "n1", braid: { filter } }] }), 10);
  expect(mesh.machine("n1").router.families[0].braidNodes()).toEqual(["198.18.0.2"]);
});

test("a SmartGateway that announces no speed has lost its uplink", async () => {
  const { mesh, stranger } = await behindStranger(2);
  stranger.tc(1, ["198.18.0.2"]);
  for (const [speeds, gateway] of [
    [[0x52, 0x53], "198.18.0.1"],
    [[0, 0], undefined],
  ]) {
    const body = Uint8Array.of(0, 0, 0, 0, 0, 7, ...speeds);
    stranger.send([{ type: 4, body }], { validityMs: 300_000 });
    await mesh.advance(1000);
    expect(mesh.machine("n2").router.families[0].table.gateway?.path.node).toBe(gateway);
  }
});

const LAYOUTS = { "hear only it": (_, first) => first === 0, "all hear each other": () => true };

test.for(Object.keys(LAYOUTS))(
  "with loss and reordering, a node whose 30 neighbours %s sends under 8 kB/s in its first minute",
  async (layout, { skip }) => {
    if (layout === "all hear each other" && !process.env.LONG) skip();
    const node = Array.from({ length: 31 }, (_, place) => ({ name: `n${place + 1}` }));
    const link = node.flatMap((a, first) =>
      node
        .slice(first + 1)
        .flatMap((b) => (LAYOUTS[layout](b, first) ? { between: [a.name, b.name] } : [])),
    );
    const mesh = await simulate({ node, link, defaults: { loss: 0.3, jitter_ms: 200 } }, 60);
    const rates = mesh.machines.map(({ router }) => router.traffic.sentBytes / 60);
    expect(Math.max(...rates)).toBeLessThan(8000);
    expectWhole(mesh);
  },
);

test("routes follow a mesh of hundreds, whose computation takes two steps", async () => {
  const { mesh, stranger } = await behindStranger(
    2,
    {},
    { braid: { forwarding: { packet_path: false } } },
  );
  const far = Array.from(
    { length: 400 },
    (_, index) => `198.19.${1 + (index >> 8)}.${index & 255}`,
  );
  const { kernel } = mesh.machine("n2");
  for (const [version, count] of [
    [1, 400],
    [2, 350],
  ]) {
    stranger.tc(version, ["198.18.0.2", ...far.slice(0, count)], false).forEach((part) => {
      stranger.send([part]);
    });
    await mesh.advance(4000);
    expect(far.filter((node) => kernel.hostRoute(node))).toEqual(far.slice(0, count));
  }
});
