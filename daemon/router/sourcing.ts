/**
 * Puts a plugin's routes in place of OLSR's. Link state still says which node has which address. What
 * several nodes announce, the Internet above all, keeps OLSR's route, as only that is sure to lead all
 * routers toward the same one.
 */
import { bundleGateway } from "../forwarding/bundles.ts";
import type { Host } from "../host/host.ts";
import { causeOf } from "../host/log.ts";
import type { Address } from "../net/address.ts";
import { isInternet } from "../net/prefix.ts";
import type { RouteSource, SourcedRoute } from "../routing/route-source.ts";
import type { Route } from "../routing/routes.ts";

/** The kernel has dropped a packet by then. */
const HELD_MS = 6500;

export interface Source extends RouteSource {
  name: string;
  routes: ReadonlyMap<Address, SourcedRoute> | undefined;
}

export interface SourcingParts {
  host: Host;
  /** Undefined while OLSR's routes hold. */
  source(): Source | undefined;
  isNeighbour(node: Address): boolean;
  isReachable(node: Address): boolean;
  changed(): void;
}

export class Sourcing {
  readonly #parts: SourcingParts;
  readonly #waitingUntilMs = new Map<Address, number>();
  /** As they were last decided, by node. */
  readonly #nextHops = new Map<Address, Address>();

  constructor(parts: SourcingParts) {
    this.#parts = parts;
  }

  /** The routes that are to hold. */
  over(routes: Iterable<Route>): Route[] {
    const { source, isNeighbour } = this.#parts;
    const { name, routes: given } = source() ?? {};
    if (name === undefined || given === undefined) return [...routes];
    return [...routes].map((route) => {
      if (route.isShared || isInternet(route.destination)) return route;
      const { node, cost } = route.path;
      const found = given.get(node);
      const direct = isNeighbour(node) ? { nextHop: node, cost, hops: 1 } : undefined;
      const way = found && isNeighbour(found.nextHop) ? found : direct;
      return way === undefined
        ? { ...route, source: name, isHeld: true }
        : { ...route, source: name, path: { ...way, node, previous: undefined } };
    });
  }

  noteHeld(node: Address): void {
    const { host, source, isReachable, changed } = this.#parts;
    if (!isReachable(node)) return;
    this.#waitingUntilMs.set(node, host.clock.nowMs() + HELD_MS);
    source()?.needed(node);
    changed();
  }

  noteDecided(routes: readonly Route[]): void {
    this.#nextHops.clear();
    for (const { kind, path, isHeld } of this.#waitingUntilMs.size > 0 ? routes : [])
      if (kind === "node" && !isHeld) this.#nextHops.set(path.node, path.nextHop);
  }

  /** Once those routes are in the kernel, so that no further packet comes to wait. */
  releaseWaiting(): void {
    const { kernel, clock, log } = this.#parts.host;
    for (const [node, untilMs] of this.#waitingUntilMs) {
      const nextHop = this.#nextHops.get(node);
      if (nextHop !== undefined || untilMs < clock.nowMs()) this.#waitingUntilMs.delete(node);
      if (nextHop === undefined) continue;
      kernel.packetPath
        .release(node, bundleGateway(nextHop))
        .catch((error: unknown) =>
          log.warn({ to: node, cause: causeOf(error) }, "held packets are lost"),
        );
    }
  }
}
