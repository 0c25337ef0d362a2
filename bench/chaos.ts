/** Seeded storms of faults. Simulated. SEEDS=5 replays one, and SEEDS=1-200 a range. */

import { UserError } from "../daemon/text/user-error.ts";
import { runChaos } from "../lab/sim/chaos.ts";
import { pluginSources } from "../plugins/sources.ts";
import type { Row } from "./figure.ts";
import { quantile } from "./stage.ts";

const WANTED = 10_000;

export async function chaos(): Promise<Row[]> {
  const [, first, last = first] =
    /^(\d{1,9})(?:-(\d{1,9}))?$/.exec(process.env.SEEDS ?? `1-${WANTED}`) ?? [];
  if (!(Number(last) >= Number(first))) throw new UserError("give SEEDS as 5, or as 1-200");
  const healedS: number[] = [];
  let violations = 0;
  for (let seed = Number(first); seed <= Number(last); seed++) {
    const run = await runChaos(seed, pluginSources("."), ({ machines }) => {
      for (const { node, logs } of first === last ? machines : [])
        for (const line of logs) console.log(node.name, JSON.stringify(line));
    });
    if (seed % 100 === 0) console.log(`${seed} seeds are done`);
    healedS.push(...run.healedS.filter(Number.isFinite));
    if (run.violation === undefined) continue;
    violations++;
    console.log(`seed ${seed}: ${run.violation}, after ${run.faults.join(", ")}`);
  }
  const count = Number(last) - Number(first) + 1;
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
