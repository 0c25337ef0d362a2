/** The JSON that the control socket serves. Scripts rely on it: add fields, and never change one. */
import type { CapacityRow } from "./capacity.ts";
import type { ChannelRow, RadioRow, SurveyRow } from "./radio.ts";

export const BUILT_IN_VIEWS = [
  "neighbours",
  "links",
  "bundles",
  "routes",
  "topology",
  "labels",
  "paths",
  "queues",
  "flows",
  "gateways",
  "radios",
  "channels",
  "survey",
  "capacity",
  "events",
] as const;

export function rounded(value: number): number {
  return Math.round(value * 1000) / 1000;
}

/** JSON has no infinity. */
export function finite(value: number | undefined): number | null {
  return value !== undefined && Number.isFinite(value) ? rounded(value) : null;
}

export interface Status {
  version: string;
  name: string | null;
  address: string | null;
  address6: string | null;
  uptime_s: number;
  /** That of the traffic that enters the mesh here, and that of the ordinary routes. */
  metric: string;
  route_metric: string;
  packet_path: { active: boolean; reason: string | null };
  interfaces: { name: string; state: string; addresses: string[] }[];
  neighbours: number;
  nodes: number;
  routes: number;
  gateways: { destination: string; address: string; name: string | null }[];
  plugins: { name: string; state: "running" | "failed"; reason: string | null }[];
  /** `keys` is how many sign, and 0 without a key file. */
  security: {
    keys: number;
    fingerprints: string[];
    unsigned_interfaces: string[];
    mesh_moves_radios: boolean;
  };
  problems: string[];
  control_traffic: {
    sent_packets: number;
    sent_bytes: number;
    received_packets: number;
    received_bytes: number;
    malformed_packets: number;
    relayed_messages: number;
    send_errors: number;
    unsigned_packets: number;
    wrong_key_packets: number;
    replayed_packets: number;
  };
}

export interface NeighbourRow {
  address: string;
  name: string | null;
  symmetric: boolean;
  speaks: "braid" | "olsr-lq" | "rfc3626";
  links: number;
  etx: number | null;
  willingness: number;
  relay: boolean;
  relay_selector: boolean;
  two_hop_neighbours: number;
}

export interface LinkRow {
  neighbour: string;
  name: string | null;
  interface: string;
  local_address: string;
  remote_address: string;
  remote_mac: string | null;
  status: string;
  lq: number;
  nlq: number;
  etx: number | null;
  /** `active`, `down`, or why its bundle leaves it out. */
  use: string;
  /** In units of a clean 54 Mbit/s link's. */
  ett: number | null;
  /** What full-size packets would get with the air to themselves. */
  rate_mbit: number | null;
  delay_ms: number | null;
  queue_ms: number | null;
  probe_loss: number | null;
  mtu: number;
  passes_tags: boolean | null;
  /** Null in a mesh without a key. */
  signed: boolean | null;
  /** From the radio's driver. */
  signal_dbm: number | null;
  bitrate_mbit: number | null;
  retry_share: number | null;
  sent_bytes: number | null;
  received_bytes: number | null;
}

export interface BundleLinkRow {
  interface: string;
  remote_address: string;
  etx: number | null;
  ett: number | null;
  share: number;
  sent_packets: number | null;
  sent_bytes: number | null;
  received_packets: number | null;
  received_bytes: number | null;
}

export interface BundleRow {
  neighbour: string;
  name: string | null;
  scheduler: string;
  /** What the links in use come to. */
  ett: number | null;
  links: BundleLinkRow[];
}

export interface RouteRow {
  destination: string;
  kind: "node" | "alias" | "network";
  /** The node that has or announces the destination. */
  node: string;
  name: string | null;
  next_hop: string;
  next_hop_name: string | null;
  cost: number;
  hops: number;
  interface: string | null;
  installed: boolean;
  /** `olsr`, or a plugin. */
  source: string;
  uplink_kbit: number | null;
  downlink_kbit: number | null;
}

export interface TopologyRow {
  from: string;
  from_name: string | null;
  to: string;
  to_name: string | null;
  lq: number | null;
  nlq: number | null;
  cost: number | null;
}

export interface LabelRow {
  in: number | null;
  action: "push" | "swap" | "pop";
  out: number | null;
  destination: string | null;
  name: string | null;
  next_hop: string | null;
  next_hop_name: string | null;
  static: boolean;
  /** It is a step of a pinned path. */
  pinned: boolean;
  packets: number | null;
}

/** A pinned path that begins at this node. */
export interface PathRow {
  destination: string;
  name: string | null;
  /** `configured`, `planned`, `gateway` for one of two, `asked` for by the destination, or `metric`. */
  reason: string;
  /** `up`; `setting up` or `no way`, while ordinary routes carry the traffic. */
  state: string;
  via: string[];
  via_names: (string | null)[];
  cost: number | null;
  /** Of the flows. */
  share: number;
  /** That which packets leave with. */
  label: number | null;
  packets: number | null;
}

export interface QueueRow {
  interface: string;
  /** For full-size packets; null while the shaper lets everything through. */
  shaped_mbit: number | null;
  class: string;
  kind: string;
  weight: number;
  length: number;
  backlog_packets: number;
  sent_packets: number;
  sent_bytes: number;
  drops: number;
}

export interface FlowRow {
  protocol: string;
  source: string;
  source_port: number | null;
  destination: string;
  destination_port: number | null;
  class: string;
  packets: number;
  bytes: number;
  idle_s: number;
  /** The gateway that it keeps. */
  gateway: string | null;
}

export interface GatewayRow {
  address: string;
  name: string | null;
  /** `in use` or `available`; for this node itself, `announced` or `withdrawn`. */
  state: string;
  reason: string | null;
  cost: number;
  score: number | null;
  uplink_kbit: number | null;
  downlink_kbit: number | null;
}

export interface EventRow {
  age_s: number;
  level: string;
  event: string;
  reason: string | null;
  /** What it concerns: an interface, a neighbour, a channel. */
  about: Record<string, string | number | boolean>;
}

export interface ViewRows {
  events: EventRow[];
  radios: RadioRow[];
  channels: ChannelRow[];
  survey: SurveyRow[];
  /** One row, once this node has reported. */
  capacity: CapacityRow[];
  labels: LabelRow[];
  paths: PathRow[];
  queues: QueueRow[];
  flows: FlowRow[];
  gateways: GatewayRow[];
  neighbours: NeighbourRow[];
  links: LinkRow[];
  bundles: BundleRow[];
  routes: RouteRow[];
  topology: TopologyRow[];
}
