import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { aetd } from "../../daemon/model/aetd.ts";
import {
  additive,
  bestPaths,
  costAlong,
  rankedPaths,
  wayOf,
} from "../../daemon/model/paths/label-search.ts";
import { ibam } from "../../plugins/ibam/plugin.ts";
import { mic } from "../../plugins/mic/plugin.ts";
import { wcett } from "../../plugins/wcett/plugin.ts";
import { allPaths, graphWith, hop, line } from "../support/hops.js";

const arrivalInterval = ({ leastAdded, leastFloor }) => Math.max(leastAdded, leastFloor);

const tallyOf = (metric, hops) =>
  hops.reduce((tally, each) => metric.extended(tally, each), metric.empty);

describe("Zhou's routes", () => {
  test.each([
    ["1@1 1@2 11@3", 11, 12.6, 12.9],
    ["1@1 1@2 1@3 2@1", 2, 4.6, 4.85],
    ["1@1 1@2 2@1 1@3", 3, 4.6, 4.9],
    ["1@1 1@1 10@2", 11, 11.6, 11.95],
    ["10@2 1@1 1@1", 10, 11.6, 11.9],
  ])("%s has EIA %d, WCETT %d and AETD %d", (text, interval, weighted, adjusted) => {
    const tally = tallyOf(aetd(0.05, 2), line(text));
    expect(arrivalInterval(tally)).toBeCloseTo(interval, 9);
    expect(tally.cost).toBeCloseTo(adjusted, 9);
    expect(costAlong(wcett(0.2), line(text))).toBeCloseTo(weighted, 9);
  });

  test("a reach of three hops makes the ends of the second clash", () => {
    expect(arrivalInterval(tallyOf(aetd(0.05, 3), line("1@1 1@2 1@3 2@1")))).toBe(3);
  });

  test("on one channel, AETD and WCETT are ETT", () => {
    for (const metric of [aetd(0.05, 2), wcett(0.2)])
      expect(costAlong(metric, line("1@1 2@1 4@1 3@1"))).toBeCloseTo(10, 9);
  });

  test("the dearer first link makes the cheaper path, which Dijkstra would miss", () => {
    const graph = graphWith([hop("s", "x", 1, 1), hop("s", "x", 1.02, 2), hop("x", "t", 1, 1)]);
    const best = bestPaths("s", graph, aetd(0.05, 2));
    expect(best.get("x").tally.cost).toBe(1);
    expect(best.get("t").tally.cost).toBeCloseTo(1.97, 9);
  });

  test("the forward form of EIA equals the thesis's recurrence", () => {
    const hops = fc.array(
      fc.tuple(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 0, max: 3 })),
      { minLength: 1, maxLength: 12 },
    );
    fc.assert(
      fc.property(hops, fc.integer({ min: 1, max: 4 }), (pairs, reach) => {
        const interval = pairs.reduceRight((later, [ett, channel], place) => {
          const clashes =
            channel &&
            pairs.slice(place + 1, place + 1 + reach).some(([, other]) => other === channel);
          return clashes ? ett + later : Math.max(ett, later);
        }, 0);
        const path = line(pairs.map((pair) => pair.join("@")).join(" "));
        expect(arrivalInterval(tallyOf(aetd(0.05, reach), path))).toBe(interval);
      }),
    );
  });
});

