/**
 * What the far end's log of batches says of a link's rate. Two things blur it. Another sender's turn
 * lengthens the interval before a batch. A lost subframe holds back the frames behind it, which makes
 * one batch small and a later one large.
 */
import type { Batch, Burst, TrainAnswer } from "../host/packet-path.ts";
import { sum } from "../model/lists.ts";

/** An aggregate holds no more frames on most radios. */
const BLOCK_ACK_WINDOW = 64;

/** On busy air, most of a burst may go in its opener's aggregate, which cannot be timed. */
const LEAST_TIMED_SHARE = 0.25;

/** On shared air, about a tenth of the batches still follow one of our own at once. */
const BACK_TO_BACK_QUANTILE = 0.92;
const LEAST_BATCHES = 40;

/** Those batches are also the ones that chance has favoured, by up to this factor. */
const LUCK = 1.12;

/** Where the mean comes this near to them, most batches are back to back, and no luck is needed. */
const STEADY = { share: 0.65, quantile: 0.7 };

/** Against this much, the frames that are held back at either end of a log hardly count. */
const LONG_LOG_BYTES = 600_000;

function mbitOf(bytes: number, spanMs: number): number | undefined {
  return bytes > 0 && spanMs > 0 ? (8 * bytes) / (1000 * spanMs) : undefined;
}

const bytesOf = (log: readonly Batch[]): number => sum(log, ({ bytes }) => bytes);

function meanMbit(log: readonly Batch[]): number | undefined {
  return mbitOf(
    bytesOf(log),
    sum(log, ({ intervalMs }) => intervalMs),
  );
}

/** Undefined if the burst was too short to tell. */
export function burstMbit({ arrivalsMs, batches }: TrainAnswer, burst: Burst): number | undefined {
  const [openedAtMs] = arrivalsMs;
  if (openedAtMs === undefined) return undefined;
  const sentBytes = burst.fillers * burst.bytes;
  if (batches !== undefined && batches.length > 0)
    return bytesOf(batches) >= LEAST_TIMED_SHARE * sentBytes ? meanMbit(batches) : undefined;
  // One batch that is longer than any aggregate is a cable's stream. An older neighbour keeps no log.
  const isOneAggregate = batches !== undefined && burst.fillers <= BLOCK_ACK_WINDOW;
  return isOneAggregate ? undefined : mbitOf(sentBytes, -openedAtMs);
}

/** A batch counts as no larger than those beside it, since it may owe the rest to frames held back. */
function batchRates(log: readonly Batch[]): number[] {
  return log.slice(1, -1).flatMap(({ intervalMs }, before) => {
    const bytes = Math.min(...log.slice(before, before + 3).map((batch) => batch.bytes));
    return mbitOf(bytes, intervalMs) ?? [];
  });
}

/** The rate that traffic has shown. Light traffic shows less than the link can carry. */
export interface Shown {
  likelyMbit: number;
  leastMbit: number;
  /** Most batches followed each other at once, as they do on air that no one else wants. */
  isSteady: boolean;
}

export function shownBy(logs: readonly (readonly Batch[])[]): Shown {
  const rates = logs.flatMap(batchRates).sort((a, b) => a - b);
  const quantile = (share: number): number =>
    rates.length >= LEAST_BATCHES ? (rates[Math.floor(share * rates.length)] ?? 0) : 0;
  const long = logs.filter((log) => bytesOf(log) >= LONG_LOG_BYTES);
  const sustained = Math.max(0, ...long.map((log) => meanMbit(log) ?? 0));
  const isSteady = (meanMbit(logs.flat()) ?? 0) >= STEADY.share * quantile(BACK_TO_BACK_QUANTILE);
  const backToBack = quantile(isSteady ? STEADY.quantile : BACK_TO_BACK_QUANTILE);
  return {
    likelyMbit: Math.max(sustained, backToBack),
    leastMbit: Math.max(sustained, backToBack / LUCK),
    isSteady,
  };
}
