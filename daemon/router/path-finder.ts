/** One family's paths as this node would have them: by its configuration, its metric and others' pleas. */

import { MAX_PATH_HOPS } from "../config/bounds.ts";
import type { Config } from "../config/schema.ts";
import type { Clock } from "../host/clock.ts";
import { isFull, type Log } from "../host/log.ts";
import { sum } from "../model/lists.ts";
import { linkMetricOf } from "../model/paths/election.ts";
import { graphOf } from "../model/paths/graph.ts";
import { additive, bestPaths, costAlong, type Way, wayOf } from "../model/paths/label-search.ts";
import type { HopGraph, Metric } from "../model/paths/metric.ts";
import { type Address, familyOf } from "../net/address.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import { pairTo, type Survey, single, throughStops, type Wish } from "../paths/choice.ts";
import { Damping } from "../paths/damping.ts";
import type { Branch } from "../paths/messages.ts";
import { loadAt, type Traffic } from "../paths/traffic.ts";
import { hopsAlong, type LiveHop, liveHops, type Tunings } from "../routing/hop-graph.ts";
import type { RoutingTable } from "../routing/routing-table.ts";
import { nodesAlong } from "../routing/shortest-paths.ts";

const MAX_PINNED_DESTINATIONS = 128;

/** So many of the nearest get their path before they have traffic. */
const PINNED_AHEAD = 16;

/** A damped or planned path counts as broken once its ETT is so many times the ordinary route's. */
const DECAYED_FACTOR = 3;
const EPSILON = 1e-6;

export interface PathFinderParts {
  clock: Clock;
  log: Log;
  config: Config;
  olsr: OlsrInstance;
  table: RoutingTable;
  traffic: Traffic;
  canPin(): boolean;
  /** The one that a plugin provides. */
  metric(): Metric | undefined;
  plannedPaths(): ReadonlyMap<Address, readonly Branch[]>;
  tunings(): Tunings;
  /** Where the model knows better than hops. */
  nearness(): HopGraph["near"] | undefined;
}

export function nodesOf({ hops }: Way): Address[] {
  return hops.map(({ to }) => to);
}

export class PathFinder {
  readonly #parts: PathFinderParts;
  readonly #damping = new Damping();

  constructor(parts: PathFinderParts) {
    this.#parts = parts;
  }

  /** The ordinary routes do not follow this node's metric. */
  get hasOwnMetric(): boolean {
    const { config, table, metric, olsr, canPin } = this.#parts;
    if (olsr.settings.dialect === "rfc3626" || !canPin()) return false;
    return metric() !== undefined || linkMetricOf(config.routing.metric) !== table.metric;
  }

  get usesLoad(): boolean {
    return this.#parts.metric()?.usesLoad ?? false;
  }

  survey(): Survey {
    const { clock, config, olsr, table, metric, tunings, nearness } = this.#parts;
    const linkMetric = this.hasOwnMetric ? linkMetricOf(config.routing.metric) : table.metric;
    const nodes = [olsr.address, ...table.paths.keys()];
    const hops = liveHops(olsr, nodes, linkMetric, tunings(), clock.nowMs());
    const byHops = graphOf(hops, config.model.interference_hops);
    const graph = { ...byHops, near: nearness() ?? byHops.near };
    const pinnable = new Map(
      nodes.map((node) => [
        node,
        node === olsr.address || this.pinsPaths(node) ? (hops.get(node) ?? []) : [],
      ]),
    );
    return {
      graph,
      pinnable: { ...graph, hops: pinnable },
      metric:
        (this.hasOwnMetric && metric()?.over(graph)) || additive((hop) => (hop as LiveHop).cost),
    };
  }

  pinsPaths(node: Address): boolean {
    return this.#parts.olsr.topology.records.get(node)?.edition?.pinsPaths ?? false;
  }

