import type { Address } from "../net/address.ts";

export interface EchoRequest {
  /** Of the IP packet; by default small. */
  bytes?: number;
  /** Makes the packet path send it over this radio, past the shaper. */
  interfaceIndex?: number;
  /** With no packet path: the address is a neighbour's on that interface, whatever the routes say. */
  isOnLink?: boolean;
  /** A filler only takes up airtime, and is not answered. */
  isFiller?: boolean;
}

/** ICMP echo, for hosts that do not run braid. */
export interface Echo {
  /** Why there is none, if so. */
  whyNot(): string | undefined;
  /** When the answer came, on the host's clock; undefined if none did within a second. */
  ping(to: Address, request?: EchoRequest): Promise<number | undefined>;
}
