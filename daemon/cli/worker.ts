/** The far side of daemon/linux/workers.ts. */
import { pathToFileURL } from "node:url";
import { parentPort, workerData } from "node:worker_threads";
import { BUILT_IN_PLUGINS } from "../../plugins/index.ts";
import type { Order } from "../linux/workers.ts";
import type { Plugin } from "../plugin/contract.ts";
import { runJob } from "../plugin/jobs.ts";

const order: Order = workerData;
const module = await (order.file === undefined
  ? BUILT_IN_PLUGINS[order.plugin]?.()
  : import(pathToFileURL(order.file).href));
const endMs = performance.now() + order.timeMs;
const plugin: Plugin | undefined = module?.default;
parentPort?.postMessage(await runJob(plugin, order, () => performance.now() < endMs));
