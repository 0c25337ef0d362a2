import { expect, test } from "vitest";
import { atMost, digestOf } from "../../../daemon/olsr/digest.ts";
import { seededRandom } from "../../../lab/scenario/random.ts";
import { chain, expectWhole, grid, nextHop, overhear, simulate, view } from "../../support/sim.js";

test("a node that joins late learns the whole mesh from its neighbour, without new floods", async () => {
  const mesh = await simulate(chain(8, { node: [{ name: "n8", daemon: false }] }), 20);
  const heard = overhear(mesh);
  await mesh.act({ action: "start", node: "n8" });
  await mesh.advance(2000);
  expectWhole(mesh);
  expect(view(mesh, "n8", "routes")[0].name).toBe("n1");
  expect(heard.filter(({ originator, ttl }) => originator === "198.18.0.1" && ttl > 1)).toEqual([]);
});

test("two halves of a mesh that meet know each other within seconds", async () => {
  const mesh = await simulate(
    chain(10, { event: [{ at_s: 0, action: "cut", between: ["n5", "n6"] }] }),
    20,
  );
  await mesh.act({ action: "restore" });
  await mesh.advance(5000);
  expectWhole(mesh);
});

test("a flood that was lost is made good long before the next refresh", async () => {
  const mesh = await simulate(chain(5, { node: [{ name: "n5", daemon: false }] }), 20);
  await mesh.act({ action: "cut", between: ["n2", "n3"] });
  await mesh.act({ action: "start", node: "n5" });
  await mesh.advance(3000);
  expect(nextHop(mesh, "n1", "198.18.0.5/32")).toBeUndefined();
  await mesh.act({ action: "restore" });
  await mesh.advance(6000);
  expect(nextHop(mesh, "n1", "198.18.0.5/32")).toBe("198.18.0.2");
});

test.skipIf(!process.env.LONG)(
  "beyond a link that loses most floods, nothing expires",
  async () => {
    const mesh = await simulate(
      chain(4, {
        link: [{ between: ["n2", "n3"], loss: 0.6 }],
        node: [{ name: "n4", announce: ["203.0.113.0/24"] }],
      }),
      60,
    );
    for (let minute = 0; minute < 240; minute++) {
      await mesh.advance(60_000);
      expect(
        mesh.machine("n1").router.families[0].olsr.topology.records.get("198.18.0.4").networks,
      ).toHaveLength(1);
    }
  },
);

test("a digest holds for just as long as it says, while its editions age", async () => {
  const mesh = await simulate(chain(4), 20);
  const { topology } = mesh.machine("n1").router.families[0].olsr;
  let [atMs, changes] = [mesh.clock.nowMs(), 0];
  for (;;) {
    const { hash, holdsUntilMs } = digestOf(topology, atMs);
    if (holdsUntilMs === Number.POSITIVE_INFINITY) break;
    expect(digestOf(topology, holdsUntilMs).hash).toBe(hash);
    atMs = holdsUntilMs + 1e-6;
    expect(digestOf(topology, atMs).hash).not.toBe(hash);
    changes++;
  }
  // Each edition passes half its life, and then is left out.
  const births = new Set(
    [...topology.records.values()].map(({ edition }) => edition.stamp.bornAtMs),
  );
  expect([births.size > 1, changes]).toEqual([true, 2 * births.size]);
  expect(digestOf(topology, atMs).hash).toBe(0);
});

test("a mesh in agreement asks for nothing and logs nothing", async () => {
  const mesh = await simulate(grid(4, { defaults: { channels: [36, 44] } }), 20);
  const heard = overhear(mesh);
  await mesh.advance(700_000);
  expect(heard.filter(({ content }) => content.kind.startsWith("repair"))).toEqual([]);
  expect(mesh.machines.flatMap(({ logs }) => logs.filter(({ atMs }) => atMs > 20_000))).toEqual([]);
  expectWhole(mesh);
});

test("a dead node is forgotten in the end, and is not passed back and forth", async () => {
  const mesh = await simulate(chain(4), 20);
  await mesh.act({ action: "crash", node: "n4" });
  await mesh.advance(620_000);
  expect([...mesh.machine("n1").router.families[0].olsr.topology.records.keys()].sort()).toEqual([
    "198.18.0.1",
    "198.18.0.2",
    "198.18.0.3",
  ]);
});

test("a difference too large for one answer is settled in several, each within its room", () => {
  const edition = { messages: [{ body: new Uint8Array(100) }] };
  const random = seededRandom(1);
  let left = Array.from({ length: 1000 }, (_, place) => ({ bucket: place % 50, edition }));
  for (let answers = 0; answers < 10; answers++) {
    const sent = new Set(atMost(left, 11_000, random));
    expect(sent.size).toBeLessThanOrEqual(110);
    // A bucket differs until all of it has come in one answer.
    const open = new Set(left.filter((entry) => !sent.has(entry)).map(({ bucket }) => bucket));
    left = left.filter(({ bucket }) => open.has(bucket));
  }
  expect(left).toEqual([]);
});

test("a node whose topology is full does not ask for the rest without end", async () => {
  const mesh = await simulate(chain(3), 20);
  const { topology } = mesh.machine("n1").router.families[0].olsr;
  const accept = topology.accept.bind(topology);
  topology.forget("198.18.0.3");
  topology.accept = (message, ...rest) =>
    message.originator === "198.18.0.3" ? "full" : accept(message, ...rest);
  const heard = overhear(mesh);
  await mesh.advance(200_000);
  const requests = heard.filter(
    ({ originator, content }) => originator === "198.18.0.1" && content.kind === "repairRequest",
  );
  expect(requests.length).toBeGreaterThan(0);
  expect(requests.length).toBeLessThan(6);
});
