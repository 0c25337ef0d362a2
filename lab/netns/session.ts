/** Labs that go away when they should: after an error, after Ctrl-C, or when their job is done. */
import { constants } from "node:os";
import { setTimeout } from "node:timers/promises";
import type { Scenario } from "../scenario/scenario.ts";
import { Lab } from "./lab.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const SIGNAL_DELAY_MS = 20;

/** Builds the lab and runs `job`. With `keep`, a lab whose job succeeded stays up. */
export async function withLab<Result>(
  name: string,
  scenario: Scenario,
  job: (lab: Lab) => Promise<Result>,
  keep = false,
): Promise<Result> {
  const lab = new Lab(name, scenario);
  const interrupt = (signal: NodeJS.Signals): void => {
    lab.down();
    // Other labs of this process have their own handlers, which must run first.
    process.nextTick(() => process.exit(128 + constants.signals[signal]));
  };
  // Handlers run only between steps, so one that is set first can never miss the claim.
  for (const signal of SIGNALS) process.on(signal, interrupt);
  let mustGo = false;
  try {
    lab.claim();
    mustGo = true;
    await lab.build();
    const result = await job(lab);
    mustGo = !keep;
    return result;
  } finally {
    if (mustGo) lab.down();
    // Ctrl-C also ends our children, and their failure may get here before the signal does.
    await setTimeout(SIGNAL_DELAY_MS);
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}
