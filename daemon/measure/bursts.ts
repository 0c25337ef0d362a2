/**
 * The rate of a link that delivers in batches, and when it needs the next burst. Traffic that fills
 * the link shows the rate for nothing. Slower traffic may be light, or share the air, so it proves no
 * fall: only a series of bursts does, none of which gets through at the old rate.
 */
import type { Batch } from "../host/packet-path.ts";
import { type Shown, shownBy } from "./batches.ts";

/** A series in doubt takes longer bursts, which lost subframes disturb less. */
const SPAN_MS = { first: 4, later: 8 };

/** The most is more than an aggregate, and leaves room in a queue of 128 frames. */
const FILLERS = { least: 4, first: 24, most: 80 };

/** A sample within these factors of the estimate confirms it. */
const AGREEMENT = { low: 0.87, high: 1.15 };

/** So does traffic that shows this share of it. On shared air it shows less, and bursts would too. */
const TRAFFIC_AGREEMENT = { steady: 0.9, shared: 0.65 };

/** Other senders can only slow a burst, so a fall takes the most evidence. */
const SAMPLES_NEEDED = { first: 5, rise: 3, fall: 8 };
const LONGEST_SERIES = 12;

/** Bursts that find nothing new lengthen the pause after their series, more so on a radio with many links. */
const PAUSE_MS = { least: 2800, forEachBurst: 400 };
const LOGS_KEPT = 4;
const LOGS_LAST_MS = 2000;

/** A clock that jumps or a neighbour that lies must not yield an absurd cost. */
const RATE_MBIT = { least: 0.1, most: 10_000 };

function bounded(mbit: number): number {
  return Math.min(Math.max(mbit, RATE_MBIT.least), RATE_MBIT.most);
}

export class BurstLog {
  /** Undefined until a burst has told. */
  mbit: number | undefined;
  /** When a series of bursts or the traffic last set or confirmed it. */
  measuredAtMs = Number.NEGATIVE_INFINITY;
  /** How long to wait from `restsSinceMs` before the next series. */
  pauseMs = 0;
  restsSinceMs = 0;
  /** A series is under way, and wants its next burst soon. */
  isOpen = true;
  #isSettled = false;
  #samples: number[] = [];
  #bursts = 0;
  /** Grows while whole bursts arrive in one batch. */
  #stretch = 1;
  #logs: { batches: Batch[]; atMs: number }[] = [];
  #shownLately: number[] = [0];

  fillersOf(bytes: number): number {
    const mbit = this.#samples.length > 0 ? Math.max(...this.#samples) : this.mbit;
    const spanMs = SPAN_MS[this.#samples.length > 0 ? "later" : "first"];
    const wanted = mbit === undefined ? FILLERS.first : (1000 * spanMs * mbit) / (8 * bytes);
    return Math.min(Math.ceil(Math.max(wanted, FILLERS.least) * this.#stretch), FILLERS.most);
  }

  /** The link may have changed. */
  hurry(): void {
    this.isOpen = true;
  }

  /** `sample` is undefined for a burst that told nothing. */
  noteBurst(sample: number | undefined, rivals: number, nowMs: number): void {
    this.isOpen = true;
    this.#bursts++;
    if (sample === undefined) this.#stretch = Math.min(2 * this.#stretch, FILLERS.most);
    else this.#samples.push(bounded(sample));
    const verdict = this.#verdict(nowMs);
    if (verdict === undefined && this.#bursts < LONGEST_SERIES) {
      if (!this.#isSettled) this.mbit = this.#secondBest ?? this.mbit;
      return;
    }
    const isNews = verdict !== undefined && (verdict !== this.mbit || !this.#isSettled);
    const wasted = isNews ? 0 : this.#bursts - 1;
    this.#rest(PAUSE_MS.least + wasted * PAUSE_MS.forEachBurst * rivals ** 2, nowMs);
    if (verdict !== undefined) this.#accept(verdict, nowMs);
  }

  noteTraffic(batches: Batch[], nowMs: number): void {
    this.#logs = [...this.#logs, { batches, atMs: nowMs }].slice(-LOGS_KEPT);
    const { likelyMbit, leastMbit, isSteady } = this.#shown(nowMs);
    this.#shownLately = [...this.#shownLately, leastMbit].slice(-LOGS_KEPT - 1);
    if (!this.#isSettled || this.mbit === undefined) return;
    if (likelyMbit < TRAFFIC_AGREEMENT[isSteady ? "steady" : "shared"] * this.mbit) return;
    // A receiver that catches up after a stall sees batches follow too closely, but only in one log.
    this.#accept(Math.max(this.mbit, Math.min(...this.#shownLately)), nowMs);
    // No air was spent, so a burst may follow soon after the traffic begins to show less.
    this.#rest(LOGS_LAST_MS / 2, nowMs);
  }

  /** A late first batch makes one sample too fast. */
  get #secondBest(): number | undefined {
    const [best, second] = this.#samples.toSorted((a, b) => b - a);
    return second ?? best;
  }

  #shown(nowMs: number): Shown {
    const recent = this.#logs.filter(({ atMs }) => nowMs - atMs < LOGS_LAST_MS);
    return shownBy(recent.map(({ batches }) => batches));
  }

  /** The new estimate, once the series has decided. */
  #verdict(nowMs: number): number | undefined {
    const [samples, second, known] = [this.#samples, this.#secondBest, this.mbit];
    if (second === undefined) return undefined;
    if (!this.#isSettled || known === undefined)
      return samples.length >= SAMPLES_NEEDED.first ? second : undefined;
    const best = Math.max(...samples);
    if (best > AGREEMENT.high * known) {
      if (samples.length < SAMPLES_NEEDED.rise) return undefined;
      return second > AGREEMENT.high * known ? second : known;
    }
    if (best >= AGREEMENT.low * known) return known;
    if (samples.length < SAMPLES_NEEDED.fall) return undefined;
    return Math.max(second, this.#shown(nowMs).likelyMbit);
  }

  #accept(mbit: number, nowMs: number): void {
    this.mbit = bounded(mbit);
    this.#isSettled = true;
    this.measuredAtMs = nowMs;
  }

  #rest(pauseMs: number, nowMs: number): void {
    this.pauseMs = pauseMs;
    this.restsSinceMs = nowMs;
    this.isOpen = false;
    this.#samples = [];
    this.#bursts = 0;
    this.#stretch = 1;
  }
}
