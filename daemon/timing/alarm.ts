import type { Clock, Random, Timer } from "../host/clock.ts";

/** One action with at most one appointment. */
export class Alarm {
  readonly #clock: Clock;
  readonly #action: () => void;
  #timer: Timer | undefined;
  #dueMs = Number.POSITIVE_INFINITY;
  #stopped = false;

  constructor(clock: Clock, action: () => void) {
    this.#clock = clock;
    this.#action = action;
  }

  /** Replaces the appointment. */
  set(delayMs: number): void {
    this.clear();
    if (this.#stopped) return;
    this.#dueMs = this.#clock.nowMs() + delayMs;
    this.#timer = this.#clock.after(delayMs, () => {
      this.#timer = undefined;
      this.clear();
      this.#action();
    });
  }

  /** Keeps an appointment that is earlier. */
  setNoLaterThan(delayMs: number): void {
    if (this.#clock.nowMs() + delayMs < this.#dueMs) this.set(delayMs);
  }

  clear(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#dueMs = Number.POSITIVE_INFINITY;
  }

  stop(): void {
    this.clear();
    this.#stopped = true;
  }
}

/** RFC 3626 §3.5: up to a quarter early, so that neighbours do not fall into step. */
export function jittered(intervalMs: number, random: Random): number {
  return intervalMs * (1 - random() / 4);
}
