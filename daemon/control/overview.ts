/** The mesh as other nodes must see it, worked out here (Zhou, 2010), so that looking costs the mesh nothing. */
import { AIR_TOPIC } from "../capacity/report.ts";
import { least } from "../model/lists.ts";
import { type Address, compareAddresses, familyOf } from "../net/address.ts";
import { isInternet } from "../net/prefix.ts";
import type { MetricPath, Overview, PredictedRoute, RosterEntry } from "../plugin/overview.ts";
import type { FamilyRouter } from "../router/family-router.ts";
import { nodesOf } from "../router/path-finder.ts";
import type { Router } from "../router/router.ts";
import { linkGraph } from "../routing/graph.ts";
import { bestPaths, wayOf } from "../routing/label-search.ts";
import { LINK_METRICS } from "../routing/metrics.ts";
import { routesAlong } from "../routing/routes.ts";
import { nodesAlong, type Path, shortestPaths } from "../routing/shortest-paths.ts";
import { answer } from "./api.ts";
import { rounded } from "./documents.ts";

function familyFor({ families }: Router, node: Address): FamilyRouter | undefined {
  return families.find(({ transmitter }) => transmitter.family === familyOf(node));
}

/** A node reports in its first family alone, which tells those of the second apart. */
function roster({ families, plugins }: Router): RosterEntry[] {
  return families.flatMap(({ olsr, table }, place) => {
    const isListed = (node: Address): boolean =>
      table.runsBraid(node) &&
      (place === 0 || olsr.topology.records.get(node)?.notice(AIR_TOPIC) !== undefined);
    const others = [...olsr.topology.records.keys()].filter(
      (node) => node !== olsr.address && isListed(node),
    );
    return [...(place === 0 ? [olsr.address] : []), ...others]
      .sort(compareAddresses)
      .map((address) => {
        const state = table.paths.has(address) ? "reachable" : "lost";
        return {
          address,
          name: plugins.nameOf(address),
          state: address === olsr.address ? "self" : state,
        };
      });
  });
}

function routesOf(router: Router, node: Address): PredictedRoute[] {
  const family = familyFor(router, node);
  if (family === undefined) return [];
  const { olsr, table } = family;
  const networksOf = (each: Address) => olsr.topology.records.get(each)?.networks ?? [];
  const paths = shortestPaths(node, linkGraph(olsr, table.metric, router.host.clock.nowMs()));
  const own = new Set(networksOf(node).map(({ prefix }) => prefix));
  const exits = [...paths.values()].flatMap((path) =>
    networksOf(path.node).flatMap(({ prefix }) =>
      isInternet(prefix) && !own.has(prefix) ? { destination: prefix, path } : [],
    ),
  );
  const nearest = least(exits, ({ path }) => path.cost);
  return [...(nearest ? [nearest] : []), ...routesAlong(paths, olsr, own).values()].map(
    ({ destination, path }) => ({
      destination,
      node: path.node,
      next_hop: path.nextHop,
      cost: rounded(path.cost),
      hops: path.hops,
    }),
  );
}

function pathsBetween(router: Router, from: Address, to: Address): MetricPath[] {
  const family = familyFor(router, from);
  if (family === undefined) return [];
  const row = (
    metric: string,
    way: { nodes: Address[]; cost: number } | undefined,
  ): MetricPath => ({
    metric,
    nodes: way ? [from, ...way.nodes] : [],
    cost: way ? rounded(way.cost) : null,
  });
  const byLinks = LINK_METRICS.map((metric) => {
    const graph = linkGraph(family.olsr, metric, router.host.clock.nowMs());
    const path: Path | undefined = shortestPaths(from, graph).get(to);
    return row(metric, path && { nodes: nodesAlong(path), cost: path.cost });
  });
  const { graph } = family.engineering.finder.survey();
  const byPaths = router.plugins.instances.flatMap(({ name, routing: { metric } }) => {
    if (metric === undefined) return [];
    const label = bestPaths(from, graph, metric.over(graph)).get(to);
    return row(name, label && { nodes: nodesOf(wayOf(label)), cost: label.tally.cost });
  });
  return [...byLinks, ...byPaths];
}

function costsFrom(router: Router, from: Address, name: string): Map<Address, number> | undefined {
  const family = familyFor(router, from);
  const byLinks = LINK_METRICS.find((each) => each === name);
  const metric = router.plugins.instances.find((each) => each.name === name)?.routing.metric;
  if (family && byLinks) {
    const paths = shortestPaths(from, linkGraph(family.olsr, byLinks, router.host.clock.nowMs()));
    return new Map(Array.from(paths, ([node, { cost }]) => [node, cost]));
  }
  if (family === undefined || metric === undefined) return undefined;
  const { graph } = family.engineering.finder.survey();
  const labels = bestPaths(from, graph, metric.over(graph));
  return new Map(Array.from(labels, ([node, { tally }]) => [node, tally.cost]));
}

export function overviewOf(router: Router): Overview {
  return {
    roster: () => roster(router),
    nextHop: (node) => familyFor(router, node)?.table.paths.get(node)?.nextHop,
    wholeMesh: () => router.surveyor.wholeMesh(),
    routesOf: (node) => routesOf(router, node),
    pathsBetween: (from, to) => pathsBetween(router, from, to),
    costsFrom: (node, metric) => costsFrom(router, node, metric),
    async document(name) {
      const { body } = await answer(router, "GET", `/v1/${encodeURIComponent(name)}`);
      if ("error" in body) throw new Error(String(body.error));
      return body;
    },
  };
}
