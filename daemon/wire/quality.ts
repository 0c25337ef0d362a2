/**
 * The four bytes of link quality that olsrd puts after each address.
 *
 * etx_ff, etx_float and etx_fpm use the first two and ignore the rest. etx_ffeth uses the last
 * two, one less than their value, as it keeps 255 for cables. So by writing both pairs, one
 * message suits all four. Only etx_ffeth_nl80211 minds: it reads the first two as penalties.
 */
import { memoised } from "../net/memo.ts";
import type { Reader, Writer } from "./cursor.ts";

export const QUALITY_BYTES = 4;
export const PERFECT = 255;

/** olsrd treats a link as broken when a direction delivers under a tenth. */
export const LEAST_USEFUL = 25;

/** etx_ffeth tests the byte before it adds one to it. */
export const SURELY_USEFUL = LEAST_USEFUL + 1;

export interface Quality {
  /** How well the sender hears the other end, of 255 (olsrd's LQ). */
  readonly inbound: number;
  /** How well the other end hears the sender (NLQ). */
  readonly outbound: number;
  /** What olsrd makes of them: ETX (De Couto et al., 2003), or infinity. */
  readonly cost: number;
}

export type QualityLayout = "etx" | "etx_ffeth" | "both";

const qualities = memoised((pair: number): Quality => {
  const [inbound, outbound] = [pair >> 8, pair & 0xff];
  const useful = inbound >= LEAST_USEFUL && outbound >= LEAST_USEFUL;
  const cost = useful ? (PERFECT * PERFECT) / (inbound * outbound) : Number.POSITIVE_INFINITY;
  return { inbound, outbound, cost };
});

/** Of two bytes. Links of the same quality share one object. */
export function quality(inbound: number, outbound: number): Quality {
  return qualities((inbound << 8) | outbound);
}

const toFfeth = (value: number): number => Math.max(0, value - 1);
const fromFfeth = (byte: number): number => (byte > 0 && byte < PERFECT ? byte + 1 : byte);

export function readQuality(reader: Reader): Quality {
  const [first, second, third, fourth] = [reader.u8(), reader.u8(), reader.u8(), reader.u8()];
  if (third === toFfeth(first) && fourth === toFfeth(second)) return quality(first, second);
  if (third === 0 && fourth === 0) return quality(first, second);

  const ffeth = quality(fromFfeth(third), fromFfeth(fourth));
  const withPenalties = ffeth.cost + (first + second) / PERFECT;
  const isCable = third === PERFECT && fourth === PERFECT;
  return { ...ffeth, cost: isCable ? withPenalties / 10 : withPenalties };
}

export function writeQuality(writer: Writer, value: Quality, layout: QualityLayout): void {
  const pair = [value.inbound, value.outbound];
  writer.bytes(layout === "etx_ffeth" ? [0, 0] : pair);
  writer.bytes(layout === "etx" ? [0, 0] : pair.map(toFfeth));
}
