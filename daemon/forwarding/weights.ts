/** Köbel's (2015) weighted mode, and what we add to it so that one TCP flow gains. Pure. */

/** The time over which a difference between the links' queues is evened out. */
const BALANCING_MS = 120;
const LEAST_FACTOR = 0.25;
const GREATEST_FACTOR = 1.75;

/** TCP bears packets that are overtaken by this much. */
const HARMLESS_LAG_MS = 3;

/** A late link is let in as the others' queues exceed its delay: a part at once, the rest over time. */
const ADMITTING_MS = 60;
const ADMITTING_STEPS_MS = 300;

export interface Lane {
  /** The time that a full-size packet takes, with the airtime that the link now gets. */
  ett: number;
  /** The link's own delay. */
  baseMs: number;
  /** What a packet would now wait before it. */
  queueMs: number;
  /** From 0 to 1: how much of its share a late link has been let in for. */
  admitted: number;
}

function normalised(weights: readonly number[]): number[] {
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return weights.map((weight) => weight / total);
}

const arrivalMs = ({ baseMs, queueMs }: Lane): number => baseMs + queueMs;
const clamped = (value: number, least = 0, most = 1): number =>
  Math.min(Math.max(value, least), most);

/** How much earlier a packet would arrive by each late link than by the prompt ones. */
function advantagesMs(lanes: readonly Lane[]): (number | undefined)[] {
  const nearestMs = Math.min(...lanes.map(({ baseMs }) => baseMs));
  const isPrompt = ({ baseMs }: Lane): boolean => baseMs <= nearestMs + HARMLESS_LAG_MS;
  const promptMs = Math.max(...lanes.filter(isPrompt).map(arrivalMs));
  return lanes.map((lane) => (isPrompt(lane) ? undefined : promptMs - lane.baseMs));
}

/** Each lane's `admitted` after one more step. */
export function admittedNext(lanes: readonly Lane[]): number[] {
  return advantagesMs(lanes).map((advantageMs, index) =>
    advantageMs === undefined
      ? 0
      : clamped((lanes[index]?.admitted ?? 0) + advantageMs / ADMITTING_STEPS_MS),
  );
}

/**
 * Each link's share is (1/ETT) / Σ(1/ETT), bent toward the links on which a packet would arrive
 * first, so that packets arrive nearly in order and no link idles beside a full one. A link with
 * a long delay of its own takes only what the others cannot, and leaves their queues as long.
 */
export function sharesOf(lanes: readonly Lane[]): number[] {
  const advantages = advantagesMs(lanes);
  const plain = normalised(
    lanes.map(({ ett, admitted }, index) => {
      const advantageMs = advantages[index];
      return (advantageMs === undefined ? 1 : clamped(admitted + advantageMs / ADMITTING_MS)) / ett;
    }),
  );
  const meanMs = lanes.reduce((sum, lane, index) => sum + arrivalMs(lane) * (plain[index] ?? 0), 0);
  return normalised(
    lanes.map((lane, index) => {
      const factor = 1 + (meanMs - arrivalMs(lane)) / BALANCING_MS;
      return (plain[index] ?? 0) * clamped(factor, LEAST_FACTOR, GREATEST_FACTOR);
    }),
  );
}
