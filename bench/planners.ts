/** The papers' own experiments with their planners. Computed on their models; nothing is sent. */
import type { Random } from "../daemon/host/clock.ts";
import { capacityOf } from "../daemon/model/capacity.ts";
import type { RateMethod } from "../daemon/model/flow-rates.ts";
import { type Mesh, type NodeId, retuned, sum } from "../daemon/model/mesh.ts";
import { assignByFlow } from "../daemon/model/planners/fcpra.ts";
import { repairWithin } from "../daemon/model/planners/mvcra.ts";
import { breadthFirst, kPartition } from "../daemon/model/planners/partition.ts";
import type { LinkSetting, Proposal } from "../daemon/model/planners/planner.ts";
import { type Need, needsOf, SinrLinks } from "../daemon/model/planners/sinr-links.ts";
import { bitsOf, itemAt, type Sets, Site } from "../daemon/model/planners/site.ts";
import { reachCost, routed } from "../daemon/model/routes.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { meshToPlan } from "../lab/scenario/planning.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import { fieldDocument, scatter, shuffledNames } from "./fields.ts";
import type { Row } from "./figure.ts";
import { bsca, laca } from "./load-aware.ts";
import { mean } from "./stage.ts";

const CHANNELS = [36, 40, 44, 48, 149, 153, 157, 161, 165, 169, 173, 177];
const seeds = (count: number): number[] => Array.from({ length: count }, (_, place) => place + 1);

function meansOf(runs: readonly Record<string, number>[]): Record<string, number> {
  return Object.fromEntries(
    Object.keys(runs[0] ?? {}).map((name) => [name, mean(runs.map((run) => run[name] ?? 0))]),
  );
}

/** Two or three radios on each node, and a demand of 1 to 5 Mbit/s for every 2.5 nodes. */
function field(nodes: number, channels: number, random: Random): Mesh {
  const sideM = nodes === 25 ? 300 : 400;
  const document = fieldDocument(scatter(nodes, sideM, sideM, random), () => ({
    channels: CHANNELS.slice(0, random() < 0.5 ? 2 : 3),
  }));
  const names = shuffledNames(nodes, random);
  const demand = names
    .slice(0, 0.4 * nodes)
    .map((from, place) => ({ from, to: names.at(-1 - place), mbit: 1 + 4 * random() }));
  return meshToPlan(scenarioOf({ ...document, demand }), CHANNELS.slice(0, channels));
}

export async function fcpra(): Promise<Row[]> {
  const rowOf = (nodes: number, method: RateMethod, channels: number): Row => {
    const values = meansOf(
      seeds(20).map((seed) => {
        const site = new Site(field(nodes, channels, seededRandom(seed)));
        const needs = needsOf(site, method);
        const [FCPRA, FCRA] = [true, false].map(
          (tunesPower) => assignByFlow(site, needs, tunesPower).peak,
        ) as [number, number];
        return { FCPRA, FCRA, LACA: laca(site, needs).peak, BSCA: bsca(site, needs).peak };
      }),
    );
    const met = values.FCPRA === Math.min(...Object.values(values));
    return {
      work: `${nodes} nodes, \`${method}\`, ${channels} channels`,
      unit: "peak utilisation",
      values,
      target: { text: "the lowest", met },
    };
  };
  return [25, 50].flatMap((nodes) =>
    (["max_flow", "fewest_hops"] as const).flatMap((method) =>
      [3, 6, 9, 12].map((channels) => rowOf(nodes, method, channels)),
    ),
  );
}

/** The same links, channels and rates, with each link's new flow shared out as the old one was. */
function reloaded(old: SinrLinks, needs: readonly Need[]): SinrLinks {
  const air = new SinrLinks(old.site);
  for (const lane of old.all) {
    const need =
      needs.find(({ from, to }) => from === lane.need.from && to === lane.need.to) ?? lane.need;
    air.add({
      ...lane,
      need,
      mbit: lane.need.mbit > 1e-9 ? (need.mbit * lane.mbit) / lane.need.mbit : need.mbit,
    });
  }
  return air;
}

