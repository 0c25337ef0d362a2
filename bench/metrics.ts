/** The metrics against each other in the lab, on meshes with mixed rates and channels. */

import { setTimeout } from "node:timers/promises";
import { at } from "../daemon/model/lists.ts";
import { serially } from "../daemon/timing/serial.ts";
import type { Lab } from "../lab/netns/lab.ts";
import { throughputMbit, waitForRoutes } from "../lab/netns/traffic.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import { fieldDocument, scatter } from "./fields.ts";
import type { Row } from "./figure.ts";
import { type Document, mean, onStage } from "./stage.ts";

const METRICS = ["hops", "etx", "ett", "wcett", "mic", "aetd", "ibam"];
const SEEDS = [1, 2, 3];
const [NODES, WIDTH_M, HEIGHT_M] = [14, 170, 50];
const CHANNELS = [36, 44, 149];

/** By then every link has been measured, and reported with its channel. */
const SETTLE_MS = 35_000;

/** These settle side by side, and take turns to start and to be measured. */
const LABS_AT_ONCE = 4;

/** IBAM has seen the load, and answered it, after the first of these. */
const SECONDS = { alone: 5, warming: 14, together: 8 };
const PAIRS = [
  [1, 14],
  [13, 2],
  [3, 11],
  [12, 4],
];

function documentFor(seed: number, metric: string): Document {
  const random = seededRandom(seed);
  const document = fieldDocument(scatter(NODES, WIDTH_M, HEIGHT_M, random), () => ({
    channels: CHANNELS.toSpliced(Math.floor(CHANNELS.length * random()), 1),
  }));
  return { ...document, seed, defaults: { tunable: true }, braid: { routing: { metric } } };
}

async function together(lab: Lab, pairs: readonly number[][], seconds: number): Promise<number> {
  const flows = pairs.map(([from, to]) =>
    throughputMbit(lab, {
      from: lab.node(`n${from}`),
      to: lab.node(`n${to}`),
      seconds,
      flags: ["--congestion", "cubic"],
    }),
  );
  return (await Promise.all(flows)).reduce((total, mbit) => total + mbit);
}

async function measure(lab: Lab): Promise<[number, number]> {
  const alone = await together(lab, PAIRS.slice(0, 1), SECONDS.alone);
  await together(lab, PAIRS, SECONDS.warming);
  return [alone, await together(lab, PAIRS, SECONDS.together)];
}

export async function metrics(): Promise<Row[]> {
  const turn = serially();
  const runs = SEEDS.map((): Record<string, [number, number]> => ({}));
  const waiting = SEEDS.flatMap((seed, index) =>
    METRICS.map((metric) => ({ seed, metric, run: at(runs, index) })),
  );
  const work = async (): Promise<void> => {
    for (let next = waiting.shift(); next !== undefined; next = waiting.shift()) {
      const { seed, metric, run } = next;
      run[metric] = await onStage(documentFor(seed, metric), "braid", async (lab) => {
        await turn(() => lab.startDaemons().then(() => waitForRoutes(lab)));
        await setTimeout(SETTLE_MS);
        return turn(() => measure(lab));
      });
      console.log(
        `seed ${seed}, ${metric}: ${run[metric].map((mbit) => mbit.toFixed(1)).join(", ")}`,
      );
    }
  };
  await Promise.all(Array.from({ length: LABS_AT_ONCE }, work));
  const rowOf = (work: string, some: typeof runs, place: 0 | 1): Row => ({
    work,
    unit: "Mbit/s",
    values: Object.fromEntries(
      METRICS.map((name) => [name, mean(some.map((run) => run[name]?.[place] ?? 0))]),
    ),
  });
  const bySeed = (work: string, place: 0 | 1): Row[] =>
    runs.map((run, index) => rowOf(`${work}, seed ${SEEDS[index]}`, [run], place));
  const alone = rowOf("one flow: the mean", runs, 0);
  const gain = (alone.values.aetd ?? 0) / (alone.values.hops ?? 1);
  return [
    ...bySeed("one flow", 0),
    { ...alone, target: { text: `AETD ≥ 2× hops; is ${gain.toFixed(2)}×`, met: gain >= 2 } },
    ...bySeed("four flows", 1),
    rowOf("four flows: the mean", runs, 1),
  ];
}
