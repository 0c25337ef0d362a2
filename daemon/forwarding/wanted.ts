/** Turns routes and bundles into the kernel objects that carry them out. Pure. */

import type { Config } from "../config/schema.ts";
import type { KernelRoute, KernelRule } from "../host/kernel.ts";
import {
  type BundleMember,
  holdingMac,
  type KernelBundle,
  type KernelLabel,
  type KernelLink,
  type KernelNextHop,
  type KernelPrefix,
  linkName,
  MAX_BUNDLE_LINKS,
  type PacketPathMode,
} from "../host/packet-path.ts";
import type { LinkMeter } from "../measure/meter.ts";
import { overheadBytes } from "../model/airtime.ts";
import { type Address, type Family, familyOf, SMALLEST_IPV6_MTU } from "../net/address.ts";
import { hostPrefix, isInternet } from "../net/prefix.ts";
import type { Route } from "../routing/routes.ts";
import { type Bundle, bundleGateway, type Strand, strandsOf } from "./bundles.ts";
import type { Device } from "./device.ts";
import { tableFor } from "./kinds.ts";
import { type Exit, transitRoute } from "./transit.ts";

const SPREADING = {
  weighted: "airtime",
  round_robin: "packets",
  fallback: "packets",
  flow_hash: "flows",
} as const;

/** How a bundle is used just now. The lists are in the order of its members. */
export interface Shares {
  /** Of the packets that are striped. */
  striped: readonly number[];
  /** How well each link would carry a flow that keeps to it. */
  whole: readonly number[];
  /** The bytes of a striped flow that go over one link in a row. */
  burstBytes: number;
  /** A flow that is no faster gains nothing from striping. */
  trickleBytesPerS: number;
}

export interface LabelTables {
  labels: Iterable<KernelLabel>;
  prefixes: Iterable<KernelPrefix>;
}

/** One address family's decisions. */
export interface Decisions {
  source: Address;
  routes: readonly Route[];
  bundles: ReadonlyMap<Address, Bundle>;
  /** The neighbour toward another gateway, where labelled packets must be led past our own uplink. */
  transitVia: Address | undefined;
  /** For the bundles that have got into the kernel. */
  labelTables(installed: readonly Bundle[]): LabelTables;
}

function bundleMtu({ members, neighbour }: Bundle): number {
  const least = Math.min(...members.map(({ meter, link }) => meter?.mtu ?? link.port.mtu));
  return familyOf(neighbour) === 6 ? Math.max(least, SMALLEST_IPV6_MTU) : least;
}

/** A route may name any link of a bundle's group, and a next hop's link stays when it is no longer heard. */
export function wantedLinks(
  meters: readonly LinkMeter[],
  nextHops: ReadonlyMap<Bundle, KernelNextHop>,
  device: Device,
): KernelLink[] {
  const links = new Map<string, KernelLink>();
  for (const { target } of meters) {
    const { interfaceIndex, remoteMac, mtu } = target;
    const speaksBraid = target.method === "frames";
    links.set(linkName(target), { interfaceIndex, remoteMac, mtu, speaksBraid, bundles: [] });
  }
  for (const [bundle, hop] of nextHops) {
    const metered = strandsOf(bundle).filter(({ meter }) => meter);
    const names = metered.flatMap(({ meter, policy }) =>
      meter && policy.group === bundle.policy.group ? linkName(meter.target) : [],
    );
    const [sole] = metered.length === 1 ? names : [];
    const { interfaceIndex, remoteMac } = hop;
    const mtu = device.radios.get(interfaceIndex)?.mtu;
    if (mtu !== undefined && !links.has(linkName(hop)))
      links.set(linkName(hop), { interfaceIndex, remoteMac, mtu, speaksBraid: true, bundles: [] });
    const gateway = bundleGateway(bundle.neighbour);
    for (const name of new Set([...names, linkName(hop)]))
      links.get(name)?.bundles.push({ gateway, isSole: name === sole });
  }
  return [...links.values()];
}

/** Undefined for a neighbour that the packet path cannot reach, as over a tunnel. */
export function wantedBundle(bundle: Bundle, shares: Shares): KernelBundle | undefined {
  const member = ({ meter }: Strand, index: number): BundleMember[] => {
    if (meter === undefined) return [];
    const { interfaceIndex, localMac, remoteMac } = meter.target;
    const [weight = 0, flowWeight = 0] = [shares.striped[index], shares.whole[index]];
    return [{ interfaceIndex, localMac, remoteMac, weight, flowWeight }];
  };
  const members = strandsOf(bundle).flatMap(member);
  if (!members.some(({ weight }) => weight > 0)) return undefined;
  return {
    gateway: bundleGateway(bundle.neighbour),
    zone: bundle.policy.zone,
    spreading: SPREADING[bundle.scheduler],
    mtu: bundleMtu(bundle),
    overheadBytes: Math.min(
      ...bundle.members.flatMap(({ meter }) => (meter ? overheadBytes(meter.airtime) : [])),
    ),
    burstBytes: shares.burstBytes,
    trickleBytesPerS: shares.trickleBytesPerS,
    members: members.slice(0, MAX_BUNDLE_LINKS),
  };
}

