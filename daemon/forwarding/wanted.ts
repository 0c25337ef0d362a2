/** Turns routes and bundles into the kernel objects that carry them out. Pure. */

import type { KernelBundle, KernelLink, KernelRoute, Mac } from "../host/kernel.ts";
import { type Address, familyOf } from "../net/address.ts";
import { hashText } from "../net/hash.ts";
import { memoised } from "../net/memo.ts";
import { hostPrefix } from "../net/prefix.ts";
import type { Link } from "../olsr/link.ts";
import type { Route } from "../routing/routes.ts";
import type { Bundle } from "./bundles.ts";
import type { Kind } from "./reconciler.ts";

export interface Device {
  index: number;
  mtu: number;
  /** The interfaces that have the hook, with their MAC addresses. */
  radios: ReadonlyMap<number, Mac>;
}

/** One address family's decisions. */
export interface Decisions {
  source: Address;
  routes: Iterable<Route>;
  bundles: ReadonlyMap<Address, Bundle>;
  /** Of every link whose far end's MAC address is known. */
  remoteMacs: ReadonlyMap<Link, Mac>;
}

export interface RouteSettings {
  table: number;
  metric: number;
}

const routeNames = memoised((table: number) =>
  memoised((metric: number) =>
    memoised(
      (destination: string) => `the route to ${destination} (table ${table}, metric ${metric})`,
    ),
  ),
);

export const ROUTE_KIND: Kind<KernelRoute> = {
  name: ({ destination, table, metric }) => routeNames(table)(metric)(destination),
  same: (a, b) =>
    a.interfaceIndex === b.interfaceIndex &&
    a.gateway === b.gateway &&
    a.source === b.source &&
    a.mtu === b.mtu,
};

export function bundleName({ gateway }: Pick<KernelBundle, "gateway">): string {
  return `the bundle to ${gateway}`;
}

export const BUNDLE_KIND: Kind<KernelBundle> = {
  name: bundleName,
  same: (a, b) => describeMembers(a) === describeMembers(b),
};

export const LINK_KIND: Kind<KernelLink> = {
  name: ({ interfaceIndex, remoteMac }) =>
    `the link to ${remoteMac} on interface ${interfaceIndex}`,
  same: () => true,
};

function describeMembers({ members }: KernelBundle): string {
  return members.map((link) => `${link.interfaceIndex} ${link.localMac} ${link.remoteMac}`).join();
}

/** IPv6 wants a link-local gateway, so the neighbour gets a made-up one, the same in every run. */
export function bundleGateway(neighbour: Address): Address {
  if (familyOf(neighbour) === 4) return neighbour;
  const hash = hashText(neighbour);
  return `fe80::b:${(hash >>> 16).toString(16)}:${(hash & 0xffff).toString(16)}`;
}

export function wantedLinks({ remoteMacs }: Decisions): KernelLink[] {
  return [...remoteMacs].map(([link, remoteMac]) => ({
    interfaceIndex: link.port.index,
    remoteMac,
  }));
}

/** By neighbour. One that the packet path cannot reach, as over a tunnel, has none. */
export function wantedBundles(decisions: Decisions, device: Device): Map<Address, KernelBundle> {
  const wanted = new Map<Address, KernelBundle>();
  for (const { neighbour, members: links } of decisions.bundles.values()) {
    const members = links.flatMap((link) => {
      const localMac = device.radios.get(link.port.index);
      const remoteMac = decisions.remoteMacs.get(link);
      return localMac && remoteMac
        ? [{ interfaceIndex: link.port.index, localMac, remoteMac }]
        : [];
    });
    if (members.length > 0) wanted.set(neighbour, { gateway: bundleGateway(neighbour), members });
  }
  return wanted;
}

/** Through braid0 for the neighbours in `bundled`, and over the primary link for the rest. */
export function wantedRoutes(
  decisions: Decisions,
  { table, metric }: RouteSettings,
  device: Device | undefined,
  bundled: ReadonlySet<Address>,
): KernelRoute[] {
  const exits = new Map<
    Address,
    Pick<KernelRoute, "interfaceIndex" | "mtu"> & { gateway: Address }
  >();
  for (const { neighbour, members, primary } of decisions.bundles.values()) {
    if (device !== undefined && bundled.has(neighbour)) {
      const least = Math.min(...members.map(({ port }) => port.mtu));
      const mtu = least < device.mtu ? least : undefined;
      exits.set(neighbour, {
        interfaceIndex: device.index,
        gateway: bundleGateway(neighbour),
        mtu,
      });
    } else {
      exits.set(neighbour, {
        interfaceIndex: primary.port.index,
        gateway: primary.remote,
        mtu: undefined,
      });
    }
  }

  const direct: KernelRoute[] = [];
  const indirect: KernelRoute[] = [];
  const { source } = decisions;
  for (const { destination, path } of decisions.routes) {
    const exit = exits.get(path.nextHop);
    if (exit === undefined) continue;
    const { interfaceIndex, mtu } = exit;
    const isDirect = interfaceIndex !== device?.index && destination === hostPrefix(exit.gateway);
    const gateway = isDirect ? undefined : exit.gateway;
    (isDirect ? direct : indirect).push({
      destination,
      table,
      metric,
      interfaceIndex,
      gateway,
      source,
      mtu,
    });
  }
  // IPv6 accepts a gateway only once there is a route to it.
  return [...direct, ...indirect];
}
