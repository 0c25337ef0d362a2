/**
 * What turns a link's advertised ETX into its bundle's ETT: a factor for each neighbour, flooded
 * as a notice beside the TC. A neighbour that is not listed has factor 1, so a mesh of single
 * 54 Mbit/s links, or of olsrd nodes, needs no notice at all.
 */

import { type Address, addressSize, compareAddresses, type Family } from "../net/address.ts";
import { Reader, Writer } from "../wire/cursor.ts";
import { MAX_PAYLOAD_BYTES } from "../wire/payload.ts";

const STEPS_IN_OCTAVE = 8;

/** A factor is advertised anew when it has moved by about 30%. */
const NOTABLE_STEPS = 3;

/** In eighths of an octave, by neighbour. */
export type Paces = ReadonlyMap<Address, number>;

/** By a signed byte's bits. */
const FACTORS = Float64Array.from(
  { length: 256 },
  (_, byte) => 2 ** (((byte << 24) >> 24) / STEPS_IN_OCTAVE),
);

export function paceFactor(steps = 0): number {
  return FACTORS[steps & 0xff] ?? 1;
}

export function dampedPace(factor: number, before: number | undefined): number {
  const steps = Math.min(Math.max(Math.log2(factor) * STEPS_IN_OCTAVE, -127), 127);
  return Math.abs(steps - (before ?? 0)) < NOTABLE_STEPS ? (before ?? 0) : Math.round(steps);
}

export function encodePaces(
  paces: Paces,
  family: Family,
  roomBytes = MAX_PAYLOAD_BYTES,
): Uint8Array {
  const writer = new Writer();
  const listed = [...paces]
    .filter(([, steps]) => steps !== 0)
    .sort(([a], [b]) => compareAddresses(a, b));
  for (const [neighbour, steps] of listed.slice(
    0,
    Math.min(roomBytes, MAX_PAYLOAD_BYTES) / (addressSize(family) + 1),
  )) {
    writer.address(neighbour).u8(steps);
  }
  return writer.finish();
}

const decoded = new WeakMap<Uint8Array, Paces>();

/** Stray bytes at the end are passed over. */
export function decodePaces(payload: Uint8Array, family: Family): Paces {
  const known = decoded.get(payload);
  if (known !== undefined) return known;
  const reader = new Reader(payload);
  const paces = new Map<Address, number>();
  while (reader.remaining > addressSize(family))
    paces.set(reader.address(family), (reader.u8() << 24) >> 24);
  decoded.set(payload, paces);
  return paces;
}
