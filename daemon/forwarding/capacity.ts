/**
 * How much airtime a radio really gets, among its neighbours and foreign networks.
 *
 * Probes pass our shaper but wait in the radio's own queue. While that queue is long, the radio is
 * sending all it can, and what arrives is its capacity. While it is short and packets wait in the
 * shaper, there is room for more. Airtime is counted at each link's measured rate, in seconds a
 * second, so the figure holds for any mix of neighbours and packet sizes.
 */

/** The time over which an excess in the radio's queue is drained. */
const DRAINING_MS = 150;

/** A wait for the air is no queue: there must be this many packets in it. */
const QUEUED_PACKETS = 2;

/**
 * After congestion the rate falls this far below the capacity, so that the queue is mostly empty.
 * That costs throughput, and is worth most while there is another class to let through.
 * `tolerance` scales the queue that counts as congestion.

 */
const ONE_CLASS = { headroom: 0.99, firstCut: 0.995, tolerance: 2 };
const MIXED_CLASSES = { headroom: 0.89, firstCut: 0.95, tolerance: 1 };

/** It then creeps back, and only beyond the capacity last seen does it rise ever faster. */
const FIRST_STEP = 0.004;
const STEP_GROWTH = 1.4;
const LARGEST_STEP = 0.25;
const LEAST_SHARE = 0.002;
const GREATEST_SHARE = 200;

/** Now and then the queue is let run dry, so that the link's own delay can be seen. */
const DRY_EVERY_MS = 2000;
const DRY_FACTOR = 0.85;

/** An idle radio's past troubles fade with this time constant. */
const FORGETTING_MS = 10_000;

export interface LoadSample {
  /** The airtime that delivered packets took. */
  used: number;
  packetsPerS: number;
  queueMs: number;
  /** More would be sent if it were allowed. */
  isHeldBack: boolean;
  /** More than one class has sent lately. */
  isMixed: boolean;
}

export class RadioCapacity {
  share = 1;
  /** What the shaper should let through just now. */
  limit = 1;
  isCongested = false;
  readonly #targetMs: number;
  #step = FIRST_STEP;
  #lastCapacity = 0;
  #lastAtMs = Number.NEGATIVE_INFINITY;
  #dryAtMs = 0;

  constructor(targetMs: number) {
    this.#targetMs = targetMs;
  }

  note({ used, packetsPerS, queueMs, isHeldBack, isMixed }: LoadSample, nowMs: number): void {
    const { headroom, firstCut, tolerance } = isMixed ? MIXED_CLASSES : ONE_CLASS;
    const targetMs =
      tolerance * Math.max(this.#targetMs, (1000 * QUEUED_PACKETS) / Math.max(packetsPerS, 1));

    const wasCongested = this.isCongested;
    this.isCongested = queueMs > targetMs;
    if (this.isCongested) {
      // A queue that has only just appeared may be one burst, after a quiet spell.
      if (wasCongested) this.share = (this.share + Math.min(headroom * used, this.share)) / 2;
      else if (isHeldBack) this.share *= firstCut;
      this.#lastCapacity = this.share / (wasCongested ? headroom : firstCut);
      this.#step = FIRST_STEP;
    } else if (isHeldBack && used > this.share / 2) {
      const isClear = queueMs < targetMs / 2 && this.share >= this.#lastCapacity;
      this.#step = isClear ? Math.min(this.#step * STEP_GROWTH, LARGEST_STEP) : FIRST_STEP;
      this.share = Math.max(this.share * (1 + this.#step), isClear ? headroom * used : 0);
    } else if (this.share < 1 && used < this.share / 2) {
      this.share = 1 - (1 - this.share) * Math.exp((this.#lastAtMs - nowMs) / FORGETTING_MS);
    }
    this.share = Math.min(Math.max(this.share, LEAST_SHARE), GREATEST_SHARE);
    this.#lastAtMs = nowMs;

    let factor = this.isCongested ? Math.max(1 - queueMs / DRAINING_MS, 0.5) : 1;
    if (nowMs >= this.#dryAtMs) {
      this.#dryAtMs = nowMs + DRY_EVERY_MS;
      factor = Math.min(factor, DRY_FACTOR);
    }
    this.limit = this.share * factor;
  }
}
