/**
 * Packet pairs (Draves, Padhye and Zill, 2004), stretched to short trains: the gaps with which
 * their frames arrive give a link's rate, and the frames that do not arrive give away a link that
 * drops what is large or tagged.
 */
import { SMALLEST_PROBE_BYTES, type TrainPart } from "../host/packet-path.ts";
import { type Airtime, airtimeOf, fullFrameMs } from "../model/airtime.ts";

/** Frames that arrive closer than this came in one batch, and their gap says nothing of the rate. */
const BATCH_GAP_MS = 0.04;

const SAMPLES_KEPT = 5;
const SAMPLES_NEEDED = 3;

/** The trains around a radio grow with the square of its links, and would spoil each other's gaps. */
const QUICK_INTERVAL_MS = { least: 60, forEachPair: 20, most: 1500 };

const FIRST_SLOW_INTERVAL_MS = 3000;
const BUSY_INTERVAL_MS = 4000;
const FAULTY_INTERVAL_MS = 60_000;
const MAX_QUICK_IN_A_ROW = 40;

/** Trains in a row that must lose a kind of frame, and no other, before chance is ruled out. */
const MISSES_NEEDED = 7;
const FALLBACK_SIZES = [1500, 1400, 1280, 1000, 576];

/**
 * Under load, other frames come between ours. A slower sample is then believed only if it is far
 * slower, or if in so many trains in a row no two frames came at the old rate.
 */
const CROWDING = { factor: 4, slowTrains: 8 };
const NOTABLE_FACTOR = 1.3;

/** On `contended` air, any number of others' frames may come between ours. */
export type Load = "idle" | "loaded" | "contended";

export interface TrainOutcome {
  airtime: Airtime | undefined;
  /** Between two large frames. Undefined where the train does not tell. */
  shortestGapMs?: number;
  /** Undefined where the train does not tell. */
  largePassed: boolean | undefined;
  taggedPassed: boolean | undefined;
  /** Such a train has no tagged part, so trying again soon would mend nothing. */
  isEcho?: boolean;
}

export function trainOf(largeBytes: number): TrainPart[] {
  const small = { bytes: SMALLEST_PROBE_BYTES, tagged: false };
  const large = { bytes: largeBytes, tagged: false };
  return [small, large, large, { ...large, tagged: true }, small, small];
}

export function readTrain(
  arrivalsMs: readonly (number | undefined)[],
  largeBytes: number,
): TrainOutcome {
  const [first, one, two, tagged, small, last] = arrivalsMs;
  const times = arrivalsMs.filter((time) => time !== undefined);
  // On a link that reorders, a missing part may only be late.
  const isOrderly = times.every((time, index) => time >= (times[index - 1] ?? time));
  const isFramed = isOrderly && first !== undefined && small !== undefined && last !== undefined;
  const passed = (...parts: (number | undefined)[]): boolean | undefined =>
    parts.some((part) => part !== undefined) || (isFramed ? false : undefined);
  const largePassed = passed(one, two);
  const taggedPassed = largePassed || tagged !== undefined ? passed(tagged) : undefined;
  if (!isFramed || one === undefined || two === undefined)
    return { airtime: undefined, largePassed, taggedPassed };

  const largeMs = tagged === undefined ? (two - first) / 2 : (tagged - first) / 3;
  const smallMs = tagged === undefined ? last - small : (last - tagged) / 2;
  const shortestGapMs = Math.min(two - one, (tagged ?? Number.POSITIVE_INFINITY) - two);
  const airtime = airtimeOf(largeBytes, Math.max(largeMs, BATCH_GAP_MS), smallMs);
  return { airtime, shortestGapMs, largePassed, taggedPassed };
}

/** What a link's trains have shown, and when the next is due. */
export class TrainLog {
  airtime: Airtime | undefined;
  /** The largest payload known to pass; undefined until a large one has. */
  largestBytes: number | undefined;
  passesTags: boolean | undefined;
  /** When a train last came back with its large frames. */
  passedAtMs = Number.NEGATIVE_INFINITY;
  /** The size that the next train tries. */
  trialBytes: number;
  dueAtMs = Number.NEGATIVE_INFINITY;
  /** Trains in a row. */
  unanswered = 0;
  /** The links of its radio, this one included. */
  rivals = 1;
  readonly #mtu: number;
  readonly #idleIntervalMs: number;
  #samples: Airtime[] = [];
  #batchings: boolean[] = [];
  #slowInARow = 0;
  #largeMisses = 0;
  #taggedMisses = 0;
  #quickInARow = 0;
  #slowIntervalMs = FIRST_SLOW_INTERVAL_MS;
  #lastAtMs = Number.NEGATIVE_INFINITY;

  constructor(mtu: number, idleIntervalMs: number) {
    this.#mtu = mtu;
    this.trialBytes = mtu;
    this.#idleIntervalMs = idleIntervalMs;
  }

  get quickIntervalMs(): number {
    const { least, forEachPair, most } = QUICK_INTERVAL_MS;
    return Math.min(Math.max(forEachPair * this.rivals ** 2, least), most);
  }

  /** Most of the recent trains arrived in batches. */
  get areBatched(): boolean {
    return 2 * this.#batchings.filter(Boolean).length > this.#batchings.length;
  }

