/** Whether strategies settle, and stay still, at 200 nodes. Simulated. */
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { builtFile } from "../daemon/linux/native.ts";
import type { Row } from "./figure.ts";
import type { Outcome } from "./settling-worker.ts";

const STRATEGIES = (process.env.STRATEGIES ?? "cluster,priority,demand").split(",");

/** Two hundred routers make much garbage that is soon dead. */
const HEAP = { maxYoungGenerationSizeMb: 192, maxOldGenerationSizeMb: 5000 };

export async function settling(): Promise<Row[]> {
  const outcomes = await Promise.all(
    STRATEGIES.map(async (workerData): Promise<[string, Outcome]> => {
      const [outcome] = await once(
        new Worker(builtFile("settling-worker.js", "nothing"), {
          workerData,
          resourceLimits: HEAP,
        }),
        "message",
      );
      console.log(`${workerData}: ${JSON.stringify(outcome)}`);
      return [workerData, outcome];
    }),
  );
  const row = (work: string, unit: string, key: keyof Outcome, most?: number): Row => {
    const values = Object.fromEntries(outcomes.map(([name, outcome]) => [name, outcome[key]]));
    const target = most !== undefined && {
      text: most === 0 ? "none" : `≤ ${most}`,
      met: Math.max(...Object.values(values)) <= most,
    };
    return { work, unit, values, ...(target && { target }) };
  };
  return [
    row("the last radio moves after", "s", "settledS", 120),
    row("moved by then", "radios", "movedRadios"),
    row("the channels leave the mesh in parts", "looks", "partings", 0),
    row("some pair has no working route, at a stretch", "s", "longestGapS"),
    row("moved in the next hour", "radios", "quietMoves", 0),
    row("the furthest radio that a newcomer moves", "hops", "newcomerHops", 2),
  ];
}
