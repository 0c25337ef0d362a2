/** From paths to nodes, to routes for their addresses and networks (RFC 3626 §10, §12.6). */
import { type Address, isRouterAddress } from "../net/address.ts";
import { hostPrefix, isInternet, type Prefix } from "../net/prefix.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import type { Bandwidth } from "../olsr/wire/hna.ts";
import { isBetter, type Path } from "./shortest-paths.ts";

export interface Route {
  destination: Prefix;
  kind: "node" | "alias" | "network";
  /** To the node that has or announces the destination. */
  path: Path;
  bandwidth: Bandwidth | undefined;
}

/** `local` holds our own addresses and networks, which the mesh may not take over. Default routes are not among these. */
export function routesAlong(
  paths: ReadonlyMap<Address, Path>,
  olsr: OlsrInstance,
  local: ReadonlySet<Prefix>,
): Map<Prefix, Route> {
  const routes = new Map<Prefix, Route>();
  const offer = (route: Route): void => {
    const known = routes.get(route.destination);
    if (local.has(route.destination) || known?.kind === "node") return;
    if (known === undefined || route.kind === "node" || isBetter(route.path, known.path)) {
      routes.set(route.destination, route);
    }
  };
  for (const path of paths.values()) {
    offer({ destination: hostPrefix(path.node), kind: "node", path, bandwidth: undefined });
    const record = olsr.topology.records.get(path.node);
    const alias = (address: Address): void => {
      if (!isRouterAddress(address)) return;
      offer({ destination: hostPrefix(address), kind: "alias", path, bandwidth: undefined });
    };
    record?.aliases.forEach(alias);
    olsr.neighbourhood.neighbours.get(path.node)?.links.forEach((link) => {
      alias(link.remote);
    });
    for (const { prefix, bandwidth } of record?.networks ?? []) {
      if (!isInternet(prefix)) offer({ destination: prefix, kind: "network", path, bandwidth });
    }
  }
  return routes;
}
