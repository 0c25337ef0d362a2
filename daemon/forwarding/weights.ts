/** Köbel's (2015) weighted mode, and the feedback that keeps a striped flow's packets in step. Pure. */

/** The time over which a difference between the links' delays is evened out. */
const BALANCING_MS = 120;
/** A change shows only once the queues have turned over, so with long ones that time is this many delays. */
const BALANCING_DELAYS = 8;
const LEAST_FACTOR = 0.25;
const GREATEST_FACTOR = 1.75;

/** A difference that lasts shows that a rate is wrong, or that a link is late by nature. */
const TRIMMING_MS = 300;
const LEAST_TRIM = 0.01;

/** A link that is later than another by this much is of no use before that one has a queue. */
const LATE_MS = 3;

export interface Lane {
  /** The time that a full-size packet takes. */
  ett: number;
  /** The link's own delay. */
  baseMs: number;
  /** What a packet would now wait before it. */
  queueMs: number;
  /** From 0 to 1: how much of the share that its rate suggests it has been found to deserve. */
  trim: number;
}

function normalised(weights: readonly number[]): number[] {
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return weights.map((weight) => weight / total);
}

const arrivalMs = ({ baseMs, queueMs }: Lane): number => baseMs + queueMs;

/** Above 1 for the links on which a packet would arrive earlier than on average. */
function factorsOf(lanes: readonly Lane[]): number[] {
  const shares = normalised(lanes.map(({ ett, trim }) => trim / ett));
  const meanMs = lanes.reduce(
    (sum, lane, index) => sum + arrivalMs(lane) * (shares[index] ?? 0),
    0,
  );
  const balancingMs = Math.max(BALANCING_MS, BALANCING_DELAYS * meanMs);
  return lanes.map((lane) =>
    Math.min(Math.max(1 + (meanMs - arrivalMs(lane)) / balancingMs, LEAST_FACTOR), GREATEST_FACTOR),
  );
}

/**
 * On crowded air, queues swing by tens of milliseconds. A segment that is late on a slow link then
 * stalls the whole flow, while one that is early costs nothing. So a slow link's queue is made to
 * count for more, which keeps it shorter than the fast link's.
 */
export function keepingSlowLinksEarly(lanes: readonly Lane[]): Lane[] {
  const leastEtt = Math.min(...lanes.map(({ ett }) => ett));
  return lanes.map((lane) => ({ ...lane, queueMs: (lane.queueMs * lane.ett) / leastEtt }));
}

/** What a link starts with, when no traffic has yet told more. */
export function firstTrim(baseMs: number, nearestMs: number): number {
  return baseMs > nearestMs + LATE_MS ? LEAST_TRIM : 1;
}

export function trimsAfter(lanes: readonly Lane[], elapsedMs: number): number[] {
  const factors = factorsOf(lanes);
  const trims = lanes.map(({ trim }, index) =>
    Math.max(
      trim + (Math.max(trim, 0.2) * ((factors[index] ?? 1) - 1) * elapsedMs) / TRIMMING_MS,
      LEAST_TRIM,
    ),
  );
  const greatest = Math.max(...trims);
  return trims.map((trim) => trim / greatest);
}

/**
 * Each link's share is (1/ETT) / Σ(1/ETT), bent toward the links on which a packet would arrive
 * first, so that packets arrive nearly in order and no link idles beside a full one.
 */
export function sharesOf(lanes: readonly Lane[]): number[] {
  const factors = factorsOf(lanes);
  return normalised(lanes.map(({ ett, trim }, index) => (trim * (factors[index] ?? 1)) / ett));
}
