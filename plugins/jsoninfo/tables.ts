/** The link state under the names that olsrd's jsoninfo gives it. Fields of olsrd's own bookkeeping are left out. */
import type { LinkState, NeighbourEntry, Qualities, Status } from "../../daemon/plugin/contract.ts";

/** What olsrd gives for a link that is broken. */
const BROKEN_COST = 2 ** 22;

function decimal(value: number): number {
  return Number.isFinite(value) ? Math.round(value * 1e6) / 1e6 : BROKEN_COST;
}

function qualities({ lq, nlq }: Qualities) {
  return { linkQuality: decimal(lq), neighborLinkQuality: decimal(nlq) };
}

function neighbour(entry: NeighbourEntry) {
  return {
    ipAddress: entry.address,
    symmetric: entry.isSymmetric,
    willingness: entry.willingness,
    isMultiPointRelay: entry.isRelay,
    multiPointRelaySelector: entry.isRelaySelector,
    linkcount: entry.links,
    twoHopNeighborCount: entry.twoHop.length,
  };
}

export const TABLES: Record<string, (state: LinkState, status: Status) => unknown> = {
  neighbors: (state) => state.neighbours().map(neighbour),
  links: (state) =>
    state.links().map((link) => ({
      localIP: link.local,
      remoteIP: link.remote,
      olsrInterface: link.interface,
      ifName: link.interface,
      validityTime: link.validityMs,
      currentLinkStatus: link.status === "pending" ? "LOST" : link.status.toUpperCase(),
      pending: link.status === "pending",
      linkCost: decimal(link.etx),
      ...qualities(link),
    })),
  routes: (state) =>
    state.routes().map((route) => ({
      destination: route.address,
      genmask: route.length,
      gateway: route.gateway,
      metric: route.hops,
      etx: decimal(route.etx),
      rtpMetricCost: decimal(route.etx),
      networkInterface: route.interface,
    })),
  hna: (state) =>
    state.nodes().flatMap(({ address: gateway, networks, validityMs }) =>
      networks.map(({ address, length }) => ({
        gateway,
        destination: address,
        genmask: length,
        validityTime: validityMs,
      })),
    ),
  mid: (state) =>
    state
      .nodes()
      .slice(1)
      .flatMap(({ address, aliases, validityMs }) => {
        const entry = (ipAddress: string) => ({ ipAddress, validityTime: validityMs });
        return aliases.length > 0 ? { main: entry(address), aliases: aliases.map(entry) } : [];
      }),
  topology: (state) =>
    state.topology().map((edge) => ({
      lastHopIP: edge.from,
      pathCost: decimal(edge.pathEtx),
      validityTime: edge.validityMs,
      hops: edge.hops,
      destinationIP: edge.to,
      tcEdgeCost: decimal(edge.etx),
      ...qualities(edge),
    })),
  gateways: (state) => ({
    ipv4: [],
    ipv6: [],
    [`ipv${state.family}`]: state.gateways().map((gateway) => ({
      selected: gateway.isSelected,
      originator: gateway.address,
      uplink: gateway.uplinkKbit ?? 0,
      downlink: gateway.downlinkKbit ?? 0,
      IPv4: state.family === 4,
      IPv6: state.family === 6,
      pathcost: decimal(gateway.etx),
      hops: gateway.hops,
    })),
  }),
  interfaces: (state) =>
    state.interfaces().map(({ name, port, isWireless }) => ({
      name,
      configured: port !== undefined,
      olsrInterface: port && {
        up: true,
        ipAddress: port.address,
        [`ipv${state.family}Address`]: port.address,
        mtu: port.mtu,
        wireless: isWireless,
        name,
      },
    })),
  "2hop": (state) =>
    state.neighbours().map((entry) => ({ ...neighbour(entry), twoHopNeighbors: entry.twoHop })),
  version: (_, { version }) => ({ version: `braid-${version}`, releaseVersion: version }),
  config: (state) => ({
    ipVersion: state.family,
    mainIp: state.address,
    hna: state.nodes()[0]?.networks.map(({ address, length }) => ({
      gateway: state.address,
      destination: address,
      genmask: length,
    })),
  }),
  plugins: (_, { plugins }) => plugins.map(({ name }) => ({ plugin: name })),
};
