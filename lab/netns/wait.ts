import { setTimeout } from "node:timers/promises";
import { UserError } from "../../daemon/text/user-error.ts";

const POLL_MS = 25;

/** Asks until the answer is truthy, and gives it. A check that throws counts as "not yet". */
export async function waitFor<Value>(
  what: string,
  check: () => Value | Promise<Value>,
  timeoutMs = 60_000,
  pollMs = POLL_MS,
): Promise<NonNullable<Value>> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    let cause = "";
    try {
      const value = await check();
      if (value) return value;
    } catch (error) {
      cause = `: ${error instanceof Error ? error.message : error}`;
    }
    if (performance.now() > deadline) throw new UserError(`gave up waiting for ${what}${cause}`);
    await setTimeout(pollMs);
  }
}
