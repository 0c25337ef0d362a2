/**
 * Two notices with a figure for each of a node's neighbours: the weights that a plugin has given its
 * links, and their loads. Each entry is an address and two bytes; at most 1,024 bytes are sent.
 */

import { type Address, addressSize, compareAddresses, type Family } from "../net/address.ts";
import { Reader, Writer } from "../wire/cursor.ts";
import { MAX_PAYLOAD_BYTES } from "../wire/payload.ts";

/** No plugin's topic can look like these. */
export const WEIGHT_TOPIC = "*weights";
export const LOAD_TOPIC = "*load";

const STEPS_IN_ONE = 1000;
export const MAX_FIGURE = 0xffff / STEPS_IN_ONE;

export type LinkFigures = ReadonlyMap<Address, number>;

export function encodeFigures(figures: LinkFigures, family: Family, roomBytes: number): Uint8Array {
  const writer = new Writer();
  const room = Math.min(roomBytes, MAX_PAYLOAD_BYTES) / (addressSize(family) + 2);
  const sorted = [...figures].sort(([a], [b]) => compareAddresses(a, b));
  for (const [neighbour, figure] of sorted.slice(0, room))
    writer.address(neighbour).u16(Math.round(STEPS_IN_ONE * Math.min(figure, MAX_FIGURE)));
  return writer.finish();
}

const decoded = new WeakMap<Uint8Array, LinkFigures>();

/** Stray bytes at the end are passed over. */
export function decodeFigures(payload: Uint8Array, family: Family): LinkFigures {
  const known = decoded.get(payload);
  if (known !== undefined) return known;
  const reader = new Reader(payload.subarray(0, MAX_PAYLOAD_BYTES));
  const figures = new Map<Address, number>();
  while (reader.remaining >= addressSize(family) + 2)
    figures.set(reader.address(family), reader.u16() / STEPS_IN_ONE);
  decoded.set(payload, figures);
  return figures;
}
