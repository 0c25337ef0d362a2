/** The ports that a simulated router lacks. Each says so. */
import type { Host } from "../../daemon/host/host.ts";

const lacking = (what: string) => (): Promise<never> =>
  Promise.reject(new Error(`the simulator has no ${what}`));
const noFile = lacking("configuration file");

export const ABSENT_PORTS: Pick<Host, "echo" | "programs" | "steward"> = {
  echo: { whyNot: () => "the simulator has no ICMP", ping: async () => undefined },
  programs: { run: lacking("programs") },
  steward: {
    preview: noFile,
    attempt: noFile,
    confirm: noFile,
    standing: noFile,
    switchMetric: noFile,
    flush: noFile,
  },
};
