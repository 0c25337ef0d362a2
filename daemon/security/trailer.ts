/**
 * The signature at the end of a plugin's datagram: a type, a length, and then the index, the count, the
 * MACs and that length again, by which it is found from the end. RFC 3561's extensions have this form.
 */
import type { Origin } from "../wire/envelope.ts";
import { INDEX_BYTES } from "./guard.ts";

const TYPE = 101;
const COUNT_END = INDEX_BYTES + 4;

export function withTrailer(payload: Uint8Array, { index, counter, macs }: Origin): Uint8Array {
  const count = Buffer.alloc(4);
  count.writeUInt32BE(counter);
  const length = COUNT_END + macs.length + 1;
  return Buffer.concat([payload, Buffer.of(TYPE, length), index, count, macs, Buffer.of(length)]);
}

export function splitTrailer(datagram: Uint8Array): { payload: Uint8Array; origin?: Origin } {
  const length = datagram.at(-1) ?? 0;
  const start = datagram.length - length;
  if (length <= COUNT_END || datagram[start - 2] !== TYPE || datagram[start - 1] !== length)
    return { payload: datagram };
  const value = Buffer.from(datagram.subarray(start, -1));
  const [index, macs] = [value.subarray(0, INDEX_BYTES), value.subarray(COUNT_END)];
  return {
    payload: datagram.subarray(0, start - 2),
    origin: { index, counter: value.readUInt32BE(INDEX_BYTES), macs },
  };
}
