/** Which paths to pin. Pure. */

import { disjointPair } from "../model/paths/disjoint.ts";
import { costAlong } from "../model/paths/label-search.ts";
import type { PathMetric } from "../model/paths/metric.ts";
import type { Address } from "../net/address.ts";
import { hopsAlong, type LiveGraph, type LiveHop } from "../routing/hop-graph.ts";
import { nodesAlong, shortestPaths } from "../routing/shortest-paths.ts";
import { type Branch, WHOLE_SHARE } from "./messages.ts";

/** A flow on a path that is much worse than the other, or than the route, would be better off there. */
const WORST_SECOND_FACTOR = 3;

/** Why a path is pinned; an earlier reason overrides a later. */
export type Reason = "configured" | "planned" | "gateway" | "asked" | "metric";

export interface Wish {
  reason: Reason;
  /** None while there is no way. */
  branches: readonly Branch[];
  /** The far end is asked to send back the same way. */
  isBothWays: boolean;
}

export interface Survey {
  graph: LiveGraph;
  /** Without the hops that leave a node that takes no part in pinned paths. */
  pinnable: LiveGraph;
  metric: PathMetric;
}

export function single(nodes: readonly Address[] | undefined): Branch[] {
  return nodes === undefined ? [] : [{ nodes, share: WHOLE_SHARE }];
}

/** The same paths, for their far end. */
export function reversed(branches: readonly Branch[], self: Address): Branch[] {
  return branches.map(({ nodes, share }) => ({
    nodes: [self, ...nodes].reverse().slice(1),
    share,
  }));
}

/**
 * Through each of `stops` in turn, the last being the end: straight where there is a link, and else by
 * the cheapest way that meets no other part of the path. A stop that cannot be reached so is left out.
 */
export function throughStops(
  graph: LiveGraph,
  source: Address,
  stops: readonly Address[],
): Address[] | undefined {
  const nodes: Address[] = [];
  for (const [place, stop] of stops.entries()) {
    const from = nodes.at(-1) ?? source;
    if (hopsAlong(graph, from, [stop])) {
      nodes.push(stop);
      continue;
    }
    const barred = new Set([source, ...nodes, ...stops.slice(place + 1)]);
    const leg = shortestPaths<LiveHop>(from, {
      edgesOf: (node) => graph.hops.get(node) ?? [],
      costsFrom: () => (hop) => hop.cost,
      mayUse: (_, { to }) => !barred.has(to),
    }).get(stop);
    if (leg !== undefined) nodes.push(...nodesAlong(leg));
  }
  return nodes.at(-1) === stops.at(-1) ? nodes : undefined;
}

/**
 * Two link-disjoint paths to the end of the `ordinary` route, which share the flows inversely to their
 * costs. Load does not count, as it would be mostly their own. None if there is no pair worth having.
 */
export function pairTo(
  { graph, pinnable, metric }: Survey,
  source: Address,
  ordinary: readonly Address[],
): Branch[] {
  const costOf = (nodes: readonly Address[]): number =>
    costAlong(
      metric,
      (hopsAlong(graph, source, nodes) ?? []).map((hop) => ({ ...hop, load: 0 })),
    );
  const pair =
    disjointPair(pinnable.hops, source, ordinary.at(-1) ?? source, ({ cost }) => cost) ?? [];
  const [first, second] = pair
    .map((nodes) => ({ nodes, cost: costOf(nodes) }))
    .sort((a, b) => a.cost - b.cost);
  if (
    !first ||
    !second ||
    second.cost > WORST_SECOND_FACTOR * Math.min(first.cost, costOf(ordinary))
  )
    return [];
  // In sixteenths, so that a slight change of cost moves no flow.
  const share = (WHOLE_SHARE / 16) * Math.round((16 * second.cost) / (first.cost + second.cost));
  const branches = [
    { nodes: first.nodes, share },
    { nodes: second.nodes, share: WHOLE_SHARE - share },
  ];
  return branches.sort((a, b) => (a.nodes.join() < b.nodes.join() ? -1 : 1));
}
