/** RFC 3626 §14.3: a link must prove itself before it is used, and fail clearly to be dropped. */
import type { HysteresisSettings } from "./settings.ts";

export class Hysteresis {
  readonly #settings: HysteresisSettings;
  #level: number;
  /** Losses that silence has shown already, and that the next gap must not count again. */
  #missedHellos = 0;
  #verdict: "unproven" | "established" | "failed" = "unproven";

  constructor(settings: HysteresisSettings) {
    this.#settings = settings;
    this.#level = settings.scaling;
  }

  get verdict(): "unproven" | "established" | "failed" {
    return this.#verdict;
  }

  noteArrival(lostBefore: number): void {
    this.noteSilence(lostBefore);
    this.#missedHellos = 0;
    this.#step(1);
  }

  noteSilence(missedHellos: number): void {
    for (; this.#missedHellos < missedHellos; this.#missedHellos++) this.#step(0);
  }

  #step(outcome: 0 | 1): void {
    const { scaling, low, high } = this.#settings;
    this.#level = (1 - scaling) * this.#level + scaling * outcome;
    if (this.#level > high) this.#verdict = "established";
    else if (this.#level < low && this.#verdict === "established") this.#verdict = "failed";
  }
}
