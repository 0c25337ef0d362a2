/** The packet path, as the core sees it. native/bpf/maps.h is its other side. */
import type { Address } from "../net/address.ts";
import type { Prefix } from "../net/prefix.ts";
import type { TrafficClass } from "./shaper.ts";
import type { KernelTable } from "./table.ts";

export const DEVICE_NAME = "braid0";
export const MAX_BUNDLE_LINKS = 8;

/** Six bytes as `02:00:00:00:00:01`. */
export type Mac = string;

export interface LinkEnds {
  interfaceIndex: number;
  remoteMac: Mac;
}

export function linkName({ interfaceIndex, remoteMac }: LinkEnds): string {
  return `the link to ${remoteMac} on interface ${interfaceIndex}`;
}

export interface KernelLink extends LinkEnds {
  mtu: number;
  speaksBraid: boolean;
}

export interface ProbedLink extends LinkEnds {
  localMac: Mac;
}

export interface BundleMember extends ProbedLink {
  /** Relative to the other members'. With 0, it carries only probes. */
  weight: number;
}

export interface KernelBundle {
  /** What routes through braid0 name as their gateway. */
  gateway: Address;
  /** What the weights share out. */
  spreading: "packets" | "airtime" | "flows";
  mtu: number;
  /** What a frame costs beyond its bytes. */
  overheadBytes: number;
  members: BundleMember[];
}

export interface KernelLabel {
  label: number;
  /** The gateway of the bundle to go on by; undefined where the path ends. */
  bundle: Address | undefined;
  /** 0 to go on without a label. */
  out: number;
  isGateway: boolean;
  /** Where a packet enters: another label, which takes this share of the flows, in 256ths. */
  twin?: { label: number; share: number } | undefined;
  /** Kept in the kernel, so that the next daemon can keep our promises. Static labels have none. */
  binding: { endpoint: Address; run: number; serial: number } | undefined;
}

export interface KernelPrefix {
  prefix: Prefix;
  /** Static paths are looked up apart from routes, and first. */
  isStatic: boolean;
  label: number;
  /** In its place, for packets that enter the mesh here; 0 for none. */
  pinned: number;
  side: "mesh" | "gateway" | "internet";
  isOurs: boolean;
}

/** Times are on the kernel's clock at each end; only their differences mean anything. */
export interface ProbeAnswer {
  sentAtMs: number;
  arrivedAtMs: number;
  answeredAtMs: number;
  /** The far end's counters, modulo 2^32. */
  deliveredPackets: number;
  deliveredBytes: number;
}

export interface TrainPart {
  /** Of the Ethernet payload. */
  bytes: number;
  tagged: boolean;
}

export const SMALLEST_PROBE_BYTES = 64;

export interface LinkReport {
  sentPackets: number;
  sentBytes: number;
  receivedPackets: number;
  receivedBytes: number;
  probesHeard: number;
  answers: number;
  answer: ProbeAnswer | undefined;
  /** When each part of our latest answered train arrived, counted from the last part. */
  train: { serial: number; arrivalsMs: (number | undefined)[] } | undefined;
}

export interface Flow {
  source: Address;
  destination: Address;
  protocol: number;
  sourcePort: number;
  destinationPort: number;
  class: TrafficClass;
  packets: number;
  bytes: number;
  idleMs: number;
  gatewayLabel: number;
}

export interface PacketPathSettings {
  mtu: number;
  thinAcks: boolean;
  avoidIncomingRadio: boolean;
  trackFlows: boolean;
  strictGatewayClass: boolean;
  staticPaths: boolean;
  markPriority: boolean;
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

  readonly links: KernelTable<KernelLink>;
  readonly bundles: KernelTable<KernelBundle>;
  readonly labels: KernelTable<KernelLabel>;
  readonly prefixes: KernelTable<KernelPrefix>;
  /** Gives the members of an installed bundle new weights, at once. */
  steer(bundle: KernelBundle): void;

  /**
   * A route through braid0 whose gateway names no bundle holds its packets for some seconds, and the
   * handler is told that gateway. False where the kernel could not be set up for this.
   */
  canHold(): boolean;
  onHeld(handler: (gateway: Address) => void): void;
  /** Sends those packets on by a bundle. */
  release(gateway: Address, bundle: Address): Promise<void>;

  /** The MAC address from which `address` last broadcast OLSR on that interface. */
  macOf(interfaceIndex: number, address: Address): Mac | undefined;
  /** Whether any data has passed since the last call. */
  wasBusy(): boolean;
  /** Calls `wake` when data next passes, and maybe without cause. False if it cannot promise that yet. */
  wakeOnData(wake: () => void): boolean;
  report(link: LinkEnds): LinkReport | undefined;
  sendProbes(link: ProbedLink, count: number): void;
  sendTrain(link: ProbedLink, serial: number, parts: readonly TrainPart[]): void;
  labelPackets(label: number): number | undefined;
  flows(): Promise<Flow[]>;
}
