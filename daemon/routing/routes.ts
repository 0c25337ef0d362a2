/** From paths to nodes, to routes for their addresses and networks (RFC 3626 §10, §12.6). */
import { type Address, isRouterAddress } from "../net/address.ts";
import { hostPrefix, isInternet, type Prefix } from "../net/prefix.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import type { Bandwidth } from "../wire/hna.ts";
import { isBetter, type Path } from "./shortest-paths.ts";

/** To aliases and networks. With those to nodes, both families' then fit the packet path's table. */
export const MAX_OTHER_ROUTES = 15_000;

/** So many aliases, and networks, of each node come first, so that one that announces too much crowds out no other. */
const FIRST_SHARE = 16;

export interface Route {
  destination: Prefix;
  kind: "node" | "alias" | "network";
  /** To the node that has or announces the destination. */
  path: Path;
  bandwidth: Bandwidth | undefined;
  /** Other nodes have or announce the destination too. */
  isShared?: boolean;
  /** The plugin that has routed it in OLSR's place. */
  source?: string;
  /** That plugin has no route yet, so packets wait, and `path` is still OLSR's. */
  isHeld?: boolean;
}

/** `local` holds our own addresses and networks, which the mesh may not take over. Default routes are not among these.
 * `admits` is told how many of the routes so far lead to no node; for one that does, 0.
 * Of the `earlier` routes, those that still hold are used again. */
export function routesAlong(
  paths: ReadonlyMap<Address, Path>,
  olsr: OlsrInstance,
  local: ReadonlySet<Prefix>,
  admits: (route: Route, others: number) => boolean,
  earlier: ReadonlyMap<Prefix, Route> = new Map(),
): Map<Prefix, Route> {
  const routes = new Map<Prefix, Route>();
  let others = 0;
  const offer = (
    destination: Prefix,
    kind: Route["kind"],
    path: Path,
    bandwidth?: Bandwidth,
  ): void => {
    const known = routes.get(destination);
    if (local.has(destination) || known?.kind === "node") return;
    const old = earlier.get(destination);
    const holds =
      old?.path === path && old.kind === kind && old.bandwidth === bandwidth && !old.isShared;
    const route: Route = holds ? old : { destination, kind, path, bandwidth };
    const isOther = known === undefined && route.kind !== "node";
    if (!admits(route, isOther ? others : 0)) return;
    others += Number(isOther);
    if (known === undefined || route.kind === "node" || isBetter(route.path, known.path)) {
      routes.set(route.destination, route);
    }
    if (known !== undefined && route.kind !== "node" && known.path.node !== route.path.node)
      known.isShared = route.isShared = true;
    else if (known?.isShared && route.kind !== "node") route.isShared = true;
  };
  const offerAnnounced = (path: Path, first: number, end: number): void => {
    const record = olsr.topology.records.get(path.node);
    for (const address of record?.aliases.slice(first, end) ?? [])
      if (isRouterAddress(address)) offer(hostPrefix(address), "alias", path);
    for (const { prefix, bandwidth } of record?.networks.slice(first, end) ?? [])
      if (!isInternet(prefix)) offer(prefix, "network", path, bandwidth);
  };
  for (const path of paths.values()) {
    offer(hostPrefix(path.node), "node", path);
    for (const { remote } of olsr.neighbourhood.neighbours.get(path.node)?.links ?? [])
      if (isRouterAddress(remote)) offer(hostPrefix(remote), "alias", path);
    offerAnnounced(path, 0, FIRST_SHARE);
  }
  for (const path of paths.values()) offerAnnounced(path, FIRST_SHARE, Number.POSITIVE_INFINITY);
  return routes;
}
