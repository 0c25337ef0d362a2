/** What bundles of 802.11n links carry: near the links' sum, and never less than the best alone. */
import { sum } from "../../daemon/model/lists.ts";
import { type Row, spread } from "../figure.ts";
import { contenders } from "../peers.ts";
import { median, onRoutedStage } from "../stage.ts";
import { type Load, mptcp, quic, tcp } from "./loads.ts";
import {
  braidStages,
  type Chain,
  describeChain,
  documentOf,
  isBraid,
  staticStage,
} from "./mesh.ts";
import { inTurns, type Labs, type Stage, withAll } from "./turns.ts";

const BEST = "best link, plain";

/** Judged by the driver case that does worst. */
function rowOf(
  work: string,
  runs: Record<string, number[]>,
  base: number,
  least: number,
  of: string,
): Row {
  const { values, ranges } = spread(runs);
  const own = Object.entries(values).flatMap(([name, value]) => (isBraid(name) ? value : []));
  const share = Math.min(...own) / base;
  const text = `≥ ${100 * least}% of ${of}; is ${(100 * share).toFixed(1)}%`;
  const row = { work, unit: "Mbit/s", values, ranges, target: { text, met: share >= least } };
  console.error(work, JSON.stringify(values), text);
  return row;
}

function only(labs: Labs, isWanted: (name: string) => boolean): Labs {
  return Object.fromEntries(Object.entries(labs).filter(([name]) => isWanted(name)));
}

const MIXES = [
  [144, 144],
  [72, 300],
  [144, 144, 300],
];
const WORKS = [
  { words: "one flow", load: tcp("cubic"), least: 0.9 },
  { words: "eight flows", load: tcp("cubic", 8), least: 0.95 },
];

/** For each work, the runs of each rate's link alone. */
function alone(hops: number): Promise<Record<string, number[]>[]> {
  const rates = [...new Set(MIXES.flat())];
  const stages = rates.map((rate) => [rate, staticStage(documentOf({ rates: [rate], hops }))]);
  return withAll(Object.fromEntries(stages), async (labs) => {
    const runs = [];
    for (const { load } of WORKS) runs.push(await inTurns(labs, load));
    return runs;
  });
}

function peerStages(path: Chain): Record<string, Stage> {
  const stages: Record<string, Stage> = {};
  for (const peer of contenders().filter((name) => name === "babeld" || name === "olsrd"))
    stages[peer] = (job) => onRoutedStage(documentOf(path), peer, job);
  if (path.hops === 1) stages.MPTCP = staticStage(documentOf(path));
  return stages;
}

export async function striping(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const hops of [1, 2]) {
    const singles = await alone(hops);
    for (const rates of MIXES) {
      const path = { rates, hops };
      await withAll({ ...braidStages(path), ...peerStages(path) }, async (labs) => {
        for (const [place, { words, load, least }] of WORKS.entries()) {
          const single = (rate: number): number[] => singles[place]?.[rate] ?? [];
          const runs = await inTurns(place === 0 ? labs : only(labs, isBraid), (lab, name) =>
            name === "MPTCP" ? mptcp(lab) : load(lab),
          );
          const total = sum(rates, (rate) => median(single(rate)));
          const all = { [BEST]: single(Math.max(...rates)), ...runs };
          rows.push(
            rowOf(
              `${describeChain(path)}, ${words}`,
              all,
              total,
              least,
              `the sum, ${total.toFixed(0)}`,
            ),
          );
        }
      });
    }
  }
  return rows;
}

const HARD_CASES: Chain[] = [
  { rates: [300], hops: 1 },
  { rates: [144], hops: 2 },
  { rates: [72, 300], hops: 4 },
  {
    rates: [72, 300],
    hops: 3,
    conditions: { words: "rates that move", keys: { rate_swing: 0.5 } },
  },
  { rates: [72, 300], hops: 1, conditions: { words: "10% loss", keys: { loss: 0.1 } } },
];
const TRANSPORTS: Record<string, Load> = { CUBIC: tcp("cubic"), BBR: tcp("bbr"), QUIC: quic };

export async function floor(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const path of HARD_CASES) {
    const best = staticStage(documentOf({ ...path, rates: [Math.max(...path.rates)] }));
    await withAll({ [BEST]: best, ...braidStages(path) }, async (labs) => {
      for (const [name, load] of Object.entries(TRANSPORTS)) {
        const runs = await inTurns(labs, load);
        rows.push(
          rowOf(
            `${describeChain(path)}, ${name}`,
            runs,
            median(runs[BEST] ?? []),
            0.97,
            "the best link",
          ),
        );
      }
    });
  }
  return rows;
}
