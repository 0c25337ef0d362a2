/** The part of the plugin contract that metrics use. Nothing here is changed in place. */

/** From one node to a neighbour, over all the links of their bundle. */
export interface Hop {
  from: string;
  to: string;
  etx: number;
  /** In units of a clean 54 Mbit/s link's. A packet takes each of the hop's channels for so long. */
  ett: number;
  /** A bit for each channel that it sends on; none for a cable, or where no driver tells. */
  channels: number;
  /** The bits of the channels that those overlap, themselves included. */
  overlaps: number;
  /** The share of its capacity that is in use. Only nodes whose metric has `usesLoad` report it. */
  load: number;
}

export interface HopGraph {
  /** The hops that leave each reachable node. */
  hops: ReadonlyMap<string, readonly Hop[]>;
  /** How far a sender disturbs, by `[model] interference_hops`. */
  interferenceHops: number;
  /** The nodes that this one disturbs, itself among them. */
  near(node: string): ReadonlySet<string>;
}

/** What a metric needs to remember of a path. */
export interface Tally {
  cost: number;
}

export interface PathMetric<Kept extends Tally = Tally> {
  empty: Kept;
  /** A further hop must not lower the cost. */
  extended(tally: Kept, hop: Hop): Kept;
  /**
   * Of two paths to one node: however they go on, the first will cost no more than the second.
   * False is always right, and makes the search slower and, in a large mesh, less exact.
   */
  outdoes(first: Kept, second: Kept): boolean;
}

export interface Metric<Kept extends Tally = Tally> {
  usesLoad?: boolean;
  over(graph: HopGraph): PathMetric<Kept>;
}
