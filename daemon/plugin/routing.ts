/** What one plugin has given to routing, each call into it under its guard. */

import type { Clock } from "../host/clock.ts";
import { sum } from "../model/lists.ts";
import type { Metric, PathMetric, Tally } from "../model/paths/metric.ts";
import { type Address, parseAddress } from "../net/address.ts";
import { type Branch, WHOLE_SHARE } from "../paths/messages.ts";
import type { FamilyRouter } from "../router/family-router.ts";
import type { Source } from "../router/sourcing.ts";
import { costsFrom, linksOf } from "../routing/graph.ts";
import { type LinkFigures, MAX_FIGURE } from "../routing/link-figures.ts";
import type { LinkCosts, RouteSource, Routing, SourcedRoute } from "../routing/route-source.ts";
import type { PlannedPath } from "./contract.ts";

export interface RoutingParts {
  name: string;
  clock: Clock;
  guard<Result>(action: () => Result): Result | undefined;
  ipv4(): FamilyRouter | undefined;
  routingChanged(): void;
  noticesChanged(): void;
}

const NO_WAY: Tally = { cost: Number.POSITIVE_INFINITY };

function checkedRoutes(routes: ReadonlyMap<Address, SourcedRoute>): Map<Address, SourcedRoute> {
  return new Map(
    [...routes].map(([node, { nextHop, cost, hops }]) => {
      if (!Number.isFinite(cost + hops)) throw new TypeError("a route needs a cost and hops");
      return [node, { nextHop, cost, hops }];
    }),
  );
}

export class PluginRouting {
  metric: Metric | undefined;
  source: Source | undefined;
  weights: LinkFigures = new Map();
  paths: ReadonlyMap<Address, readonly Branch[]> = new Map();
  readonly changeHandlers: (() => unknown)[] = [];
  readonly #parts: RoutingParts;
  #stopped = false;

  constructor(parts: RoutingParts) {
    this.#parts = parts;
  }

  /** Once the plugin has failed, its metric finds no way, and the ordinary routes hold. */
  provideMetric(metric: Metric): void {
    const { guard, routingChanged } = this.#parts;
    const guarded = (given: PathMetric | undefined): PathMetric => ({
      empty: given?.empty ?? NO_WAY,
      extended: (tally, hop) =>
        guard(() => {
          const next = given?.extended(tally, hop);
          if (next !== undefined && next.cost >= tally.cost - 1e-9) return next;
          throw new RangeError("a further hop must give a cost, and no lower one");
        }) ?? NO_WAY,
      outdoes: (first, second) => guard(() => given?.outdoes(first, second)) ?? true,
    });
    if (this.#stopped) return;
    this.metric = {
      usesLoad: metric.usesLoad ?? false,
      over: (graph) => guarded(guard(() => metric.over(graph))),
    };
    routingChanged();
  }

  setLinkWeights(weights: LinkFigures): void {
    for (const [neighbour, weight] of weights)
      if (parseAddress(neighbour) !== neighbour || !(weight >= 1 && weight <= MAX_FIGURE))
        throw new RangeError("a weight needs a neighbour's address, and a number from 1 to 65");
    if (this.#stopped) return;
    this.weights = new Map(weights);
    this.#parts.noticesChanged();
  }

  pinPaths(paths: ReadonlyMap<Address, readonly PlannedPath[]>): void {
    const branchesOf = (to: Address, own: readonly PlannedPath[]): Branch[] =>
      own.map(({ nodes, share }) => {
        if (
          own.length > 2 ||
          nodes.at(-1) !== to ||
          new Set(nodes).size < nodes.length ||
          !(share > 0)
        )
          throw new RangeError(
            "a node gets one or two paths that end there, pass no node twice, and have a share",
          );
        return {
          nodes: [...nodes],
          share: Math.max(1, Math.round((WHOLE_SHARE * share) / sum(own, (each) => each.share))),
        };
      });
    if (this.#stopped) return;
    this.paths = new Map([...paths].map(([to, own]) => [to, branchesOf(to, own)]));
    this.#parts.routingChanged();
  }

  provideRoutes(given: RouteSource): Routing {
    const { name, guard, ipv4, routingChanged } = this.#parts;
    const source: Source = {
      name,
      routes: undefined,
      needed: (node) => guard(() => given.needed(node)),
      used: (node, entersHere) => guard(() => given.used(node, entersHere)),
    };
    if (!this.#stopped) this.source = source;
    return {
      set: (routes) => {
        source.routes = routes && checkedRoutes(routes);
        routingChanged();
      },
      obstacle: () =>
        ipv4() ? ipv4()?.engineering.sourceObstacle : "the node has no IPv4 address",
      neighbours: () => this.#neighbours(),
      onChange: (handler) => this.changeHandlers.push(handler),
    };
  }

  stop(): void {
    const hadAny = this.metric ?? this.source ?? this.paths.size;
    this.paths = new Map();
    [this.#stopped, this.metric, this.source, this.weights] = [
      true,
      undefined,
      undefined,
      new Map(),
    ];
    if (hadAny) this.#parts.routingChanged();
  }

  #neighbours(): Map<Address, LinkCosts> {
    const [family, nowMs] = [this.#parts.ipv4(), this.#parts.clock.nowMs()];
    const costs = new Map<Address, LinkCosts>();
    if (family === undefined) return costs;
    const { olsr, table, bundling } = family;
    const ours = costsFrom(olsr, olsr.address, table.metric);
    for (const edge of linksOf(olsr, olsr.address, nowMs)) {
      const reverse = olsr.topology.records
        .get(edge.to)
        ?.edges?.find(({ to }) => to === olsr.address);
      const out = ours(edge);
      const back = reverse ? costsFrom(olsr, edge.to, table.metric)(reverse) : out;
      if (Number.isFinite(out + back) && bundling.bundles.has(edge.to))
        costs.set(edge.to, { out, back, etx: edge.quality?.cost ?? 1 });
    }
    return costs;
  }
}
