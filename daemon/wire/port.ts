import type { Address } from "../net/address.ts";

/** A local interface on which OLSR is spoken. */
export interface Port {
  name: string;
  index: number;
  address: Address;
  mtu: number;
  /** In a mesh with a key: routing from neighbours without it counts here. */
  acceptsUnsigned: boolean;
  /** Scales the measured quality of links, by the neighbour's address or under `default`. */
  multipliers: Readonly<Record<string, number>>;
}
