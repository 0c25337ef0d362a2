import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { loadScenario } from "../../../lab/scenario/load.ts";
import { audit } from "../../../lab/sim/audit.ts";

import { Simulation } from "../../../lab/sim/simulation.ts";
import { BUILT_IN_PLUGINS } from "../../../plugins/index.ts";
import { sharedFile } from "../../support/shared.js";
import { expectWhole, simulate, view } from "../../support/sim.js";

/** Floyd and Warshall's algorithm, which shares nothing with the daemon's. */
function allDistances(ids, links) {
  const place = new Map(ids.map((id, index) => [id, index]));
  const direct = ids.map(() => ids.map(() => Number.POSITIVE_INFINITY));
  for (const { source, target, cost } of links) {
    // OLSR carries each direction's delivery in one byte, and gives up under a tenth.
    const byte = Math.round(255 / Math.sqrt(cost));
    const [a, b] = [place.get(source), place.get(target)];
    if (byte >= 25) direct[a][b] = direct[b][a] = (255 / byte) ** 2;
  }
  const best = direct.map((row, index) => row.with(index, 0));
  for (const via of ids.keys()) {
    for (const row of best)
      for (const to of ids.keys()) row[to] = Math.min(row[to], row[via] + best[via][to]);
  }
  const lookup = (matrix) => (a, b) => matrix[place.get(a)][place.get(b)];
  return { direct: lookup(direct), best: lookup(best) };
}

function expectShortestPaths(mesh, ids, links) {
  const { direct, best } = allDistances(ids, links);
  for (const id of ids) {
    const routes = view(mesh, id, "routes");
    expect(routes.map(({ node }) => node).sort()).toEqual(
      ids.filter((other) => other !== id && Number.isFinite(best(id, other))).sort(),
    );
    const isShortest = ({ node, next_hop, cost, installed }) =>
      installed &&
      Math.abs(cost - best(id, node)) < 0.001 &&
      direct(id, next_hop) + best(next_hop, node) < best(id, node) + 1e-6;
    expect(routes.filter((route) => !isShortest(route))).toEqual([]);
  }
}

describe.each(["ninux-roma", "freifunk-leipzig"])("the mesh of %s", (name) => {
  const path = sharedFile(`topologies/${name}.json`);
  const start = (loss) =>
    Simulation.create(loadScenario({ scenario: path, loss }), { builtIn: BUILT_IN_PLUGINS });

  const isTooLong = name === "freifunk-leipzig" && !process.env.LONG;

  test.skipIf(!path || isTooLong)(
    "without loss, has the shortest routes by its recorded costs",
    async () => {
      const mesh = await start(false);
      await mesh.advance(8000);
      expectWhole(mesh);
      const { nodes, links } = JSON.parse(readFileSync(path, "utf8"));
      expectShortestPaths(
        mesh,
        nodes.map(({ id }) => id),
        links,
      );
    },
  );

  // Some of Leipzig's nodes hang on links that lose seven packets in eight, and come and go.
  test.skipIf(!path || !process.env.LONG)(
    "with loss, is free of loops and all but whole",
    async () => {
      const mesh = await start(true);
      await mesh.advance(20_000);
      for (let second = 0; second < 5; second++) {
        await mesh.advance(1000);
        const { looping, unreachable, pairs } = audit(mesh);
        expect(looping).toBe(0);
        expect(unreachable / pairs).toBeLessThan(0.05);
      }
    },
  );
});

test.each([1, 2, 3])(
  "a random mesh with random costs has the shortest routes (seed %i)",
  async (seed) => {
    const plain = await simulate({ seed, generate: { shape: "random", nodes: 30 } });
    const ids = plain.scenario.nodes.map(({ address }) => address);
    const links = plain.scenario.links
      .filter(({ from, to }) => from < to)
      .map(({ from, to }) => ({
        source: ids[from],
        target: ids[to],
        cost: 1 + ((from * 7 + to * 13 + seed) % 9) / 2,
      }));
    const link = links.map(({ source, target, cost }) => ({
      between: [source, target],
      loss: 1 - 1 / Math.sqrt(cost),
    }));
    const mesh = await simulate(
      { seed, generate: { shape: "random", nodes: 30 }, air: { loss: false }, link },
      10,
    );
    expectShortestPaths(mesh, ids, links);
  },
);
