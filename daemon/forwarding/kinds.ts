/** How each kind of kernel object is named, and when two are the same. */

import type { Config } from "../config/schema.ts";
import type { KernelRoute, KernelRule } from "../host/kernel.ts";
import {
  type KernelBundle,
  type KernelLabel,
  type KernelLink,
  type KernelNextHop,
  type KernelPrefix,
  linkName,
} from "../host/packet-path.ts";
import { isInternet, type Prefix } from "../net/prefix.ts";
import type { Kind } from "./reconciler.ts";

function routeName({ destination, table, metric }: KernelRoute): string {
  return `the route to ${destination} (table ${table}, metric ${metric})`;
}

export function tableFor(destination: Prefix, { table, default_table }: Config["routing"]): number {
  return isInternet(destination) ? (default_table ?? table) : table;
}

/** The routes that this configuration can want go by their destination, and those of an earlier one by their name. */
export const routeKind = (routing: Config["routing"]): Kind<KernelRoute> => ({
  name: routeName,
  key: (route) =>
    route.metric === routing.kernel_metric && route.table === tableFor(route.destination, routing)
      ? route.destination
      : routeName(route),
  same: (a, b) =>
    a.interfaceIndex === b.interfaceIndex &&
    a.gateway === b.gateway &&
    a.source === b.source &&
    a.mtu === b.mtu,
});

export const RULE_KIND: Kind<KernelRule> = {
  name: ({ family, priority, table, fromInterface = "anywhere" }) =>
    `the IPv${family} rule ${priority} from ${fromInterface} to table ${table}`,
  same: () => true,
};

function describeBundles({ bundles }: KernelLink): string {
  return bundles
    .map(({ gateway, isSole }) => `${gateway} ${isSole}`)
    .sort()
    .join();
}

export const LINK_KIND: Kind<KernelLink> = {
  name: linkName,
  same: (a, b) =>
    a.mtu === b.mtu && a.speaksBraid === b.speaksBraid && describeBundles(a) === describeBundles(b),
};

export const NEXT_HOP_KIND: Kind<KernelNextHop> = {
  name: ({ address, interfaceIndex }) => `the next hop ${address} on interface ${interfaceIndex}`,
  same: (a, b) => a.remoteMac === b.remoteMac,
};

export function bundleName({ gateway }: Pick<KernelBundle, "gateway">): string {
  return `the bundle to ${gateway}`;
}

function describeMembers({ members }: KernelBundle): string {
  return members
    .map((link) => `${linkName(link)} ${link.localMac}`)
    .sort()
    .join();
}

/** Weights change all the time, and are written past the reconciler. */
export const BUNDLE_KIND: Kind<KernelBundle> = {
  name: bundleName,
  same: (a, b) => describeMembers(a) === describeMembers(b),
};

export const LABEL_KIND: Kind<KernelLabel> = {
  name: ({ label }) => `label ${label}`,
  key: ({ label }) => label,
  same: (a, b) =>
    a.bundle === b.bundle &&
    a.out === b.out &&
    a.isGateway === b.isGateway &&
    a.twin?.label === b.twin?.label &&
    a.twin?.share === b.twin?.share &&
    a.binding?.endpoint === b.binding?.endpoint &&
    a.binding?.run === b.binding?.run &&
    a.binding?.serial === b.binding?.serial,
};

export const PREFIX_KIND: Kind<KernelPrefix> = {
  name: ({ prefix, isStatic }) =>
    isStatic ? `the static path to ${prefix}` : `the packet path's entry for ${prefix}`,
  key: ({ prefix, isStatic }) => (isStatic ? `static ${prefix}` : prefix),
  same: (a, b) =>
    a.label === b.label && a.pinned === b.pinned && a.side === b.side && a.isOurs === b.isOurs,
};
