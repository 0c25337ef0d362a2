/** The part of the plugin contract that a routing protocol uses. It concerns IPv4 alone. */

export interface SourcedRoute {
  /** The main address of a neighbour. */
  nextHop: string;
  cost: number;
  hops: number;
}

export interface RouteSource {
  /** A packet for this node waits in the kernel. This is said each second, for six seconds. */
  needed(node: string): unknown;
  /** Packets for this node have passed in the last two seconds; some entered the mesh here, or none. */
  used(node: string, entersHere: boolean): unknown;
}

/** By the metric of the mesh's ordinary routes. */
export interface LinkCosts {
  out: number;
  back: number;
  /** Whatever that metric is. */
  etx: number;
}

export interface Routing {
  /**
   * By the main address of the node that they lead to. Packets for any other node wait, unless it is
   * a neighbour. Undefined gives routing back to OLSR.
   */
  set(routes: ReadonlyMap<string, SourcedRoute> | undefined): void;
  /** Why OLSR's routes hold here, whatever is set. */
  obstacle(): string | undefined;
  /** The neighbours that have a usable link. */
  neighbours(): Map<string, LinkCosts>;
  /** Called soon after `neighbours()` or `obstacle()` may have changed. */
  onChange(handler: () => unknown): void;
}

/** One UDP port, among neighbours. */
export interface Datagrams {
  broadcast(payload: Uint8Array): void;
  send(neighbour: string, payload: Uint8Array): void;
}

export type DatagramHandler = (
  payload: Uint8Array,
  neighbour: string,
  wasBroadcast: boolean,
) => unknown;
