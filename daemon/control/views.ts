/** The rows of `braid show`, read from a running router. */

import type {
  BundleLinkRow,
  BundleRow,
  EventRow,
  LinkRow,
  NeighbourRow,
  RouteRow,
  TopologyRow,
  ViewRows,
} from "../documents/views.ts";
import { finite, rounded } from "../documents/views.ts";
import { bundleEtt, ettOf, type Strand } from "../forwarding/bundles.ts";
import { DEVICE_NAME } from "../host/packet-path.ts";
import { FULL_SIZE_BYTES } from "../model/airtime.ts";
import { compareAddresses } from "../net/address.ts";
import { sortedByPrefix } from "../net/prefix.ts";
import type { Router } from "../node/router.ts";
import type { Link } from "../olsr/link.ts";
import type { Neighbour } from "../olsr/neighbour.ts";
import type { FamilyRouter } from "../router/family-router.ts";
import { costsFrom, linksOf } from "../routing/graph.ts";
import type { Route } from "../routing/routes.ts";
import { PERFECT } from "../wire/quality.ts";
import { capacityRow } from "./capacity-views.ts";
import { flowRows, gatewayRows, labelRows, queueRows } from "./forwarding-views.ts";
import { pathRows } from "./path-views.ts";
import { channelRows, radioRows, surveyRows } from "./radio-views.ts";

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
    .map((link) => {
      const meter = family.bundling.meters.get(link);
      const rate = family.bundling.rateOf(link);
      const bundle = family.bundling.bundles.get(link.neighbour);
      const strand = [...(bundle?.members ?? []), ...(bundle?.leftOut.keys() ?? [])].find(
        (each) => each.link === link,
      );
      const report = meter && router.host.kernel.packetPath.report(meter.target);
      return {
        neighbour: link.neighbour,
        name: router.plugins.nameOf(link.neighbour),
        interface: link.port.name,
        local_address: link.port.address,
        remote_address: link.remote,
        remote_mac: meter?.target.remoteMac ?? null,
        status: link.status(nowMs),
        lq: rounded(link.quality(nowMs).inbound / PERFECT),
        nlq: rounded(link.quality(nowMs).outbound / PERFECT),
        etx: finite(link.cost(nowMs)),
        use: strand === undefined ? "down" : (bundle?.leftOut.get(strand) ?? "active"),
        ett: finite(strand && ettOf(strand)),
        rate_mbit: rate?.isMeasured
          ? rounded((8 * FULL_SIZE_BYTES) / rate.fullFrameMs / 1000)
          : null,
        delay_ms: finite(meter?.delay.baseMs),
        queue_ms: meter?.currentDelivery(nowMs) ? rounded(meter.delay.queueMs) : null,
        probe_loss: finite(meter?.liveness.loss),
        mtu: meter?.mtu ?? link.port.mtu,
        passes_tags: meter?.passesTags ?? null,
        signed: family.isSigned(link) ?? null,
        signal_dbm: rate?.driver?.signalDbm ?? null,
        bitrate_mbit: rate?.driver?.bitrateMbit ?? null,
        retry_share: finite(rate?.driver?.retryShare),
        sent_bytes: report?.sentBytes ?? null,
        received_bytes: report?.receivedBytes ?? null,
      };
    });
}

export function bundles(router: Router, family: FamilyRouter): BundleRow[] {
  const row = (strand: Strand, share: number): BundleLinkRow => {
    const report = strand.meter && router.host.kernel.packetPath.report(strand.meter.target);
    return {
      interface: strand.link.port.name,
      remote_address: strand.link.remote,
      etx: finite(strand.etx),
      ett: finite(ettOf(strand)),
      share: rounded(share),
      sent_packets: report?.sentPackets ?? null,
      sent_bytes: report?.sentBytes ?? null,
      received_packets: report?.receivedPackets ?? null,
      received_bytes: report?.receivedBytes ?? null,
    };
  };
  return neighboursOf(family).flatMap(({ address }) => {
    const bundle = family.bundling.bundles.get(address);
    if (bundle === undefined) return [];
    const shares = router.striping.shares(bundle).striped;
    const bundled = bundle.members.flatMap((strand, index) =>
      strand.meter ? row(strand, shares[index] ?? 0) : [],
    );
    const plain = bundle.members
      .filter(({ link }) => link === bundle.primary)
      .map((strand) => row(strand, 1));
    return {
      neighbour: address,
      name: router.plugins.nameOf(address),
      scheduler: bundled.length > 0 ? bundle.scheduler : "single_link",
      ett:
        bundled.length > 0
          ? finite(bundleEtt(bundle, router.config.routing.bundle_cost))
          : (plain[0]?.ett ?? null),
      links: bundled.length > 0 ? bundled : plain,
    };
  });
}

export function routeRow(router: Router, family: FamilyRouter): (route: Route) => RouteRow {
  const { sync, plugins } = router;
  const names = new Map(family.transmitter.ports.map(({ index, name }) => [index, name]));
  const { device } = sync.keeper;
  for (const [index, { name }] of device?.radios ?? []) names.set(index, name);
  if (device !== undefined) names.set(device.index, DEVICE_NAME);
  return ({ destination, kind, path, bandwidth, source = "olsr" }) => {
    const wanted = sync.tables.routes.wantedAt(destination);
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
      installed: wanted !== undefined && sync.tables.routes.has(wanted),
      source,
      uplink_kbit: bandwidth?.upKbit ?? null,
      downlink_kbit: bandwidth?.downKbit ?? null,
    };
  };
}

function routes(router: Router, family: FamilyRouter): RouteRow[] {
  const known = family.routes.filter(({ isHeld }) => !isHeld);
  return sortedByPrefix(known, ({ destination }) => destination).map(routeRow(router, family));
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
        cost: finite(costsFrom(olsr, from, table.metric)(edge)),
      })),
  );
}

function events({ host }: Router): EventRow[] {
  return host.events.map(({ atMs, level, message, fields: { cause, reason, ...rest } }) => ({
    age_s: Math.floor((host.clock.nowMs() - atMs) / 1000),
    level,
    event: message,
    reason: (cause ?? reason)?.toString() ?? null,
    about: Object.fromEntries(
      Object.entries(rest).flatMap(([key, value]) => (value === undefined ? [] : [[key, value]])),
    ),
  }));
}

function inEachFamily<Row>(read: (router: Router, family: FamilyRouter, nowMs: number) => Row[]) {
  return (router: Router): Row[] =>
    router.families.flatMap((family) => read(router, family, router.host.clock.nowMs()));
}

/** The two that must ask the kernel give promises. */
export const VIEWS = {
  neighbours: inEachFamily(neighbours),
  links: inEachFamily(links),
  bundles: inEachFamily(bundles),
  routes: inEachFamily(routes),
  topology: inEachFamily(topology),
  events,
  labels: labelRows,
  paths: inEachFamily(pathRows),
  queues: queueRows,
  flows: flowRows,
  gateways: gatewayRows,
  radios: radioRows,
  channels: channelRows,
  survey: surveyRows,
  capacity: ({ surveyor }) => [surveyor.wholeMesh() ?? []].flat().map((mesh) => capacityRow(mesh)),
} satisfies {
  [Name in keyof ViewRows]: (router: Router) => ViewRows[Name] | Promise<ViewRows[Name]>;
};
