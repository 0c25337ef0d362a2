/** A thread for each task. It loads the plugin anew, and takes its memory with it when it ends. */

import { join } from "node:path";
import type { Task, Workers } from "../host/workers.ts";
import { atFullSpeed } from "./engine.ts";
import { packageRoot } from "./native.ts";

/** For the thread to start, and for a job to look at the time. */
const GRACE_MS = 10_000;
const HEAP_MB = 128;

export interface Order extends Task {
  /** Of a plugin that is not built in. */
  file: string | undefined;
}

export function linuxWorkers(fileOf: (plugin: string) => string | undefined): Workers {
  const run: Workers["run"] = async (task, signal) => {
    const { Worker } = await import("node:worker_threads");
    signal.throwIfAborted();
    const workerData: Order = { ...task, file: fileOf(task.plugin) };
    const worker = new Worker(join(packageRoot(), "dist/worker.js"), {
      workerData,
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MB },
    });
    const ended = new AbortController();
    const outcome = new Promise((resolve, reject) => {
      const overrun = (): void => reject(new Error(`the job "${task.job}" overran its time`));
      const timer = setTimeout(overrun, task.timeMs + GRACE_MS);
      ended.signal.addEventListener("abort", () => clearTimeout(timer));
      signal.addEventListener("abort", () => reject(signal.reason), { signal: ended.signal });
      worker.once("message", resolve).on("error", reject);
      worker.once("exit", () => reject(new Error(`the job "${task.job}" ended without a result`)));
    });
    return outcome.finally(() => {
      ended.abort();
      void worker.terminate();
    });
  };
  return { run: (task, signal) => atFullSpeed(() => run(task, signal)) };
}
