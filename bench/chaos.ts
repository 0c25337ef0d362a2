/** Seeded storms of faults. Simulated. SEEDS=5 replays one, and SEEDS=1-200 a range. */

import { availableParallelism } from "node:os";
import { sum } from "../daemon/model/lists.ts";
import { UserError } from "../daemon/text/user-error.ts";
import type { Storms } from "./chaos-worker.ts";
import type { Row } from "./figure.ts";
import { quantile } from "./stage.ts";
import { onThread } from "./thread.ts";

const WANTED = 10_000;
const SEEDS_ON_A_THREAD = 250;

export async function chaos(): Promise<Row[]> {
  const [, first, last = first] =
    /^(\d{1,9})(?:-(\d{1,9}))?$/.exec(process.env.SEEDS ?? `1-${WANTED}`) ?? [];
  if (!(Number(last) >= Number(first))) throw new UserError("give SEEDS as 5, or as 1-200");
  const count = Number(last) - Number(first) + 1;
  const starts = Array.from(
    { length: Math.ceil(count / SEEDS_ON_A_THREAD) },
    (_, place) => Number(first) + place * SEEDS_ON_A_THREAD,
  ).values();
  const all: Storms[] = [];
  const work = async (): Promise<void> => {
    for (const start of starts) {
      const end = Math.min(start + SEEDS_ON_A_THREAD - 1, Number(last));
      all.push(await onThread<Storms>("chaos-worker.js", [start, end, count === 1]));
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  const violations = sum(all, (storms) => storms.violations.length);
  const healedS = all.flatMap(({ healed }) =>
    Object.entries(healed).flatMap(([seconds, times]) =>
      Array<number>(times).fill(Number(seconds)),
    ),
  );
  return [
    {
      work: "run",
      unit: "seeds",
      values: { braid: count },
      target: { text: `${WANTED}`, met: count >= WANTED },
    },
    {
      work: "with a violation",
      unit: "seeds",
      values: { braid: violations },
      target: { text: "none", met: violations === 0 },
    },
    {
      work: "whole again after a storm, in 99 of 100",
      unit: "s",
      values: { braid: quantile([0, ...healedS], 0.99) },
    },
    { work: "at the worst", unit: "s", values: { braid: Math.max(0, ...healedS) } },
  ];
}
