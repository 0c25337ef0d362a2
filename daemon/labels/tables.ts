/**
 * From routes and bindings to the kernel's label tables. Pure.
 *
 * A label leads to the same next hop as the route to its endpoint, so labelled paths loop no more
 * than routes do. Where that next hop has promised no label, the packet goes on as plain IP.
 */
import type { StaticPath } from "../config/schema.ts";
import type { KernelLabel, KernelPrefix } from "../host/packet-path.ts";
import type { Address } from "../net/address.ts";
import { isInternet, type Prefix } from "../net/prefix.ts";
import type { Route } from "../routing/routes.ts";
import type { Path } from "../routing/shortest-paths.ts";
import type { Bindings } from "./bindings.ts";

/** Static paths that begin here get numbers that no tag can carry. */
const FIRST_ENTRY_LABEL = 4096;

/** A neighbour whose bundle is in the kernel. */
export interface Exit {
  gateway: Address;
  passesTags: boolean;
  labelFor(endpoint: Address): number | undefined;
}

export interface LabelView {
  self: Address;
  bindings: Bindings;
  paths: ReadonlyMap<Address, Path>;
  routes: Iterable<Route>;
  /** Reachable or ourselves. */
  gateways: ReadonlySet<Address>;
  ownAddresses: readonly Prefix[];
  ownNetworks: readonly Prefix[];
  /** The label where packets for a node enter its pinned path. */
  pinned: ReadonlyMap<Address, number>;
}

export function* dynamicLabels(
  view: LabelView,
  exits: ReadonlyMap<Address, Exit>,
): Generator<KernelLabel> {
  const { run } = view.bindings;
  for (const { endpoint, label, serial } of view.bindings.byEndpoint.values()) {
    const exit = exits.get(view.paths.get(endpoint)?.nextHop ?? "");
    const out = exit?.passesTags ? (exit.labelFor(endpoint) ?? 0) : 0;
    const isGateway = exit !== undefined && view.gateways.has(endpoint);
    yield { label, bundle: exit?.gateway, out, isGateway, binding: { endpoint, run, serial } };
  }
}

/** Only gateway traffic is labelled or put in its own class, so without a gateway or a pinned path there are none. */
export function* routedPrefixes(view: LabelView): Generator<KernelPrefix> {
  if (view.gateways.size + view.pinned.size === 0) return;
  const sideOf = (prefix: Prefix, isAddress: boolean, node: Address): KernelPrefix["side"] => {
    if (isInternet(prefix)) return "internet";
    return isAddress && view.gateways.has(node) ? "gateway" : "mesh";
  };
  const own = (prefix: Prefix, isAddress: boolean): KernelPrefix => {
    const side = sideOf(prefix, isAddress, view.self);
    return { prefix, isStatic: false, label: 0, pinned: 0, side, isOurs: side !== "internet" };
  };
  for (const prefix of view.ownNetworks) yield own(prefix, false);
  for (const prefix of view.ownAddresses)
    if (!view.ownNetworks.includes(prefix)) yield own(prefix, true);
  for (const { destination, kind, path, source } of view.routes)
    yield {
      prefix: destination,
      isStatic: false,
      // Labels follow OLSR's routes, which another protocol's must not be mixed with.
      label: (!source && view.bindings.byEndpoint.get(path.node)?.label) || 0,
      pinned: view.pinned.get(path.node) ?? 0,
      side: sideOf(destination, kind !== "network", path.node),
      isOurs: false,
    };
}

export function staticLabelOf(path: StaticPath, index: number): number {
  return path.in ?? FIRST_ENTRY_LABEL + index;
}

/** A step whose neighbour is gone, or whose link drops tags, is left out, and IP takes over. */
export function staticTables(
  paths: readonly StaticPath[],
  exits: ReadonlyMap<Address, Exit>,
): { labels: KernelLabel[]; prefixes: KernelPrefix[] } {
  const labels: KernelLabel[] = [];
  const prefixes: KernelPrefix[] = [];
  for (const [index, path] of paths.entries()) {
    const exit = exits.get(path.via);
    if (exit === undefined || (path.out !== undefined && !exit.passesTags)) continue;
    const label = staticLabelOf(path, index);
    labels.push({
      label,
      bundle: exit.gateway,
      out: path.out ?? 0,
      isGateway: false,
      binding: undefined,
    });
    if (path.prefix !== undefined)
      prefixes.push({
        prefix: path.prefix,
        isStatic: true,
        label,
        pinned: 0,
        side: "mesh",
        isOurs: false,
      });
  }
  return { labels, prefixes };
}
