/** The P2P capacity study's experiments with peer selection and replicas. Computed on its model; nothing is sent. */
import { linksBetween } from "../daemon/model/links.ts";
import { type Mesh, type Node, nodeOf, retuned } from "../daemon/model/mesh.ts";
import { breadthFirst, kPartition } from "../daemon/model/planners/partition.ts";
import { Site } from "../daemon/model/planners/site.ts";
import { hopsOf, reachCost, routed } from "../daemon/model/routes.ts";
import type { Terms } from "../daemon/model/sources/rates.ts";
import { type Request, type Selection, selectSources } from "../daemon/model/sources/selection.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { meshToPlan } from "../lab/scenario/planning.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import { shuffledNames } from "./fields.ts";
import type { Row } from "./figure.ts";
import { CHANNELS } from "./planners.ts";
import { mean, seeds } from "./stage.ts";
import { withOnly } from "./study.ts";

const RUNS = 10;
const FILES = 3;
const CAPACITY = 100;
const ASSIGNMENTS = { BFS: breadthFirst, "K-Partition": kPartition, "one channel": undefined };
const SCHEMES = {
  throughput: { scheme: "throughput", minimumMbit: 0, ratio: 0 },
  guarantee: { scheme: "guarantee", minimumMbit: 10, ratio: 0 },
  max_min: { scheme: "max_min", minimumMbit: 0, ratio: 0 },
  "proportional 0.4": { scheme: "proportional", minimumMbit: 0, ratio: 0.4 },
  "proportional 1": { scheme: "proportional", minimumMbit: 0, ratio: 1 },
} as const;

interface Setup {
  placement: string;
  copies: number;
  radios: number;
  channels: number;
}

function withReaches(
  mesh: Mesh,
  mbitOf: (node: Node, other: string, channel: number | undefined) => number,
): Mesh {
  const nodes = [...mesh.nodes.values()].map((node) => {
    const neighbours = [...node.neighbours].map(
      ([other, reaches]) =>
        [
          other,
          reaches.map((reach) => ({ ...reach, mbit: mbitOf(node, other, reach.channel) })),
        ] as const,
    );
    return [node.id, { ...node, neighbours: new Map(neighbours) }] as const;
  });
  return { ...mesh, nodes: new Map(nodes) };
}

/** More copies keep the earlier ones, and the requesters. Only the links of the shortest paths remain, each on one channel. */
function experiment(
  seed: number,
  setup: Setup,
  assign: (typeof ASSIGNMENTS)[keyof typeof ASSIGNMENTS],
): { mesh: Mesh; requests: Request[] } {
  const { placement, copies, radios, channels } = setup;
  const document = {
    generate: { shape: "grid", width: 7 },
    defaults: { channels: CHANNELS.slice(0, assign ? radios : 1) },
  };
  const grid = meshToPlan(scenarioOf(document), CHANNELS.slice(0, channels));
  const ids = shuffledNames(49, seededRandom(seed)).flatMap(
    (name) => [...grid.nodes.values()].find((node) => node.name === name)?.id ?? [],
  );
  const holderOf = (copy: number): string =>
    (placement === "gateways" ? ids[(copy + Math.floor(copy / FILES)) % FILES] : ids[9 + copy]) ??
    "";
  const requests = ids.slice(FILES, 9).map((node, place) => ({
    node,
    sources: Array.from({ length: copies }, (_, copy) => copy)
      .filter((copy) => copy % FILES === place % FILES)
      .map(holderOf),
  }));
  const demands = requests.flatMap(({ node: to, sources }) =>
    sources.map((from) => ({ from, to, mbit: 1 })),
  );
  let mesh: Mesh = {
    ...grid,
    demands,
    interference: { ...grid.interference, kind: "distance", metres: 200 },
  };
  const used = new Set(
    routed(mesh, demands, reachCost).flatMap(({ path }) =>
      hopsOf(path).map((ends) => ends.sort().join()),
    ),
  );
  if (assign) {
    const site = new Site(mesh);
    const { sets, links = [] } = assign(site);
    mesh = withOnly(retuned(mesh, site.movesTo(site.completed(sets))), site, links);
  }
  const tuned = mesh;
  const mbitOf = (node: Node, other: string, channel: number | undefined): number =>
    used.has([node.id, other].sort().join()) &&
    linksBetween(node, nodeOf(tuned, other))[0]?.channel === channel
      ? CAPACITY
      : 0;
  return { mesh: withReaches(tuned, mbitOf), requests };
}

async function outcomes(setup: Setup, terms: Terms): Promise<[string, Selection[]][]> {
  const byAssignment: [string, Selection[]][] = [];
  for (const [name, assign] of Object.entries(ASSIGNMENTS)) {
    const runs: Selection[] = [];
    for (const seed of seeds(RUNS))
      runs.push(
        await selectSources(
          { ...experiment(seed, setup, assign), ...terms, sharing: "domain" },
          () => true,
        ),
      );
    if (runs.some(({ choices }) => choices.some(({ source }) => source === undefined)))
      throw new Error(`${name} has cut a requester off`);
    byAssignment.push([name, runs]);
  }
  return byAssignment;
}

/** Of the runs that are feasible. */
function meanOf(
  found: [string, Selection[]][],
  key: "throughputMbit" | "jain",
): Record<string, number> {
  const kept = found.map(
    ([name, runs]) => [name, runs.filter(({ isFeasible }) => isFeasible)] as const,
  );
  return Object.fromEntries(
    kept.flatMap(([name, runs]) =>
      runs.length > 0 ? [[name, mean(runs.map((run) => run[key]))]] : [],
    ),
  );
}

export async function sources(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const placement of ["gateways", "random"])
    for (const copies of [3, 7])
      for (const [name, terms] of Object.entries(SCHEMES)) {
        const found = await outcomes({ placement, copies, radios: 2, channels: 6 }, terms);
        const values = meanOf(found, "throughputMbit");
        const { BFS: first = 0, "K-Partition": second = 0, "one channel": third = 0 } = values;
        const work = `${placement}, ${copies} copies, \`${name}\``;
        rows.push(
          {
            work,
            unit: "throughput",
            values,
            target: { text: "in this order", met: first > second && second > third },
          },
          { work, unit: "Jain's index", values: meanOf(found, "jain") },
        );
        const failures = found.map(([assignment, runs]) => [
          assignment,
          runs.filter(({ isFeasible }) => !isFeasible).length,
        ]);
        if (name === "guarantee")
          rows.push({ work, unit: `infeasible, of ${RUNS}`, values: Object.fromEntries(failures) });
      }
  for (const [radios, channels] of [
    [2, 2],
    [2, 4],
    [2, 6],
    [2, 12],
    [4, 4],
    [4, 6],
    [4, 12],
  ] as const) {
    const found = await outcomes(
      { placement: "random", copies: 6, radios, channels },
      SCHEMES.max_min,
    );
    rows.push({
      work: `random, 6 copies, \`max_min\`, ${radios} radios, ${channels} channels`,
      unit: "throughput",
      values: meanOf(found, "throughputMbit"),
    });
  }
  return rows;
}
