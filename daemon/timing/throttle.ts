import type { Clock, Timer } from "../host/clock.ts";

export interface Pace {
  /** The wait that lets a flurry of requests become one run. */
  delayMs: number;
  /** The least time between two runs. */
  gapMs: number;
  /** How many runs may follow each other that closely. */
  burst: number;
  /** The time between runs once the burst is spent. */
  sustainedGapMs: number;
  /** A run is followed by a rest of so many times its length, so that a dear one cannot take all the time. */
  restFactor?: number;
}

/** Runs an action soon after it is requested, but no more often than a token bucket allows. */
export class Throttle {
  readonly #clock: Clock;
  readonly #pace: Pace;
  readonly #action: () => void;
  #timer: Timer | undefined;
  #lastRunMs = Number.NEGATIVE_INFINITY;
  #refilledAtMs = Number.NEGATIVE_INFINITY;
  #restedAtMs = Number.NEGATIVE_INFINITY;
  #stopped = false;

  constructor(clock: Clock, pace: Pace, action: () => void) {
    this.#clock = clock;
    this.#pace = pace;
    this.#action = action;
  }

  request(): void {
    if (this.#timer !== undefined || this.#stopped) return;
    const { delayMs, gapMs, burst, sustainedGapMs } = this.#pace;
    const nowMs = this.#clock.nowMs();
    const nextTokenMs = this.#refilledAtMs - (burst - 1) * sustainedGapMs;
    const dueMs = Math.max(nowMs + delayMs, this.#lastRunMs + gapMs, nextTokenMs, this.#restedAtMs);
    this.#timer = this.#clock.after(dueMs - nowMs, () => this.#run());
  }

  /** Runs a part of the action that it has put off, and lengthens the rest by it. */
  charging(part: () => void): void {
    const startMs = this.#clock.nowMs();
    part();
    const nowMs = this.#clock.nowMs();
    this.#restedAtMs =
      Math.max(this.#restedAtMs, nowMs) + (this.#pace.restFactor ?? 0) * (nowMs - startMs);
    if (this.#timer === undefined || nowMs === startMs) return;
    this.#timer.cancel();
    this.#timer = undefined;
    this.request();
  }

  stop(): void {
    this.#stopped = true;
    this.#timer?.cancel();
  }

  #run(): void {
    this.#timer = undefined;
    this.#lastRunMs = this.#clock.nowMs();
    this.#refilledAtMs = Math.max(this.#refilledAtMs, this.#lastRunMs) + this.#pace.sustainedGapMs;
    this.charging(this.#action);
  }
}
