import { setTimeout } from "node:timers/promises";
import { UserError } from "../../daemon/text/user-error.ts";

const POLL_MS = 25;

/** A long wait takes less from the daemons that it waits for. */
const LONG_WAIT = { afterMs: 2000, pollMs: 100 };

/** Asks until the answer is truthy, and gives it. A check that throws counts as "not yet". */
export async function waitFor<Value>(
  what: string,
  check: () => Value | Promise<Value>,
  timeoutMs = 60_000,
  pollMs = POLL_MS,
): Promise<NonNullable<Value>> {
  const startMs = performance.now();
  for (;;) {
    let cause = "";
    try {
      const value = await check();
      if (value) return value;
    } catch (error) {
      cause = `: ${error instanceof Error ? error.message : error}`;
    }
    const waitedMs = performance.now() - startMs;
    if (waitedMs > timeoutMs) throw new UserError(`gave up waiting for ${what}${cause}`);
    await setTimeout(Math.max(pollMs, waitedMs > LONG_WAIT.afterMs ? LONG_WAIT.pollMs : 0));
  }
}
