/** Takes braid out of the kernel. A clean stop and `braid cleanup` are both this. */
import type { Kernel } from "../host/kernel.ts";
import { causeOf } from "../host/log.ts";
import { releaseAddresses } from "./addresses.ts";
import type { Ledger } from "./ledger.ts";
import { restoreSysctls } from "./sysctls.ts";

export interface CleanupReport {
  routesRemoved: number;
  failures: string[];
}

export async function cleanUp(kernel: Kernel, ledger: Ledger): Promise<CleanupReport> {
  const report: CleanupReport = { routesRemoved: 0, failures: [] };
  const removeRoutes = async (): Promise<void> => {
    for (const route of await kernel.routes.list()) {
      await kernel.routes.remove(route);
      report.routesRemoved++;
    }
  };
  const removeRules = async (): Promise<void> => {
    for (const rule of await kernel.rules.list()) await kernel.rules.remove(rule);
  };
  const removeNextHops = async (): Promise<void> => {
    const { nextHops } = kernel.packetPath;
    for (const hop of await nextHops.list()) await nextHops.remove(hop);
  };
  const steps: [string, () => unknown][] = [
    ["remove the routes", removeRoutes],
    ["remove the rules", removeRules],
    ["remove the static neighbours", removeNextHops],
    ["remove the queues", () => kernel.shaper.removeOthers([])],
    ["remove the switchable radio's queues", () => kernel.switchboard.close()],
    ["remove the packet path", () => kernel.packetPath.close()],
    ["remove the node's address", () => releaseAddresses(kernel, ledger)],
    ["restore the sysctls", () => restoreSysctls(kernel, ledger)],
  ];
  for (const [task, step] of steps) {
    try {
      await step();
    } catch (error) {
      report.failures.push(`cannot ${task}: ${causeOf(error)}`);
    }
  }
  return report;
}
