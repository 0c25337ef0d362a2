/** All that the core asks of the kernel. */

import type { Address, Family } from "../net/address.ts";
import type { AddressWithLength, Prefix } from "../net/prefix.ts";
import type { Firewall } from "./firewall.ts";
import type { Mac, PacketPath } from "./packet-path.ts";
import type { Shaper } from "./shaper.ts";
import type { Slices } from "./slices.ts";
import type { Switchboard } from "./switchboard.ts";
import type { KernelTable } from "./table.ts";

export interface InterfaceAddress extends AddressWithLength {
  /** Fit to speak from: not tentative, temporary or deprecated. */
  stable: boolean;
}

export interface NetworkInterface {
  name: string;
  index: number;
  isUp: boolean;
  /** Set up, and with a carrier. */
  running: boolean;
  mtu: number;
  /** Absent where frames are not Ethernet's, as on a tunnel. */
  mac: Mac | undefined;
  /** If it is an 802.1ad VLAN. */
  serviceVlan?: { parentIndex: number; id: number } | undefined;
  addresses: InterfaceAddress[];
}

export interface KernelRoute {
  destination: Prefix;
  table: number;
  metric: number;
  interfaceIndex: number;
  gateway: Address | undefined;
  source: Address | undefined;
  mtu: number | undefined;
}

/** A policy rule that leads to one of braid's tables. */
export interface KernelRule {
  family: Family;
  priority: number;
  table: number;
  /** Only for packets that came in there. */
  fromInterface: string | undefined;
  /** Only for packets that have these bits in their firewall mark. */
  mark?: number | undefined;
}

/** A route of any origin. */
export interface FoundRoute extends KernelRoute {
  isOurs: boolean;
}

/** A default route of the system's own. */
export interface Uplink {
  family: Family;
  interfaceIndex: number;
  gateway: Address | undefined;
}

/** What someone else changed: braid's routes alone, anything that they rest on, or nftables' rules. */
export type KernelChange = "routes" | "devices" | "firewall";

export interface Kernel {
  interfaces(): Promise<NetworkInterface[]>;
  setUp(interfaceIndex: number): Promise<void>;
  addAddress(interfaceIndex: number, address: AddressWithLength): Promise<void>;
  removeAddress(interfaceIndex: number, address: AddressWithLength): Promise<void>;
  /** `path` is below /proc/sys. Undefined where the kernel has no such setting. */
  readSysctl(path: string): string | undefined;
  writeSysctl(path: string, value: string): void;
  readonly routes: KernelTable<KernelRoute>;
  readonly rules: KernelTable<KernelRule>;
  /** The route that a packet from this host would take. */
  lookUp(address: Address): Promise<FoundRoute | undefined>;
  readonly firewall: Firewall;
  readonly packetPath: PacketPath;
  readonly shaper: Shaper;
  readonly switchboard: Switchboard;
  uplinks(): Promise<Uplink[]>;
  /** Whether the host answered the last ARP or ND request; undefined while that is open. It is then asked again. */
  askNeighbour(interfaceIndex: number, address: Address): Promise<boolean | undefined>;
  /** From the neighbour table. Where that has none, the host is asked, and a later call may tell. */
  neighbourMac(interfaceIndex: number, address: Address): Promise<Mac | undefined>;
  slices: Slices;
  /** Replaces any earlier watch. Someone else's route with `routeMetric` may have taken the place of one of ours. */
  watch(changed: (change: KernelChange) => void, routeMetric: number): void;
}
