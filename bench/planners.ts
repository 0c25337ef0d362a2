/** The papers' own experiments with their planners. Computed on their models; nothing is sent. */
import type { Random } from "../daemon/host/clock.ts";
import type { RateMethod } from "../daemon/model/flow-rates.ts";
import { at, sum } from "../daemon/model/lists.ts";
import type { Mesh } from "../daemon/model/mesh.ts";
import { assignByFlow } from "../daemon/model/planners/fcpra.ts";
import { repairWithin } from "../daemon/model/planners/mvcra.ts";
import { type Need, needsOf, SinrLinks } from "../daemon/model/planners/sinr-links.ts";
import { bitsOf, type Sets, Site } from "../daemon/model/planners/site.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { meshToPlan } from "../lab/scenario/planning.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import { fieldDocument, scatter, shuffledNames } from "./fields.ts";
import type { Row } from "./figure.ts";
import { bsca, laca } from "./load-aware.ts";
import { mean, meansOf, seeds } from "./stage.ts";

export const CHANNELS = [36, 40, 44, 48, 149, 153, 157, 161, 165, 169, 173, 177];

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
    sum(sets.entries(), ([node, set]) => bitsOf(set & ~at(start, node)).length);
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
