/** A range of seeds, on a thread of its own. */
import { parentPort, workerData } from "node:worker_threads";
import { runChaos } from "../lab/sim/chaos.ts";
import { pluginSources } from "../plugins/sources.ts";

export interface Storms {
  /** So many storms were over after so many seconds. */
  healed: Record<number, number>;
  violations: string[];
}

const [first, last, printsLogs]: [number, number, boolean] = workerData;
const storms: Storms = { healed: {}, violations: [] };
for (let seed = first; seed <= last; seed++) {
  const { healedS, violation, faults } = await runChaos(
    seed,
    pluginSources("."),
    ({ machines }) => {
      for (const { node, logs } of printsLogs ? machines : [])
        for (const line of logs) console.log(node.name, JSON.stringify(line));
    },
  );
  for (const seconds of healedS.filter(Number.isFinite))
    storms.healed[seconds] = (storms.healed[seconds] ?? 0) + 1;
  if (violation) storms.violations.push(`seed ${seed}: ${violation}, after ${faults.join(", ")}`);
}
parentPort?.postMessage(storms);
