import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { flowRates, RATE_METHODS } from "../../daemon/model/flow-rates.ts";
import { seededRandom } from "../../lab/scenario/random.ts";
import { Loads } from "../../plugins/weights/loads.ts";
import { searchWeights } from "../../plugins/weights/tabu.ts";
import { expectWhole, simulate } from "../support/sim.js";
import { trace, wired } from "../support/traces.js";

const arcs = (text, mbit = 10) =>
  text
    .split(" ")
    .map(([from, to]) => ({ from: "ABCDEF".indexOf(from), to: "ABCDEF".indexOf(to), mbit }));
const network = (links, demands) => ({ ids: [..."ABCDEF"], links, demands });

const node = fc.nat(5);
const arc = fc
  .record({ from: node, to: node, mbit: fc.integer({ min: 1, max: 9 }) })
  .filter(({ from, to }) => from !== to);
const networks = fc
  .tuple(
    fc.array(arc, { maxLength: 10 }),
    fc.array(arc, { minLength: 1, maxLength: 5 }),
    fc.boolean(),
  )
  .map(([more, demands, isUpload]) =>
    network(
      [...arcs("AB BC CD DE EF FA"), ...more],
      demands.map((each) => ({ ...each, isUpload })),
    ),
  );

describe("target rates", () => {
  const links = arcs("AB BD AC CD AD");

  test.each([
    ["disjoint", 6, [2, 2, 2, 2, 2]],
    ["fewest_hops", 6, [0, 0, 0, 0, 6]],
    ["max_flow", 6, [0, 0, 0, 0, 6]],
    ["max_flow", 14, [4, 4, 0, 0, 10]],
    ["max_flow", 99, [10, 10, 10, 10, 10]],
  ])("by %s, of %d Mbit/s over a diamond and its diagonal", (method, mbit, rates) => {
    expect(flowRates(network(links, [{ from: 0, to: 3, mbit }]), method).rates).toEqual(rates);
  });

  test("by fewest hops give a link the share of the paths that cross it", () => {
    const { rates } = flowRates(
      network(arcs("AB AC BD BE CE DF EF"), [{ from: 0, to: 5, mbit: 3 }]),
      "fewest_hops",
    );
    expect(rates).toEqual([2, 1, 1, 1, 1, 1, 2]);
  });

  test("by maximum flow take back a first choice that stands in the way", () => {
    const blocking = [...arcs("AB BC CD", 10), ...arcs("AE EC BF FD", 10)];
    const { carried } = flowRates(network(blocking, [{ from: 0, to: 3, mbit: 99 }]), "max_flow");
    expect(carried[0].mbit).toBe(20);
  });

  test.each(RATE_METHODS)("by %s lose nothing at any node", (method) => {
    fc.assert(
      fc.property(networks, (mesh) => {
        const { rates, carried } = flowRates(mesh, method);
        const net = (all, at) =>
          all.reduce((sum, { from, to, mbit }) => sum + mbit * ((from === at) - (to === at)), 0);
        const loaded = mesh.links.map((link, place) => ({ ...link, mbit: rates[place] }));
        for (const at of mesh.ids.keys()) expect(net(loaded, at)).toBeCloseTo(net(carried, at), 6);
        if (method === "max_flow")
          expect(rates.filter((rate, place) => rate > mesh.links[place].mbit + 1e-6)).toEqual([]);
      }),
    );
  });
});

describe("the tabu search", () => {
  const problem = {
    nodeCount: 4,
    links: arcs("AB BD AC CD AD"),
    demands: [{ from: 0, to: 3, mbit: 4 }],
    targets: [4, 4, 0, 0, 0],
    fractions: [],
  };

  test("takes the notes' example from an error of 48 to none", () => {
    expect([
      new Loads(problem, [1, 1, 1, 1, 1]).error,
      new Loads(problem, [1, 1, 2, 1, 3]).error,
    ]).toEqual([48, 0]);
    expect(searchWeights(problem, [1, 1, 1, 1, 1], seededRandom(1), () => true)).toMatchObject({
      error: 0,
      loads: [4, 4, 0, 0, 0],
    });
  });

  test("gives what it has when its time is up", () => {
    expect(searchWeights(problem, [1, 1, 1, 1, 1], seededRandom(1), () => false).error).toBe(48);
  });

  test("knows after each move what routing everything afresh would give", () => {
    fc.assert(
      fc.property(
        networks,
        fc.array(fc.tuple(fc.nat(), fc.integer({ min: 1, max: 9 })), {
          size: "max",
          maxLength: 20,
        }),
        ({ links, demands }, moves) => {
          const each = { nodeCount: 6, links, demands, targets: links.map(({ mbit }) => mbit) };
          // No two paths cost the same.
          const costs = links.map((_, link) => 3 + 2 ** -(link + 1));
          const state = new Loads(each, costs);
          for (const [choice, weight] of moves) {
            const link = choice % links.length;
            costs[link] = weight + 2 ** -(link + 1);
            state.apply(state.trial(link, costs[link]));
          }
          const fresh = new Loads(each, costs);
          expect([state.loads, state.error]).toEqual([fresh.loads, fresh.error]);
        },
      ),
    );
  });
});

describe("a mesh that routes by weights", () => {
  // All three would cross a-b by ETT, which has room for only two.
  const LINKS = ["a-b", "b-e", "b-f", "a-c", "c-d", "d-f"];
  const demand = ["b", "e", "f"].map((to) => ({ from: "a", to, mbit: 12 }));
  const start = (plugins) =>
    simulate(wired(LINKS, { demand, braid: { routing: { metric: "weights" }, plugins } }), 100);

  test.each([
    ["OLSR", {}],
    ["AODV", { aodv: {} }],
  ])("follows the plan by %s", async (_, plugins) => {
    const mesh = await start(plugins);
    expect(await trace(mesh, "a", "e", { withinMs: 1000 })).toBe("a b e");
    expect(await trace(mesh, "a", "f", { withinMs: 1000 })).toBe("a c d f");
    expect(mesh.machine("a").router.plugins.view("weights")).toContainEqual(
      expect.objectContaining({ from: "198.18.0.4", to: "198.18.0.6", routed_mbit: 12 }),
    );
  });

  test("keeps still, gives a restarted node its weights again, and outlives its planner", async () => {
    const mesh = await start({});
    const weightsOf = (name) => mesh.machine(name).router.plugins.view("weights");
    const before = weightsOf("c");
    expect(before).toHaveLength(2);
    await mesh.act({ action: "crash", node: "c" });
    await mesh.act({ action: "start", node: "c" });
    await mesh.advance(200_000);
    expect(weightsOf("c")).toEqual(before);
    await mesh.act({ action: "stop", node: "a" });
    await mesh.advance(60_000);
    expect(weightsOf("c")).toEqual([]);
    expectWhole(mesh);
  });
});
