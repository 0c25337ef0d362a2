/** An answer, cut to the size of letters. Pure. */
import { deflateSync, inflateSync } from "fflate";

export const MAX_ANSWER_BYTES = 4 * 1024 * 1024;
export const MAX_PARTS = 512;
const PART_BYTES = 960;

/** So many parts follow one call. */
export const WINDOW = 8;

export interface Part {
  place: number;
  count: number;
  data: Uint8Array;
  wholeBytes: number;
}

/** Undefined if it is over a limit. */
export function cut(answer: object): Part[] | undefined {
  const whole = Buffer.from(JSON.stringify(answer));
  if (whole.length > MAX_ANSWER_BYTES) return undefined;
  const packed = deflateSync(whole, { level: 3 });
  const count = Math.ceil(packed.length / PART_BYTES);
  if (count > MAX_PARTS) return undefined;
  return Array.from({ length: count }, (_, place) => ({
    place,
    count,
    data: packed.subarray(place * PART_BYTES, (place + 1) * PART_BYTES),
    wholeBytes: whole.length,
  }));
}

/** Undefined if they are no answer. */
export function joined(parts: readonly Part[]): unknown {
  const wholeBytes = parts[0]?.wholeBytes ?? 0;
  if (wholeBytes > MAX_ANSWER_BYTES) return undefined;
  try {
    const packed = Buffer.concat(parts.map(({ data }) => data));
    return JSON.parse(
      Buffer.from(inflateSync(packed, { out: new Uint8Array(wholeBytes) })).toString(),
    );
  } catch {
    return undefined;
  }
}
