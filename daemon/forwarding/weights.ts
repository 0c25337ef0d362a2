/** Köbel's (2015) weighted mode, and what we add to it so that one TCP flow gains. Pure. */

/** The time over which a difference between the links' queues is evened out. */
const BALANCING_MS = 120;
const LEAST_FACTOR = 0.25;
const GREATEST_FACTOR = 1.75;

/** TCP bears packets that are overtaken by this much. */
const HARMLESS_LAG_MS = 3;

export interface Lane {
  /** The time that a full-size packet takes, with the airtime that the link now gets. */
  ett: number;
  /** The link's own delay. */
  baseMs: number;
  /** What a packet would now wait before it. */
  queueMs: number;
}

function normalised(weights: readonly number[]): number[] {
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return weights.map((weight) => weight / total);
}

/**
 * Each link's share is (1/ETT) / Σ(1/ETT), bent toward the links on which a packet would arrive
 * first, so that packets arrive nearly in order and no link idles beside a full one. A link with
 * a long delay of its own waits until the others' queues are as long.
 */
export function sharesOf(lanes: readonly Lane[]): number[] {
  const arrivalMs = ({ baseMs, queueMs }: Lane): number => baseMs + queueMs;
  const nearest = Math.min(...lanes.map(({ baseMs }) => baseMs));
  const isPrompt = ({ baseMs }: Lane): boolean => baseMs <= nearest + HARMLESS_LAG_MS;
  const promptMs = Math.max(...lanes.filter(isPrompt).map(arrivalMs));
  const plain = normalised(
    lanes.map((lane) => (lane.baseMs <= promptMs + HARMLESS_LAG_MS ? 1 / lane.ett : 0)),
  );
  const meanMs = lanes.reduce((sum, lane, index) => sum + arrivalMs(lane) * (plain[index] ?? 0), 0);
  return normalised(
    lanes.map((lane, index) => {
      const factor = 1 + (meanMs - arrivalMs(lane)) / BALANCING_MS;
      return (plain[index] ?? 0) * Math.min(Math.max(factor, LEAST_FACTOR), GREATEST_FACTOR);
    }),
  );
}
