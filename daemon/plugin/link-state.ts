/**
 * Part of the contract: one address family's OLSR tables. Each is read when it is asked for.
 * Qualities run from 0 to 1, and the ETX of a broken link is infinite.
 */
export interface Qualities {
  /** How well the first end hears the second, and the reverse. */
  lq: number;
  nlq: number;
  etx: number;
}

export interface NeighbourEntry {
  address: string;
  isSymmetric: boolean;
  willingness: number;
  isRelay: boolean;
  isRelaySelector: boolean;
  links: number;
  twoHop: string[];
}

export interface LinkEntry extends Qualities {
  interface: string;
  local: string;
  remote: string;
  status: "symmetric" | "asymmetric" | "lost" | "pending";
  validityMs: number;
}

export interface RouteEntry {
  /** The network's address, and its length. */
  address: string;
  length: number;
  /** The far end and the interface of the best link to the next hop. */
  gateway: string;
  interface: string;
  hops: number;
  /** Of the whole path, whatever metric chose it. */
  etx: number;
}

export interface TopologyEntry extends Qualities {
  from: string;
  to: string;
  /** Of the path to `from`. */
  hops: number;
  pathEtx: number;
  validityMs: number;
}

export interface NodeEntry {
  address: string;
  name: string | undefined;
  aliases: string[];
  networks: { address: string; length: number }[];
  validityMs: number;
}

export interface GatewayEntry {
  address: string;
  isSelected: boolean;
  hops: number;
  etx: number;
  uplinkKbit: number | undefined;
  downlinkKbit: number | undefined;
}

export interface InterfaceEntry {
  name: string;
  isWireless: boolean;
  /** Undefined while OLSR does not run on it. */
  port: { address: string; mtu: number } | undefined;
}

export interface LinkState {
  family: 4 | 6;
  address: string;
  neighbours(): NeighbourEntry[];
  links(): LinkEntry[];
  routes(): RouteEntry[];
  topology(): TopologyEntry[];
  /** All that are reachable, this one first. */
  nodes(): NodeEntry[];
  gateways(): GatewayEntry[];
  interfaces(): InterfaceEntry[];
}
