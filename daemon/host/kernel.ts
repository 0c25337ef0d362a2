/** All that the core asks of the kernel. */
import type { Address } from "../net/address.ts";
import type { AddressWithLength, Prefix } from "../net/prefix.ts";

/** Six bytes as `02:00:00:00:00:01`. */
export type Mac = string;

export interface InterfaceAddress extends AddressWithLength {
  /** Fit to speak from: not tentative, temporary or deprecated. */
  stable: boolean;
}

export interface NetworkInterface {
  name: string;
  index: number;
  /** Set up, and with a carrier. */
  running: boolean;
  mtu: number;
  /** Absent where frames are not Ethernet's, as on a tunnel. */
  mac: Mac | undefined;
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

export interface KernelLink {
  interfaceIndex: number;
  remoteMac: Mac;
}

export interface BundleMember extends KernelLink {
  localMac: Mac;
}

export interface KernelBundle {
  /** What routes through braid0 name as their gateway. */
  gateway: Address;
  members: BundleMember[];
}

export interface LinkTraffic {
  sentPackets: number;
  sentBytes: number;
  receivedPackets: number;
  receivedBytes: number;
}

/** One kind of kernel object. Only braid's own are listed. */
export interface KernelTable<Item> {
  list(): Promise<Item[]>;
  /** Adds the item, or replaces its earlier form in one step. */
  put(item: Item): Promise<void>;
  /** An item that is already gone is no error. */
  remove(item: Item): Promise<void>;
}

export const DEVICE_NAME = "braid0";

export interface PacketPathSettings {
  mtu: number;
  thinAcks: boolean;
}

export interface PacketPath {
  /** Creates or mends braid0 and its hook, and gives its index. */
  open(settings: PacketPathSettings): Promise<number>;
  /** Creates or mends the hook on one radio. */
  attach(interfaceIndex: number): Promise<void>;
  /** Takes the hook off every interface but these. */
  detachOthers(interfaceIndexes: readonly number[]): Promise<void>;
  /** Removes braid0 and every hook, whoever made them. */
  close(): Promise<void>;
  readonly bundles: KernelTable<KernelBundle>;
  readonly links: KernelTable<KernelLink>;
  /** The MAC address from which `address` last broadcast OLSR on that interface. */
  macOf(interfaceIndex: number, address: Address): Mac | undefined;
  traffic(link: KernelLink): LinkTraffic | undefined;
}

/** What someone else changed: braid's routes alone, or anything that they rest on. */
export type KernelChange = "routes" | "devices";

export interface Kernel {
  interfaces(): Promise<NetworkInterface[]>;
  setUp(interfaceIndex: number): Promise<void>;
  addAddress(interfaceIndex: number, address: AddressWithLength): Promise<void>;
  removeAddress(interfaceIndex: number, address: AddressWithLength): Promise<void>;
  /** `path` is below /proc/sys. Undefined where the kernel has no such setting. */
  readSysctl(path: string): string | undefined;
  writeSysctl(path: string, value: string): void;
  readonly routes: KernelTable<KernelRoute>;
  readonly packetPath: PacketPath;
  watch(changed: (change: KernelChange) => void): void;
}
