/** Long simulations get a thread of their own, with the heap that they need. */
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { builtFile } from "../daemon/linux/native.ts";

/** Hundreds of routers make much garbage that is soon dead. */
const HEAP = { maxYoungGenerationSizeMb: 192, maxOldGenerationSizeMb: 12_000 };

export async function onThread<Outcome>(program: string, workerData: unknown): Promise<Outcome> {
  const worker = new Worker(builtFile(program, "nothing"), { workerData, resourceLimits: HEAP });
  const [outcome] = await once(worker, "message");
  console.log(`${workerData}: ${JSON.stringify(outcome)}`);
  return outcome;
}