  /** Infinity for a path that has broken. */
  costOf({ graph, metric }: Survey, nodes: readonly Address[]): number {
    const hops = hopsAlong(graph, this.#parts.olsr.address, nodes);
    return hops === undefined ? Number.POSITIVE_INFINITY : costAlong(metric, hops);
  }

  /** By destination. */
  wishes(pleas: ReadonlyMap<Address, readonly Branch[]>): Map<Address, Wish> {
    const { config, olsr, table, traffic } = this.#parts;
    const self = olsr.address;
    const configured = config.path.filter(
      ({ to }) => familyOf(to) === familyOf(self) && to !== self,
    );
    const gateway = config.routing.gateway_paths > 1 ? table.gateway?.path.node : undefined;
    const wishes = new Map<Address, Wish>();
    const planned = [...this.#parts.plannedPaths()].filter(
      ([to]) => familyOf(to) === familyOf(self),
    );
    if (configured.length + planned.length + pleas.size === 0 && !gateway && !this.hasOwnMetric)
      return wishes;

    const survey = this.survey();
    const isUsable = ({ nodes }: Branch): boolean =>
      nodes.length <= MAX_PATH_HOPS[familyOf(self)] &&
      !nodes.includes(self) &&
      hopsAlong(survey.pinnable, self, nodes) !== undefined;
    const add = (to: Address, { reason, branches, isBothWays }: Wish): void => {
      const usable = branches.filter(isUsable);
      const isWorthShowing = usable.length > 0 || reason === "configured";
      if (
        isWorthShowing &&
        !wishes.has(to) &&
        !isFull(this.#parts.log, "pinned paths", wishes.size, MAX_PINNED_DESTINATIONS)
      )
        wishes.set(to, { reason, branches: usable, isBothWays });
    };
    for (const { to, via, both_ways: isBothWays } of configured) {
      const stops = [...via.filter((node) => node !== self && this.pinsPaths(node)), to];
      add(to, {
        reason: "configured",
        branches: single(throughStops(survey.pinnable, self, stops)),
        isBothWays,
      });
    }
    for (const [to, branches] of planned)
      add(to, {
        reason: "planned",
        branches: branches.filter(({ nodes }) => !this.#hasDecayed(survey, nodes, to)),
        isBothWays: true,
      });
    if (gateway !== undefined)
      add(gateway, {
        reason: "gateway",
        branches: pairTo(survey, self, table.gateway ? nodesAlong(table.gateway.path) : [gateway]),
        isBothWays: true,
      });
    const rank = (node: Address): number => traffic.entering.get(node)?.mbit ?? -1;
    for (const [to, branches] of [...pleas].sort(([a], [b]) => rank(b) - rank(a)))
      add(to, {
        reason: "asked",
        branches: branches.filter(({ nodes }) => nodes.at(-1) === to),
        isBothWays: false,
      });
    if (this.hasOwnMetric)
      for (const [to, nodes] of this.#detours(survey, rank))
        add(to, { reason: "metric", branches: single(nodes), isBothWays: false });
    return wishes;
  }

  #hasDecayed(survey: Survey, nodes: readonly Address[], to: Address): boolean {
    const route = this.#parts.table.paths.get(to);
    return (
      !route || this.costOf(survey, nodes) > DECAYED_FACTOR * this.costOf(survey, nodesAlong(route))
    );
  }

  /** The best paths by our metric, where the ordinary routes are worse. */
  *#detours(
    survey: Survey,
    rank: (node: Address) => number,
  ): Generator<[Address, readonly Address[]]> {
    const { clock, olsr, table } = this.#parts;
    const best = bestPaths(olsr.address, survey.pinnable, survey.metric);
    const urgency = (node: Address): number =>
      node === table.gateway?.path.node ? Number.MAX_VALUE : rank(node);
    this.#damping.keepOnly((node) => rank(node) >= 0);
    let ahead = 0;
    for (const [to, label] of [...best].sort(([a], [b]) => urgency(b) - urgency(a))) {
      const isIdle = urgency(to) < 0;
      if (isIdle && ahead >= PINNED_AHEAD) return;
      const route = table.paths.get(to);
      const ordinary = route ? nodesAlong(route) : [];
      const isNoBetter = this.costOf(survey, ordinary) <= label.tally.cost + EPSILON;
      let nodes: readonly Address[] = isNoBetter ? ordinary : nodesOf(wayOf(label));
      if (this.usesLoad && rank(to) >= 0)
        nodes = this.#damping.choose(
          to,
          nodes,
          this.#fairCost(survey, to, ordinary),
          clock.nowMs(),
        );
      if (nodes.join() === ordinary.join()) continue;
      ahead += Number(isIdle);
      yield [to, nodes];
    }
  }

  /** Without the load that our own traffic to `to` puts on its current path. */
  #fairCost({ graph, pinnable, metric }: Survey, to: Address, ordinary: readonly Address[]) {
    const self = this.#parts.olsr.address;
    const ettOf = (hops: readonly LiveHop[] = []): number => sum(hops, ({ ett }) => ett);
    const ordinaryEtt = ettOf(hopsAlong(graph, self, ordinary));
    const mbit = this.#parts.traffic.entering.get(to)?.mbit ?? 0;
    return (nodes: readonly Address[], current: readonly Address[]): number => {
      const ours = new Set(hopsAlong(graph, self, current));
      const hops = hopsAlong(nodes.join() === ordinary.join() ? graph : pinnable, self, nodes)?.map(
        (hop) =>
          ours.has(hop) ? { ...hop, load: Math.max(0, hop.load - loadAt(mbit, hop.ett)) } : hop,
      );
      const isBroken = hops === undefined || ettOf(hops) > DECAYED_FACTOR * ordinaryEtt;
      return isBroken ? Number.POSITIVE_INFINITY : costAlong(metric, hops);
    };
  }
}