describe("D'Elia's routes", () => {
  test.each([
    ["1@1 1@1 1@1", 3.9167],
    ["1@1 1@2 1@3", 3],
    ["1@1 1@1 1@2 1@2 1@3 1@3", 6.75],
    ["1@1 1@2 1@3 1@1 1@2 1@3", 6],
  ])("%s has IBAM %d", (text, cost) => {
    expect(costAlong(ibam(graphWith(line(text)), 0.2), line(text))).toBeCloseTo(cost, 4);
  });

  test("WCETT cannot tell the last two apart", () => {
    for (const text of ["1@1 1@1 1@2 1@2 1@3 1@3", "1@1 1@2 1@3 1@1 1@2 1@3"])
      expect(costAlong(wcett(0.5), line(text))).toBe(4);
  });

  test("the load of an earlier hop counts under IBAM, down to a floor", () => {
    const costAt = (load) => {
      const hops = [hop("a", "b", 1, 1, load), hop("b", "c", 1, 1)];
      return costAlong(ibam(graphWith(hops), 0.2), hops);
    };
    expect([costAt(0.3), costAt(1)]).toEqual([3, 21]);
  });

  test("MIC adds the nodes that each hop disturbs, and each relay that keeps its channel", () => {
    // The hops disturb two nodes, two, and one; there are four, and the least ETT is 2.
    const hops = line("2@1 2@1 4@2");
    expect(costAlong(mic(graphWith(hops), 0.5), hops)).toBeCloseTo(
      (2 * 2 + 2 * 2 + 4 * 1) / (4 * 2) + 0.5,
      9,
    );
  });
});

describe("the label search", () => {
  const node = fc.constantFrom(..."abcdefg");
  const channels = fc.oneof(fc.integer({ min: 0, max: 3 }), fc.constant([1, 2]));
  const ett = fc.oneof(
    fc.constant(1),
    fc.integer({ min: 1, max: 300 }).map((each) => each / 30),
  );
  const graphs = fc
    .array(fc.tuple(node, node, ett, channels, fc.constantFrom(0, 0.3, 0.9)), {
      minLength: 4,
      maxLength: 13,
      size: "max",
    })
    .map((links) =>
      graphWith(links.filter(([from, to]) => from !== to).map((link) => hop(...link))),
    );

  test.each([
    ["ETT", () => additive(({ ett: cost }) => cost)],
    ["WCETT", () => wcett(0.5)],
    ["MIC", (graph) => mic(graph, 2)],
    ["AETD", () => aetd(0.05, 2)],
    ["AETD with a large α", () => aetd(0.8, 3)],
    ["IBAM", (graph) => ibam(graph, 0.2)],
  ])("finds what brute force does, by %s", (_, metricOver) => {
    fc.assert(
      fc.property(graphs, (graph) => {
        const metric = metricOver(graph);
        const least = new Map();
        for (const path of allPaths(graph, "a"))
          least.set(
            path.at(-1).to,
            Math.min(costAlong(metric, path), least.get(path.at(-1).to) ?? Infinity),
          );
        const found = bestPaths("a", graph, metric, 200);
        expect([...found.keys()].sort()).toEqual([...least.keys()].sort());
        for (const [end, label] of found) {
          const { hops, cost } = wayOf(label);
          expect(new Set(["a", ...hops.map(({ to }) => to)]).size).toBe(hops.length + 1);
          expect(cost).toBeCloseTo(least.get(end), 6);
        }
      }),
      { numRuns: 300 },
    );
  });

  test("does not go out and back to change channels, and still finds the way that this hides", () => {
    // Under MIC, a-b-c-b-d avoids b's cost; and a-b-c outdoes a-x-c, although only that can go on through b.
    const graph = graphWith([
      hop("a", "b", 1, 1),
      hop("b", "c", 1, 2),
      hop("c", "b", 1, 3),
      hop("b", "d", 1, 1),
      hop("a", "x", 3, 4),
      hop("x", "c", 3, 2),
    ]);
    const { hops } = wayOf(bestPaths("a", graph, mic(graph, 50)).get("d"));
    expect(hops.map(({ to }) => to)).toEqual(["x", "c", "b", "d"]);
  });

  test("ranks the runners-up", () => {
    const graph = graphWith([
      hop("a", "b", 1, 1),
      hop("b", "d", 1, 1),
      hop("a", "c", 1, 1),
      hop("c", "d", 1, 2),
      hop("a", "d", 5, 3),
    ]);
    const ranked = rankedPaths("a", "d", graph, aetd(0.05, 2));
    expect(ranked.map(({ hops, cost }) => `${hops[0].to} ${cost}`)).toEqual([
      "c 1.95",
      "b 2",
      "d 5",
    ]);
  });
});
