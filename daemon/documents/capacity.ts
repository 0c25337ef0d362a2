/** The JSON of `braid show capacity` and `braid capacity`. Scripts rely on it: add fields, and never change one. */

/** A link's collision domain; with `to` null, a gateway's uplink. */
export interface DomainRow {
  from: string;
  from_name: string | null;
  to: string | null;
  to_name: string | null;
  channel: number | null;
  links: number;
  foreign: number;
  utilisation: number;
}

export interface CapacityRow {
  nodes: number;
  gateways: number;
  interference: string;
  /** `assumed` is 1 Mbit/s to each node from its gateway. */
  demand: "assumed" | "known";
  demand_mbit: number;
  /** The factor by which all demands could grow; null if nothing is carried. */
  headroom: number | null;
  throughput_mbit: number;
  jain: number;
  bottleneck: DomainRow | null;
  /** The fullest. */
  domains: DomainRow[];
  flows: {
    from: string;
    from_name: string | null;
    to: string;
    to_name: string | null;
    hops: number | null;
    demand_mbit: number;
    fair_mbit: number;
  }[];
}

export interface WhatIfDocument extends CapacityRow {
  what_if: (CapacityRow & { changes: string[] }) | null;
}
