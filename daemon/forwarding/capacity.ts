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

/** A queue this many times the target is too long for any class. */
const LONG_QUEUE = 2;

/** One class gains nothing from an empty radio, so it runs close to the capacity. */
const ONE_CLASS = { headroom: 0.99, firstCut: 0.995, step: 0.004 };

/**
 * Several classes run well below it, and seldom try for more. On a shared channel a lone probe
 * often waits as long as it would in a queue; to cut for each of those would lower the rate without
 * end. So a queue counts only once it stands, as in CoDel (Nichols and Jacobson, 2012).
 */
const MIXED_CLASSES = { headroom: 0.89, step: 0.0009, standingSamples: 3, standingPeak: 1.5 };

/** Only beyond the capacity last seen does the rate rise ever faster. */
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
  readonly #targetMs: number;
  #recent: LoadSample[] = [];
  #hadLongQueue = false;
  #step = 0;
  #lastCapacity = 0;
  #lastAtMs = Number.NEGATIVE_INFINITY;
  #dryAtMs = 0;

  constructor(targetMs: number) {
    this.#targetMs = targetMs;
  }

  note(sample: LoadSample, nowMs: number): void {
    const { used, packetsPerS, queueMs, isHeldBack, isMixed } = sample;
    const targetMs = Math.max(this.#targetMs, (1000 * QUEUED_PACKETS) / Math.max(packetsPerS, 1));
    const hasLongQueue = queueMs > LONG_QUEUE * targetMs;
    this.#recent = [...this.#recent, sample].slice(-MIXED_CLASSES.standingSamples);

    if (isMixed && this.#hasStandingQueue(targetMs)) {
      this.#cutForClasses();
    } else if (hasLongQueue) {
      if (!isMixed) this.#cutForOne(sample);
      this.#step = 0;
    } else if (isHeldBack && used > this.share / 2) {
      this.#raise(sample, targetMs);
    } else if (this.share < 1 && used < this.share / 2) {
      this.share = 1 - (1 - this.share) * Math.exp((this.#lastAtMs - nowMs) / FORGETTING_MS);
    }
    this.share = Math.min(Math.max(this.share, LEAST_SHARE), GREATEST_SHARE);
    this.#hadLongQueue = hasLongQueue;
    this.#lastAtMs = nowMs;

    let factor = hasLongQueue ? Math.max(1 - queueMs / DRAINING_MS, 0.5) : 1;
    if (nowMs >= this.#dryAtMs) {
      this.#dryAtMs = nowMs + DRY_EVERY_MS;
      factor = Math.min(factor, DRY_FACTOR);
    }
    this.limit = this.share * factor;
  }

  /** Well below the capacity last seen, a short queue is more likely chance than news. */
  #hasStandingQueue(targetMs: number): boolean {
    const isWellBelow = this.share < (this.#lastCapacity * (1 + MIXED_CLASSES.headroom)) / 2;
    const longestMs = isWellBelow ? LONG_QUEUE * targetMs : targetMs;
    return (
      this.#recent.length === MIXED_CLASSES.standingSamples &&
      this.#recent.every(({ queueMs }) => queueMs > longestMs) &&
      this.#recent.some(({ queueMs }) => queueMs > MIXED_CLASSES.standingPeak * targetMs)
    );
  }

  /** Only between two long waits was the radio surely busy, so the first sample does not count. */
  #cutForClasses(): void {
    const busy = this.#recent.slice(1);
    this.#lastCapacity = busy.reduce((sum, { used }) => sum + used, 0) / busy.length;
    this.share = MIXED_CLASSES.headroom * this.#lastCapacity;
    this.#step = 0;
  }

  /** A queue that has only just appeared may be one burst, after a quiet spell. */
  #cutForOne({ used, isHeldBack }: LoadSample): void {
    const { headroom, firstCut } = ONE_CLASS;
    if (this.#hadLongQueue) this.share = (this.share + Math.min(headroom * used, this.share)) / 2;
    else if (isHeldBack) this.share *= firstCut;
    this.#lastCapacity = this.share / (this.#hadLongQueue ? headroom : firstCut);
  }

  #raise({ used, queueMs, isMixed }: LoadSample, targetMs: number): void {
    const { headroom, step } = isMixed ? MIXED_CLASSES : ONE_CLASS;
    // One wait may be chance: it holds the rise up, and does not start it over.
    if (queueMs >= targetMs && (this.#recent.at(-2)?.queueMs ?? 0) < targetMs && isMixed) return;
    const isClear = queueMs < targetMs && this.share >= this.#lastCapacity;
    this.#step = isClear ? Math.min(Math.max(this.#step, step) * STEP_GROWTH, LARGEST_STEP) : step;
    this.share = Math.max(this.share * (1 + this.#step), isClear ? headroom * used : 0);
  }
}