  /** A link in use is checked more often, since a train then costs next to nothing. */
  noteTraffic(): void {
    if (this.unanswered === 0)
      this.dueAtMs = Math.min(this.dueAtMs, this.#lastAtMs + BUSY_INTERVAL_MS);
  }

  /** The link may have changed, as after an outage. */
  hurry(nowMs: number): void {
    this.dueAtMs = nowMs;
    this.#slowIntervalMs = FIRST_SLOW_INTERVAL_MS;
  }

  /** `outcome` is undefined for a train that was not answered. */
  record(outcome: TrainOutcome | undefined, load: Load, nowMs: number): void {
    this.#lastAtMs = nowMs;
    if (outcome === undefined) {
      this.unanswered++;
      this.dueAtMs =
        nowMs + Math.min(this.quickIntervalMs * 2 ** this.unanswered, this.#idleIntervalMs);
      return;
    }
    this.unanswered = 0;
    if (outcome.shortestGapMs !== undefined) {
      const isBatched = outcome.shortestGapMs < BATCH_GAP_MS;
      this.#batchings = [...this.#batchings, isBatched].slice(-SAMPLES_KEPT);
    }
    if (outcome.largePassed) this.passedAtMs = nowMs;
    const isSizeOpen = this.#judgeSize(outcome.largePassed);
    const areTagsOpen = this.#judgeTags(outcome.taggedPassed);
    const isRateOpen = this.#judgeRate(outcome, load);
    if ((isSizeOpen || areTagsOpen || isRateOpen) && this.#quickInARow++ < MAX_QUICK_IN_A_ROW) {
      this.dueAtMs = nowMs + this.quickIntervalMs;
      return;
    }
    if (!isSizeOpen && !areTagsOpen && !isRateOpen) this.#quickInARow = 0;
    // A link that drops large frames may be mended: every second train tries the full size.
    if (!isSizeOpen)
      this.trialBytes =
        this.trialBytes === this.#mtu ? (this.largestBytes ?? this.#mtu) : this.#mtu;
    const dropsTags = this.passesTags === false && !outcome.isEcho;
    const isFaulty = (this.largestBytes ?? this.#mtu) < this.#mtu || dropsTags;
    this.dueAtMs =
      nowMs + Math.min(this.#slowIntervalMs, isFaulty ? FAULTY_INTERVAL_MS : this.#idleIntervalMs);

    this.#slowIntervalMs = Math.min(this.#slowIntervalMs * 4, this.#idleIntervalMs);
  }

  /** These three return true while the question is open. */
  #judgeSize(passed: boolean | undefined): boolean {
    if (passed) {
      this.largestBytes = this.trialBytes;
      this.#largeMisses = 0;
      return false;
    }
    if (this.trialBytes > (this.largestBytes ?? this.#mtu)) return false;
    if (passed === false && ++this.#largeMisses >= MISSES_NEEDED) {
      const smaller = FALLBACK_SIZES.find((size) => size < this.trialBytes);
      if (smaller === undefined) return false;
      // Once the link has failed at one size, one miss is enough to try the next.
      this.trialBytes = smaller;
      this.largestBytes = smaller;
    }
    return this.#largeMisses > 0 || this.largestBytes === undefined;
  }

  #judgeTags(passed: boolean | undefined): boolean {
    if (passed !== undefined) this.#taggedMisses = passed ? 0 : this.#taggedMisses + 1;
    if (passed) this.passesTags = true;
    if (this.#taggedMisses >= MISSES_NEEDED) this.passesTags = false;
    return this.passesTags === undefined || (this.passesTags && this.#taggedMisses > 0);
  }

  #isCrowded(sample: Airtime, shortestGapMs: number, load: Load): boolean {
    const known = load === "idle" || this.areBatched ? undefined : this.airtime;
    const slowBefore = this.#slowInARow;
    this.#slowInARow = 0;
    if (known === undefined) return false;
    const ratio = fullFrameMs(sample) / fullFrameMs(known);
    if (ratio < 1 / NOTABLE_FACTOR) return false;
    if (load === "contended") return true;
    if (shortestGapMs > NOTABLE_FACTOR * fullFrameMs(known)) this.#slowInARow = slowBefore + 1;
    return ratio < CROWDING.factor && this.#slowInARow < CROWDING.slowTrains;
  }

  #judgeRate({ airtime: sample, shortestGapMs = 0 }: TrainOutcome, load: Load): boolean {
    if (sample === undefined || this.#isCrowded(sample, shortestGapMs, load))
      return this.#samples.length < SAMPLES_NEEDED || this.#slowInARow > 0;
    this.#samples = [...this.#samples, sample].slice(-SAMPLES_KEPT);
    if (this.#samples.length < SAMPLES_NEEDED) return true;
    // Contention makes samples slow, and a late interrupt makes one fast: take the second best.
    const before = this.airtime;
    const second = this.#samples.toSorted((a, b) => fullFrameMs(a) - fullFrameMs(b))[1] ?? sample;
    const moved = (other: Airtime, factor: number): boolean =>
      Math.abs(Math.log(fullFrameMs(other) / fullFrameMs(second))) > Math.log(factor);
    if (before === undefined || moved(before, 1.03)) this.airtime = second;
    // In batches, the gaps are chance, and bursts find the rate.
    return !this.areBatched && moved(sample, NOTABLE_FACTOR);
  }
}
