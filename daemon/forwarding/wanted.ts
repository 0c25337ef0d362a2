/** Turns routes and bundles into the kernel objects that carry them out. Pure. */

import type { Config } from "../config/schema.ts";
import type { KernelRoute, KernelRule } from "../host/kernel.ts";
import {
  type BundleMember,
  type KernelBundle,
  type KernelLabel,
  type KernelLink,
  type KernelPrefix,
  MAX_BUNDLE_LINKS,
  type Mac,
} from "../host/packet-path.ts";
import type { LinkMeter } from "../measure/meter.ts";
import { overheadBytes } from "../model/airtime.ts";
import { type Address, type Family, familyOf, SMALLEST_IPV6_MTU } from "../net/address.ts";
import { hashText } from "../net/hash.ts";
import { hostPrefix } from "../net/prefix.ts";
import type { Route } from "../routing/routes.ts";
import type { Bundle, Strand } from "./bundles.ts";
import { tableFor } from "./kinds.ts";

const SPREADING = {
  weighted: "airtime",
  round_robin: "packets",
  fallback: "packets",
  flow_hash: "flows",
} as const;

export interface Device {
  index: number;
  mtu: number;
  /** The interfaces that have the hook, with their MAC addresses. */
  radios: ReadonlyMap<number, Mac>;
  /** Those that have our queues too. */
  shaped: ReadonlySet<number>;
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
  /** For the bundles that have got into the kernel. */
  labelTables(installed: readonly Bundle[]): LabelTables;
}

/** IPv6 wants a link-local gateway, so the neighbour gets a made-up one, the same in every run. */
export function bundleGateway(neighbour: Address): Address {
  if (familyOf(neighbour) === 4) return neighbour;
  const hash = hashText(neighbour);
  return `fe80::b:${(hash >>> 16).toString(16)}:${(hash & 0xffff).toString(16)}`;
}

function bundleMtu({ members, neighbour }: Bundle): number {
  const least = Math.min(...members.map(({ meter, link }) => meter?.mtu ?? link.port.mtu));
  return familyOf(neighbour) === 6 ? Math.max(least, SMALLEST_IPV6_MTU) : least;
}

export function wantedLink({ target }: LinkMeter): KernelLink {
  const { interfaceIndex, remoteMac, mtu } = target;
  return { interfaceIndex, remoteMac, mtu, speaksBraid: target.method === "frames" };
}

/** Undefined for a neighbour that the packet path cannot reach, as over a tunnel. */
export function wantedBundle(bundle: Bundle, shares: readonly number[]): KernelBundle | undefined {
  const member = ({ meter }: Strand, weight: number): BundleMember[] => {
    if (meter === undefined) return [];
    const { interfaceIndex, localMac, remoteMac } = meter.target;
    return [{ interfaceIndex, localMac, remoteMac, weight }];
  };
  const active = bundle.members.flatMap((strand, index) => member(strand, shares[index] ?? 0));
  if (!active.some(({ weight }) => weight > 0)) return undefined;
  const resting = [...bundle.leftOut.keys()].flatMap((strand) => member(strand, 0));
  return {
    gateway: bundleGateway(bundle.neighbour),
    spreading: SPREADING[bundle.scheduler],
    mtu: bundleMtu(bundle),
    overheadBytes: Math.min(
      ...bundle.members.flatMap(({ meter }) => (meter ? overheadBytes(meter.airtime) : [])),
    ),
    members: [...active, ...resting].slice(0, MAX_BUNDLE_LINKS),
  };
}

/** Through braid0 for the bundles in `installed`, and over the primary link for the rest. */
export function* wantedRoutes(
  decisions: Decisions,
  routing: Config["routing"],
  device: Device | undefined,
  installed: ReadonlySet<Bundle>,
): Generator<KernelRoute> {
  const exits = new Map<
    Address,
    Pick<KernelRoute, "interfaceIndex" | "mtu"> & { gateway: Address }
  >();
  for (const bundle of decisions.bundles.values()) {
    const { neighbour, primary } = bundle;
    if (device !== undefined && installed.has(bundle)) {
      const mtu = bundleMtu(bundle) < device.mtu ? bundleMtu(bundle) : undefined;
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

  const [{ source }, metric] = [decisions, routing.kernel_metric];
  // IPv6 accepts a gateway only once there is a route to it, so the direct ones come first.
  const hasDirect = [...exits.values()].some(
    ({ interfaceIndex }) => interfaceIndex !== device?.index,
  );
  for (const wantsDirect of hasDirect ? [true, false] : [false]) {
    for (const { destination, path, isHeld } of decisions.routes) {
      const exit =
        isHeld && device
          ? { interfaceIndex: device.index, gateway: path.node, mtu: undefined }
          : exits.get(path.nextHop);
      if (exit === undefined) continue;
      const { interfaceIndex, mtu } = exit;
      const isDirect = interfaceIndex !== device?.index && destination === hostPrefix(exit.gateway);
      if (isDirect !== wantsDirect) continue;
      const [table, gateway] = [
        tableFor(destination, routing),
        isDirect ? undefined : exit.gateway,
      ];
      yield { destination, table, metric, interfaceIndex, gateway, source, mtu };
    }
  }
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
