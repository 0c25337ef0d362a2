/** The rows of `braid show`, read from a running router. */
import { DEVICE_NAME } from "../host/kernel.ts";
import { compareAddresses } from "../net/address.ts";
import { comparePrefixes } from "../net/prefix.ts";
import type { Link } from "../olsr/link.ts";
import type { Neighbour } from "../olsr/neighbour.ts";
import { PERFECT } from "../olsr/wire/quality.ts";
import type { FamilyRouter } from "../router/family-router.ts";
import type { Router } from "../router/router.ts";
import { costOf, linksOf } from "../routing/graph.ts";
import type {
  BundleLinkRow,
  BundleRow,
  LinkRow,
  NeighbourRow,
  RouteRow,
  TopologyRow,
  ViewRows,
} from "./documents.ts";

export function rounded(value: number): number {
  return Math.round(value * 1000) / 1000;
}

function finite(cost: number | undefined): number | null {
  return cost !== undefined && Number.isFinite(cost) ? rounded(cost) : null;
}

function neighboursOf(family: FamilyRouter): Neighbour[] {
  const neighbours = [...family.olsr.neighbourhood.neighbours.values()];
  return neighbours.sort((a, b) => compareAddresses(a.address, b.address));
}

function linksTo(neighbour: Neighbour): Link[] {
  return [...neighbour.links].sort((a, b) => (a.port.name < b.port.name ? -1 : 1));
}

function speaks(neighbour: Neighbour, nowMs: number): NeighbourRow["speaks"] {
  if (neighbour.speaksBraid(nowMs)) return "braid";
  return [...neighbour.links].some((link) => link.isPlain(nowMs)) ? "rfc3626" : "olsr-lq";
}

function neighbours(router: Router, family: FamilyRouter, nowMs: number): NeighbourRow[] {
  return neighboursOf(family).map((neighbour) => ({
    address: neighbour.address,
    name: router.plugins.nameOf(neighbour.address),
    symmetric: neighbour.isSymmetric(nowMs),
    speaks: speaks(neighbour, nowMs),
    links: [...neighbour.links].filter((link) => Number.isFinite(link.cost(nowMs))).length,
    etx: finite(neighbour.bestLink(nowMs)?.cost(nowMs)),
    willingness: neighbour.willingness,
    relay: neighbour.isRelay,
    relay_selector: neighbour.choseUsAsRelay(nowMs),
    two_hop_neighbours: neighbour.twoHop.size,
  }));
}

function links(router: Router, family: FamilyRouter, nowMs: number): LinkRow[] {
  return neighboursOf(family)
    .flatMap(linksTo)
    .map((link) => ({
      neighbour: link.neighbour,
      name: router.plugins.nameOf(link.neighbour),
      interface: link.port.name,
      local_address: link.port.address,
      remote_address: link.remote,
      remote_mac: family.remoteMacs.get(link) ?? null,
      status: link.status(nowMs),
      lq: rounded(link.quality(nowMs).inbound / PERFECT),
      nlq: rounded(link.quality(nowMs).outbound / PERFECT),
      etx: finite(link.cost(nowMs)),
    }));
}

function bundles(router: Router, family: FamilyRouter, nowMs: number): BundleRow[] {
  const row = (link: Link, share: number): BundleLinkRow => {
    const remoteMac = family.remoteMacs.get(link);
    const { packetPath } = router.host.kernel;
    const traffic = remoteMac
      ? packetPath.traffic({ interfaceIndex: link.port.index, remoteMac })
      : undefined;
    return {
      interface: link.port.name,
      remote_address: link.remote,
      etx: finite(link.cost(nowMs)),
      share: rounded(share),
      sent_packets: traffic?.sentPackets ?? null,
      sent_bytes: traffic?.sentBytes ?? null,
      received_packets: traffic?.receivedPackets ?? null,
      received_bytes: traffic?.receivedBytes ?? null,
    };
  };
  return neighboursOf(family).flatMap(({ address }) => {
    const bundle = family.bundles.get(address);
    if (bundle === undefined) return [];
    const inKernel =
      router.sync.keeper.device && bundle.members.filter((link) => family.remoteMacs.has(link));
    const used = inKernel?.length ? inKernel : [bundle.primary];
    return {
      neighbour: address,
      name: router.plugins.nameOf(address),
      scheduler: used === inKernel ? "round_robin" : "single_link",
      links: used.map((link) => row(link, 1 / used.length)),
    };
  });
}

function routes(router: Router, family: FamilyRouter): RouteRow[] {
  const { sync, plugins } = router;
  const names = new Map(family.transmitter.ports.map(({ index, name }) => [index, name]));
  if (sync.keeper.device !== undefined) names.set(sync.keeper.device.index, DEVICE_NAME);
  return [...family.table.routes.values()]
    .sort((a, b) => comparePrefixes(a.destination, b.destination))
    .map(({ destination, kind, path, bandwidth }) => {
      const wanted = sync.wantedRoutes.get(destination);
      return {
        destination,
        kind,
        node: path.node,
        name: plugins.nameOf(path.node),
        next_hop: path.nextHop,
        next_hop_name: plugins.nameOf(path.nextHop),
        cost: rounded(path.cost),
        hops: path.hops,
        interface: (wanted && names.get(wanted.interfaceIndex)) ?? null,
        installed: wanted !== undefined && sync.isInstalled(wanted),
        uplink_kbit: bandwidth?.upKbit ?? null,
        downlink_kbit: bandwidth?.downKbit ?? null,
      };
    });
}

function topology(router: Router, { olsr, table }: FamilyRouter, nowMs: number): TopologyRow[] {
  return [olsr.address, ...table.paths.keys()].sort(compareAddresses).flatMap((from) =>
    linksOf(olsr, from, nowMs)
      .sort((a, b) => compareAddresses(a.to, b.to))
      .map((edge) => ({
        from,
        from_name: router.plugins.nameOf(from),
        to: edge.to,
        to_name: router.plugins.nameOf(edge.to),
        lq: edge.quality ? rounded(edge.quality.inbound / PERFECT) : null,
        nlq: edge.quality ? rounded(edge.quality.outbound / PERFECT) : null,
        cost: finite(costOf(edge, table.metric)),
      })),
  );
}

type Reader<Name extends keyof ViewRows> = (
  router: Router,
  family: FamilyRouter,
  nowMs: number,
) => ViewRows[Name][number][];

const READERS: { [Name in keyof ViewRows]: Reader<Name> } = {
  neighbours,
  links,
  bundles,
  routes,
  topology,
};

export function viewOf<Name extends keyof ViewRows>(
  router: Router,
  name: Name,
): ViewRows[Name][number][] {
  const read: Reader<Name> = READERS[name];
  return router.families.flatMap((family) => read(router, family, router.host.clock.nowMs()));
}
