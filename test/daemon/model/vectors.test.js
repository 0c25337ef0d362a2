// The worked examples of the planners' papers.
import { describe, expect, test } from "vitest";
import { capacityOf } from "../../../daemon/model/capacity.ts";
import { THRESHOLDS } from "../../../daemon/model/interference.ts";
import { retuned } from "../../../daemon/model/mesh.ts";
import { waterFill } from "../../../daemon/model/planners/fcpra.ts";
import { clashAtNode, solveJoint } from "../../../daemon/model/planners/joint-model.ts";
import { leastDisrupting } from "../../../daemon/model/planners/mvcra.ts";
import { breadthFirst, kPartition } from "../../../daemon/model/planners/partition.ts";
import { UNHURRIED } from "../../../daemon/model/planners/planner.ts";
import { SinrLinks } from "../../../daemon/model/planners/sinr-links.ts";
import { Site } from "../../../daemon/model/planners/site.ts";
import { line, meshOf } from "../../support/model.js";

describe("D'Elia", () => {
  test("a slower rate takes a link out of its neighbour's reach", () => {
    const spots = { u: 0, v: 20, x: 70, y: 90 };
    const nodes = Object.entries(spots).map(([id, x]) => [id, { position: { x, y: 0 } }]);
    const site = new Site(
      meshOf(Object.fromEntries(nodes), ["uv", "xy"], { interference: { kind: "sinr" } }),
    );
    const air = new SinrLinks(site);
    const [near, far] = [
      { pair: site.pairs[0], from: 0, to: 1, mbit: 2 },
      { pair: site.pairs[1], from: 2, to: 3, mbit: 10 },
    ].map((need) => air.add(air.laneFor(need, 0)));
    expect([near.utilisation, far.utilisation]).toEqual([
      expect.closeTo(0.2222, 4),
      expect.closeTo(0.1852, 4),
    ]);
    air.remove(near);
    const slower = air.add(air.withBestRate(near));
    expect([THRESHOLDS[slower.rate].mbit, slower.utilisation, air.peak]).toEqual([
      18,
      expect.closeTo(0.1111, 4),
      expect.closeTo(0.1852, 4),
    ]);
  });

  test.each([
    [[0.1, 0.2, 0.3, 0.6], [54, 54, 54, 54], 32.4, [16.2, 10.8, 5.4, 0]],
    [[0.1, 0.2], [54, 24], 13.2, [10.8, 2.4]],
  ])("a flow fills channels at %j to one level", (levels, rates, flow, shares) => {
    const vessels = levels.map((level, place) => ({ level, mbit: rates[place] }));
    expect(waterFill(vessels, flow)).toEqual(shares.map((share) => expect.closeTo(share, 6)));
  });

  test("a node gives up the channel that breaks the fewest links", () => {
    const link = (channel, hasNew) => ({
      channel,
      farSet: (1 << channel) | (hasNew << 2),
      isDone: false,
    });
    const links = [link(5, true), link(1, true), link(3, false), link(5, false), link(3, false)];
    expect([1, 3, 5].map((each) => leastDisrupting([each], links, 2).broken)).toEqual([0, 2, 1]);
    expect(leastDisrupting([5, 3, 1], links, 2).channel).toBe(1);
  });
});

test.each([
  ["K-Partition", kPartition, [0, 1, 0, 1]],
  ["BFS", breadthFirst, [0, 1, 1, 0]],
])("the P2P study: %s on a line of five gives each flow a third", (_, planner, channels) => {
  const demands = ["1", "4"].map((to) => ({ from: "0", to, mbit: 1 }));
  const mesh = line(5, { demands, interference: { kind: "distance" } }, () => ({
    channels: [36, 40],
  }));
  for (const radio of [...mesh.nodes.values()].flatMap(({ radios }) => radios))
    radio.choices = [36, 40];
  const { links } = planner(new Site(mesh));
  expect(links.toSorted((a, b) => a.from - b.from).map(({ channel }) => channel)).toEqual(channels);
  // The study uses one channel on each link; so the others are made to carry nothing.
  for (const { from, to, channel } of links)
    for (const [a, b] of [
      [from, to],
      [to, from],
    ])
      mesh.nodes.get(`${a}`).neighbours.set(
        `${b}`,
        [36, 40].map((each, place) => ({ channel: each, mbit: place === channel ? 100 : 0 })),
      );
  const { flows } = capacityOf(retuned(mesh, []), "domain");
  expect(Math.min(...flows.map(({ fairMbit }) => fairMbit))).toBeCloseTo(33.33, 1);
});

describe("Zhou's joint program", () => {
  const DIAMOND = ["01", "13", "02", "23"];
  const problem = (links, count, paths, sources = [0], weight = 1) => {
    const channels = [...Array(count).keys()];
    const arcs = links.flatMap((ends, link) => {
      const [a, b] = [...ends].map(Number);
      return [
        [a, b],
        [b, a],
      ].map(([from, to]) => ({ from, to, link, mbit: 24, channels }));
    });
    const sink = Math.max(...arcs.map(({ to }) => to));
    const clash = (first, second) => weight * clashAtNode(first, second);
    return {
      nodeCount: sink + 1,
      arcs,
      paths,
      clash,
      radios: [],
      sources: sources.map((node) => ({ node, sinks: [sink] })),
    };
  };

  test.each([
    ["a diamond", problem(DIAMOND, 2, 2), [48], 95],
    ["a diamond with one path", problem(DIAMOND, 2, 1), [24], 47.5],
    ["a diamond with one channel", problem(DIAMOND, 1, 2), [48], 87],
    ["the same, where clashes cost a hundred times more", problem(DIAMOND, 1, 2, [0], 100), [0], 0],
    ["a triangle", problem(["02", "01", "12"], 2, 2), [48], 94],
    [
      "two access points behind one relay",
      problem(["02", "12", "23"], 3, 2, [0, 1]),
      [12, 12],
      34.667,
    ],
  ])("solves %s", async (_, given, rates, objective) => {
    expect(await solveJoint(given, 60, UNHURRIED)).toMatchObject({
      rates: rates.map((rate) => expect.closeTo(rate, 3)),
      objective: expect.closeTo(objective, 2),
    });
  });

  test("takes the better of two gateways, and with directional radios no more links than it has radios", async () => {
    const fork = {
      ...problem(["01", "02", "13", "03"], 3, 2),
      sources: [{ node: 0, sinks: [2, 3] }],
    };
    const ends = ({ paths }) => paths[0].map(({ nodes }) => nodes.join("")).sort();
    expect(ends(await solveJoint(fork, 60, UNHURRIED))).toEqual(["013", "03"]);
    expect((await solveJoint({ ...fork, linkLimits: [1, 2, 2, 2] }, 60, UNHURRIED)).rates).toEqual([
      expect.closeTo(24, 3),
    ]);
  });
});