/** By its next hop where the bundle is in the kernel, and else over its primary link. */
function exitOf(bundle: Bundle, hop: KernelNextHop | undefined, device: Device | undefined): Exit {
  const { port, remote } = bundle.primary;
  if (hop === undefined || device === undefined)
    return { interfaceIndex: port.index, gateway: remote, mtu: undefined };
  const { interfaceIndex, address: gateway } = hop;
  const { mtu: largest } = device.radios.get(interfaceIndex) ?? device;
  return {
    interfaceIndex,
    gateway,
    mtu: bundleMtu(bundle) < largest ? bundleMtu(bundle) : undefined,
  };
}

/** A route that awaits its discovery names the interface that OLSR would take, for the firewall to judge. */
export function* holdingNextHops(
  { routes, bundles }: Decisions,
  nextHops: ReadonlyMap<Bundle, KernelNextHop>,
  device: Device,
): Generator<KernelNextHop> {
  for (const { isHeld, path } of device.carriesRoutes ? [] : routes) {
    const bundle = isHeld ? bundles.get(path.nextHop) : undefined;
    const interfaceIndex = bundle && nextHops.get(bundle)?.interfaceIndex;
    if (interfaceIndex !== undefined)
      yield { interfaceIndex, address: path.node, remoteMac: holdingMac(path.node) };
  }
}

export function* wantedRoutes(
  decisions: Decisions,
  routing: Config["routing"],
  device: Device | undefined,
  nextHops: ReadonlyMap<Bundle, KernelNextHop>,
): Generator<KernelRoute> {
  const exits = new Map<Address, Exit>();
  for (const [neighbour, bundle] of decisions.bundles)
    exits.set(neighbour, exitOf(bundle, nextHops.get(bundle), device));

  const [{ source, transitVia }, metric] = [decisions, routing.kernel_metric];
  // IPv6 accepts a global gateway only once there is a route to it, so the direct ones come first.
  const hasPlain = [...decisions.bundles.values()].some((bundle) => !nextHops.has(bundle));
  for (const isFirstPass of hasPlain ? [true, false] : [false]) {
    for (const { destination, path, isHeld } of decisions.routes) {
      const exit = exits.get(path.nextHop);
      if (exit === undefined) continue;
      const { interfaceIndex, mtu } = exit;
      const via = isHeld ? path.node : exit.gateway;
      const isDirect = interfaceIndex !== device?.index && destination === hostPrefix(via);
      if (hasPlain && isDirect !== isFirstPass) continue;
      const [table, gateway] = [tableFor(destination, routing), isDirect ? undefined : via];
      yield { destination, table, metric, interfaceIndex, gateway, source, mtu };
    }
  }
  const transit = exits.get(transitVia ?? "");
  if (transit !== undefined) yield transitRoute(transit, metric);
}

export function wantedMode(
  { labels, queues, announce }: Config,
  device: Device | undefined,
  needs: Pick<PacketPathMode, "tracksRelayed" | "marksTransit">,
): PacketPathMode {
  const findsClasses = !!device?.shaped.size || queues.strict_gateway;
  // Packets for a network of ours that is down must not go back into the mesh.
  const hasNetworks = announce.some(({ prefix }) => !isInternet(prefix));
  return {
    ...needs,
    deliversOnRadio: !device?.carriesRoutes,
    findsClasses,
    inspectsRelayed: findsClasses || needs.tracksRelayed || hasNetworks || labels.bypass_firewall,
  };
}

export function wantedRules(
  routing: Config["routing"],
  families: readonly Family[],
  meshInterfaces: readonly string[],
): KernelRule[] {
  const { table, default_table: defaultTable = table } = routing;
  const rule = (priority: number | undefined, to: number, fromInterface?: string): KernelRule[] =>
    priority === undefined
      ? []
      : families.map((family) => ({ family, priority, table: to, fromInterface }));
  return [
    ...rule(routing.rule_priority, table),
    ...rule(routing.default_rule_priority, defaultTable),
    ...meshInterfaces.flatMap((name) => rule(routing.relayed_rule_priority, defaultTable, name)),
  ];
}
