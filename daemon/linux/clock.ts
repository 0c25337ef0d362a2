import type { Clock } from "../host/clock.ts";
import { asCore } from "./blame.ts";

/** Node takes anything longer for 1 ms. */
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

export const linuxClock: Clock = {
  nowMs: () => performance.now(),
  after(delayMs, action) {
    const timeout = asCore(() =>
      setTimeout(action, Math.min(Math.ceil(delayMs), LONGEST_TIMEOUT_MS)),
    );
    return { cancel: () => clearTimeout(timeout) };
  },
};
