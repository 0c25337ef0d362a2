import type { Task } from "../host/workers.ts";
import type { Plugin } from "./contract.ts";

export function runJob(plugin: Plugin | undefined, task: Task, hasTime: () => boolean): unknown {
  const job = Object.hasOwn(plugin?.jobs ?? {}, task.job) ? plugin?.jobs?.[task.job] : undefined;
  if (job === undefined) throw new Error(`it has no job "${task.job}"`);
  return job(task.input as never, hasTime);
}
