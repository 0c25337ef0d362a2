/** Whether strategies settle, and stay still, at 200 nodes. Simulated. */

import type { Row } from "./figure.ts";
import type { Outcome } from "./settling-worker.ts";
import { onThread } from "./thread.ts";

const STRATEGIES = (process.env.STRATEGIES ?? "cluster,priority,demand").split(",");

export async function settling(): Promise<Row[]> {
  const outcomes = await Promise.all(
    STRATEGIES.map(
      async (name) => [name, await onThread<Outcome>("settling-worker.js", name)] as const,
    ),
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
