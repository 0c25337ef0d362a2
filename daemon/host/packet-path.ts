/** The packet path, as the core sees it. native/bpf/maps.h is its other side. */
import { type Address, addressBytes, familyOf } from "../net/address.ts";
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
  /** Those that take what is routed to this link, one for each family at most. */
  bundles: { gateway: Address /** It has no other link. */; isSole: boolean }[];
}

/** A static entry in the neighbour table, so that routes depend neither on ARP nor on one link. */
export interface KernelNextHop extends LinkEnds {
  address: Address;
}

function macFrom(prefix: readonly number[], address: Address): Mac {
  const bytes = [...prefix, ...addressBytes(address).subarray(-4)];
  return bytes.map((byte) => byte.toString(16).padStart(2, "0")).join(":");
}

/** A bundle's name in the kernel has the form of a MAC address: the family, and the last four bytes of its gateway. */
export function bundleMac(gateway: Address): Mac {
  return macFrom([0x02, familyOf(gateway)], gateway);
}

/** A frame to this address is held until there is a route to that IPv4 node. */
export function holdingMac(node: Address): Mac {
  return macFrom([0xb6, 0xda], node);
}

export interface ProbedLink extends LinkEnds {
  localMac: Mac;
}

export interface BundleMember extends ProbedLink {
  /** Relative to the other members'. With 0, it carries only probes. */
  weight: number;
  /** Likewise, for flows that keep to one link. */
  flowWeight: number;
}

export interface KernelBundle {
  /** What it is known by: the neighbour's address, or for IPv6 one that follows from it. */
  gateway: Address;
  /** A label may lead a packet to another bundle than its route only within one zone. */
  zone: number;
  /** What the weights share out. */
  spreading: "packets" | "airtime" | "flows";
  mtu: number;
  /** What a frame costs beyond its bytes. */
  overheadBytes: number;
  /** The bytes of a striped flow that go over one link in a row. */
  burstBytes: number;
  /** A flow that is no faster gains nothing from striping. */
  trickleBytesPerS: number;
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

/** A probe of this size has room for the far end's log of batches. */
export const LOG_PROBE_BYTES = 328;
export const LOGGED_BATCHES = 32;

/** Frames that reached the far end together. */
export interface Batch {
  /** Since the end of the batch before. */
  intervalMs: number;
  /** With Ethernet's headers. */
  bytes: number;
}

/** Frames that only take up the air, between a small opener and a probe that fetches the log. */
export interface Burst {
  /** With none, there is no opener either, and the log tells of the data since the last burst. */
  fillers: number;
  bytes: number;
}

export interface TrainAnswer {
  serial: number;
  /** When each part arrived, counted from the last. A burst's opener is its first part. */
  arrivalsMs: (number | undefined)[];
  /** All but the first of the log. Undefined if the far end keeps none, or was not asked. */
  batches: Batch[] | undefined;
}

export interface LinkReport {
  sentPackets: number;
  sentBytes: number;
  receivedPackets: number;
  receivedBytes: number;
  probesHeard: number;
  answers: number;
  answer: ProbeAnswer | undefined;
  /** How long the striped data had queued that this probe went ahead of. */
  overtakenMs: number;
  /** The latest answer to a train or a burst of ours. */
  train: TrainAnswer | undefined;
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
  /** 802.1ad tags that are the operator's VLANs, and no labels. */
  vlans: ReadonlySet<number>;
  thinAcks: boolean;
  avoidIncomingRadio: boolean;
  trackFlows: boolean;
  strictGatewayClass: boolean;
  staticPaths: boolean;
  markPriority: boolean;
  bypassFirewall: boolean;
}

/** What the packet path must do beyond the least, as things stand. Each costs time. */
export interface PacketPathMode {
  /** If false, a neighbour's packets reach the IP stack through braid0. */
  deliversOnRadio: boolean;
  /** Of packets that came with a label. */
  findsClasses: boolean;
  /** Those that came without one are classified, and labelled. */
  inspectsRelayed: boolean;
  /** They are counted in the flow table too. */
  tracksRelayed: boolean;
  marksTransit: boolean;
}

export interface PacketPath {
  /** Creates or mends braid0 and its hook, and gives its index. */
  open(settings: PacketPathSettings): Promise<number>;
  setMode(mode: PacketPathMode): void;
  /** Creates or mends the hooks on one radio. */
  attach(interfaceIndex: number): Promise<void>;
  /** Takes the hook off every interface but these. */
  detachOthers(interfaceIndexes: readonly number[]): Promise<void>;
  /** Removes braid0 and every hook, whoever made them. */
  close(): Promise<void>;

  readonly nextHops: KernelTable<KernelNextHop>;
  readonly links: KernelTable<KernelLink>;
  readonly bundles: KernelTable<KernelBundle>;
  readonly labels: KernelTable<KernelLabel>;
  readonly prefixes: KernelTable<KernelPrefix>;
  /** Gives the members of an installed bundle new weights, at once. */
  steer(bundle: KernelBundle): void;

  /**
   * A route whose gateway has a `holdingMac`, or is on braid0 and names no bundle, holds its packets for
   * some seconds, and the handler is told that gateway. False where the kernel could not be set up for this.
   */
  canHold(): boolean;
  onHeld(handler: (gateway: Address) => void): void;
  /** Sends those packets on by a bundle. */
  release(gateway: Address, bundle: Address): Promise<void>;

  /** The MAC address from which a recent OLSR packet with that fingerprint came. */
  macOf(interfaceIndex: number, address: Address, fingerprint: number): Mac | undefined;
  /** Whether any data has passed since the last call. */
  wasBusy(): boolean;
  /** Calls `wake` when data next passes, and maybe without cause. False if it cannot promise that yet. */
  wakeOnData(wake: () => void): boolean;
  report(link: LinkEnds): LinkReport | undefined;
  sendProbes(link: ProbedLink, count: number): void;
  sendTrain(link: ProbedLink, serial: number, parts: readonly TrainPart[]): void;
  sendBurst(link: ProbedLink, serial: number, burst: Burst): void;
  labelPackets(label: number): number | undefined;
  flows(): Promise<Flow[]>;
}
