import type { Clock, Timer } from "../host/clock.ts";

/** A clock for one router's life: once that is over, none of its timers goes off. */
export class ScopedClock implements Clock {
  readonly #clock: Clock;
  #isOver = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  nowMs(): number {
    return this.#clock.nowMs();
  }

  after(delayMs: number, action: () => void): Timer {
    return this.#clock.after(delayMs, () => this.#isOver || action());
  }

  end(): void {
    this.#isOver = true;
  }
}