function repairRun(
  seed: number,
  zeroed: number,
  scale: number,
): Record<string, [peak: number, switches: number]> {
  const random = seededRandom(seed);
  const mesh = field(25, 6, random);
  const site = new Site(mesh);
  const first = assignByFlow(site, needsOf(site, "disjoint"), false);
  const demands = mesh.demands.flatMap((demand, place) =>
    random() < zeroed && place > 0 ? [] : { ...demand, mbit: scale * (1 + 4 * random()) },
  );
  const needs = needsOf(new Site({ ...mesh, demands }), "disjoint");
  const start = first.proposal.sets;
  const switches = (sets: Sets): number =>
    sum(sets.entries(), ([node, set]) => bitsOf(set & ~itemAt(start, node)).length);
  const fresh = assignByFlow(site, needs, false);
  const repairs = [4, 8, 12, 16, 20].flatMap((budget) =>
    [true, false].map((adjustsRates) => {
      const air = reloaded(first, needs);
      const sets = repairWithin(air, budget, adjustsRates);
      return [`${adjustsRates ? "MVCRA-R" : "MVCRA"} ${budget}`, [air.peak, switches(sets)]];
    }),
  );
  return {
    unchanged: [reloaded(first, needs).peak, 0],
    FCRA: [fresh.peak, switches(fresh.proposal.sets)],
    ...Object.fromEntries(repairs),
  };
}

export async function mvcra(): Promise<Row[]> {
  return [
    [0.3, 5.5],
    [0.7, 6.5],
  ].flatMap(([zeroed = 0, scale = 0]) => {
    const runs = seeds(20).map((seed) => repairRun(seed, zeroed, scale));
    const figure = (name: string, place: 0 | 1): number =>
      mean(runs.map((run) => run[name]?.[place] ?? 0));
    return [4, 8, 12, 16, 20].flatMap((budget) =>
      ([0, 1] as const).map((place): Row => {
        const values = {
          "MVCRA-R": figure(`MVCRA-R ${budget}`, place),
          MVCRA: figure(`MVCRA ${budget}`, place),
          "a fresh FCRA": figure("FCRA", place),
          unchanged: figure("unchanged", place),
        };
        const target = budget >= 8 && {
          target: { text: "under FCRA", met: values["MVCRA-R"] < values["a fresh FCRA"] },
        };
        return {
          work: `α ${zeroed}, β ${scale}, budget ${budget}`,
          unit: place === 0 ? "peak utilisation" : "switches",
          values,
          ...target,
        };
      }),
    );
  });
}

/** The study uses one channel on each link, where braid would bundle all that its ends share. */
function withOnly(mesh: Mesh, site: Site, links: readonly LinkSetting[]): Mesh {
  const channelOf = (...ends: NodeId[]): number | undefined => {
    const link = links.find(({ from, to }) =>
      [from, to].every((end) => ends.includes(itemAt(site.nodes, end).id)),
    );
    return link && site.palette[link.channel];
  };
  const nodes = [...mesh.nodes.values()].map((node) => {
    const neighbours = [...node.neighbours].map(([other, [reach]]) => {
      const used = channelOf(node.id, other);
      const reaches = site.palette.flatMap((channel) =>
        reach ? { ...reach, channel, mbit: (used ?? channel) === channel ? reach.mbit : 0 } : [],
      );
      return [other, reaches] as const;
    });
    return [node.id, { ...node, neighbours: new Map(neighbours) }] as const;
  });
  return { ...mesh, nodes: new Map(nodes) };
}

function partitionRun(seed: number): Record<string, number> {
  const names = shuffledNames(49, seededRandom(seed));
  const meshWith = (radios: number): Mesh =>
    meshToPlan(
      scenarioOf({
        generate: { shape: "grid", width: 7 },
        defaults: { channels: CHANNELS.slice(0, radios) },
        node: names.slice(0, 3).map((name) => ({ name, announce: ["0.0.0.0/0"] })),
        demand: names.slice(3, 9).map((to) => ({ from: "gateway", to, mbit: 1 })),
      }),
      CHANNELS.slice(0, 6),
    );
  const site = new Site(meshWith(2));
  const flows = routed(site.mesh, site.mesh.demands, reachCost);
  const under = ({ sets, links = [] }: Proposal): number => {
    const tuned = retuned(site.mesh, site.movesTo(site.completed(sets)));
    return capacityOf(withOnly(tuned, site, links), "domain", flows).throughputMbit;
  };
  return {
    BFS: under(breadthFirst(site)),
    "K-Partition": under(kPartition(site)),
    "one channel": capacityOf(meshWith(1), "domain", flows).throughputMbit,
  };
}

export async function partition(): Promise<Row[]> {
  const values = meansOf(seeds(20).map(partitionRun));
  const [first = 0, second = 0, third = 0] = Object.values(values);
  return [
    {
      work: "six downloads",
      unit: "Mbit/s",
      values,
      target: { text: "in this order", met: first > second && second > third },
    },
  ];
}
