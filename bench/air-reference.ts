/**
 * The goodput of one flow along a chain on one channel, in ns-3 3.37: ad hoc, a fixed rate, short
 * guard interval, A-MPDUs of up to 32 frames (64 at 867 Mbit/s), no RTS and no channel errors.
 * Each figure is one run of two seconds; those for several hops vary by about a tenth.
 */

import type { Standard } from "../daemon/model/phy.ts";

export interface Reference {
  standard: Standard;
  widthMhz: number;
  rateMbit: number;
  hops: number;
  /** How many hops away a sender is sensed. */
  heardHops: number;
  udpMbit: number;
  tcpMbit: number;
}

const TABLE = [
  // standard, MHz, rate, hops, heard, UDP, TCP
  ["a", 20, 54, 1, 1, 29.8, 24.7],
  ["a", 20, 54, 2, 2, 15.0, 12.4],
  ["a", 20, 54, 3, 3, 9.6, 8.1],
  ["a", 20, 54, 4, 4, 7.4, 6.1],
  ["a", 20, 54, 4, 2, 7.5, 5.6],
  ["a", 20, 54, 4, 1, 8.7, 5.5],
  ["n", 20, 7.2, 1, 1, 6.4, 5.6],
  ["n", 20, 72.2, 1, 1, 66.4, 57.4],
  ["n", 20, 144.4, 1, 1, 128, 109],
  ["n", 20, 144.4, 2, 2, 59.6, 49.3],
  ["n", 20, 144.4, 4, 4, 25.3, 26.2],
  ["n", 20, 144.4, 4, 2, 29.0, 24.1],
  ["n", 20, 144.4, 4, 1, 19.4, 27.9],
  ["n", 40, 300, 1, 1, 248, 202],
  ["ac", 80, 390, 1, 1, 312, 249],
  ["ac", 80, 866.7, 1, 1, 628, 495],
] as const;

export const REFERENCES: readonly Reference[] = TABLE.map(
  ([standard, widthMhz, rateMbit, hops, heardHops, udpMbit, tcpMbit]) => ({
    standard,
    widthMhz,
    rateMbit,
    hops,
    heardHops,
    udpMbit,
    tcpMbit,
  }),
);

/** The same chain as a scenario. */
export function referenceChain(reference: Reference): Record<string, unknown> {
  const { standard, widthMhz, rateMbit, hops, heardHops } = reference;
  return {
    generate: { shape: "chain", nodes: hops + 1 },
    defaults: { standard, widths_mhz: [widthMhz], rate_mbit: rateMbit },
    air: { interference_hops: heardHops, collisions: true },
  };
}
