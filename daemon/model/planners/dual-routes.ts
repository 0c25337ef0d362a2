/** The two link-disjoint routes from an access point to its gateway, which both of Zhou's (2010) heuristics use. */

import { aetd } from "../aetd.ts";
import { REFERENCE_MBIT } from "../links.ts";
import { at, least, sum } from "../lists.ts";
import { GATEWAY, type NodeId } from "../mesh.ts";
import { disjointPair } from "../paths/disjoint.ts";
import { graphOf } from "../paths/graph.ts";
import { additive, bestPaths, wayOf } from "../paths/label-search.ts";
import type { Hop, PathMetric } from "../paths/metric.ts";
import { type Flow, hopsOf, rootsOf } from "../routes.ts";
import { demandsOn } from "./planner.ts";
import { bitsOf, otherEnd, type Sets, type Site } from "./site.ts";

/** A second route that is so much dearer takes more air than it brings. */
const WORST_SECOND_FACTOR = 2;
const LABELS = 3;

export interface Route {
  /** From the access point to the gateway. */
  nodes: NodeId[];
  /** Of the access point's traffic, by the route's bottleneck. */
  share: number;
}

export type Router = (from: NodeId, gateways?: readonly NodeId[]) => Route[];

/** What each node that is no gateway sends to the Internet, and gets from it. */
export function loadsOf({ mesh }: Site): Map<NodeId, number> {
  const loads = new Map<NodeId, number>();
  for (const { from, to, mbit } of demandsOn(mesh)) {
    const node = from === GATEWAY ? to : from;
    if ([from, to].includes(GATEWAY) && mesh.nodes.has(node) && !rootsOf(mesh).includes(node))
      loads.set(node, (loads.get(node) ?? 0) + mbit);
  }
  return loads;
}

/** Without `sets`, by the ETT of each pair's best link; with them, by AETD over the links that they give. */
export function dualRouter(site: Site, sets?: Sets): Router {
  const idOf = (node: number): NodeId => at(site.nodes, node).id;
  const hops = new Map(
    site.pairsAt.map((pairs, node) => [
      idOf(node),
      pairs.flatMap((pair): Hop[] => {
        const channels = sets ? pair.suits & at(sets, pair.a) & at(sets, pair.b) : 0;
        const mbit =
          (sets ? sum(bitsOf(channels), (each) => at(pair.mbit, each)) : Math.max(...pair.mbit)) ||
          pair.tiedMbit;
        const ends = { from: idOf(node), to: idOf(otherEnd(pair, node)) };
        return mbit > 0
          ? [{ ...ends, etx: 1, ett: REFERENCE_MBIT / mbit, channels, overlaps: channels, load: 0 }]
          : [];
      }),
    ]),
  );
  const metric: PathMetric = sets
    ? aetd(0.05, Math.min(site.mesh.interference.hops, 8))
    : additive(({ ett }) => ett);
  const cheapest = (among: typeof hops, from: NodeId, ends: readonly NodeId[]) => {
    const best = bestPaths(from, graphOf(among, 1), metric, LABELS, 0);
    const label = least(
      ends.flatMap((end) => best.get(end) ?? []),
      ({ tally }) => tally.cost,
    );
    return label && wayOf(label).hops.map(({ to }) => to);
  };
  const ettsOf = (nodes: NodeId[]): number[] =>
    hopsOf(nodes).map(([from, next]) => hops.get(from)?.find(({ to }) => to === next)?.ett ?? 0);

  return (from, gateways = rootsOf(site.mesh)) => {
    const first = cheapest(hops, from, gateways);
    const gateway = first?.at(-1);
    if (first === undefined || gateway === undefined) return [];
    const rest = new Map(hops);
    for (const [a, b] of hopsOf([from, ...first]).flatMap((ends) => [ends, ends.toReversed()]))
      rest.set(
        a ?? "",
        (rest.get(a ?? "") ?? []).filter(({ to }) => to !== b),
      );
    const second = cheapest(rest, from, [gateway]);
    const pair = (
      second ? [first, second] : (disjointPair(hops, from, gateway, ({ ett }) => ett) ?? [])
    ).map((nodes) => [from, ...nodes]);
    const costOf = (nodes: NodeId[]): number => sum(ettsOf(nodes), (ett) => ett);
    const isWorthIt =
      pair.length === 2 &&
      pair.every((nodes) => costOf(nodes) <= WORST_SECOND_FACTOR * costOf([from, ...first]));
    const routes = (isWorthIt ? pair : [[from, ...first]]).map((nodes) => ({
      nodes,
      share: 1 / Math.max(...ettsOf(nodes)),
    }));
    return routes.map(({ nodes, share }) => ({
      nodes,
      share: share / sum(routes, (route) => route.share),
    }));
  };
}

/** The Internet's demands along these routes, as far as `sets` give each of their hops a link. */
export function flowsAlong(
  site: Site,
  routes: ReadonlyMap<NodeId, readonly Route[]>,
  sets: Sets,
): Flow[] {
  const works = ({ nodes }: Route): boolean =>
    hopsOf(nodes).every(([from, to]) => {
      const pair = site.pairOf(site.places.get(from) ?? -1, site.places.get(to) ?? -1);
      return pair !== undefined && site.isLinked(pair, sets);
    });
  return demandsOn(site.mesh).flatMap((demand) => {
    const isDownload = demand.from === GATEWAY;
    const own =
      isDownload || demand.to === GATEWAY
        ? (routes.get(isDownload ? demand.to : demand.from) ?? []).filter(works)
        : [];
    const whole = sum(own, ({ share }) => share);
    return own.map(({ nodes, share }) => ({
      ...demand,
      mbit: (demand.mbit * share) / whole,
      path: isDownload ? nodes.toReversed() : nodes,
    }));
  });
}
