/** The JSON that the control socket serves. Scripts rely on it: add fields, and never change one. */
export const BUILT_IN_VIEWS = ["neighbours", "links", "bundles", "routes", "topology"] as const;

export interface Status {
  version: string;
  name: string | null;
  address: string | null;
  address6: string | null;
  uptime_s: number;
  metric: string;
  packet_path: { active: boolean; reason: string | null };
  interfaces: { name: string; state: string; addresses: string[] }[];
  neighbours: number;
  nodes: number;
  routes: number;
  gateways: { destination: string; address: string; name: string | null }[];
  plugins: { name: string; state: "running" | "failed"; reason: string | null }[];
  problems: string[];
  control_traffic: {
    sent_packets: number;
    sent_bytes: number;
    received_packets: number;
    received_bytes: number;
    malformed_packets: number;
    relayed_messages: number;
    send_errors: number;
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
}

export interface BundleLinkRow {
  interface: string;
  remote_address: string;
  etx: number | null;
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

export interface ViewRows {
  neighbours: NeighbourRow[];
  links: LinkRow[];
  bundles: BundleRow[];
  routes: RouteRow[];
  topology: TopologyRow[];
}
