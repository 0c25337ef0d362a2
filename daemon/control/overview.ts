/** The mesh as other nodes must see it, worked out here (Zhou, 2010), so that looking costs the mesh nothing. */

import { AIR_TOPIC } from "../capacity/report.ts";
import { rounded } from "../documents/views.ts";
import { LINK_METRICS } from "../model/paths/election.ts";
import { bestPaths, wayOf } from "../model/paths/label-search.ts";
import type { HopGraph } from "../model/paths/metric.ts";
import { type Address, compareAddresses, familyOf } from "../net/address.ts";
import { isInternet } from "../net/prefix.ts";
import type { Router } from "../node/router.ts";
import type { MetricPath, Overview, PredictedRoute, RosterEntry } from "../plugin/overview.ts";
import type { FamilyRouter } from "../router/family-router.ts";
import { nodesOf } from "../router/path-finder.ts";
import { chooseGateway } from "../routing/gateways.ts";
import { linkGraph } from "../routing/graph.ts";
import { MAX_OTHER_ROUTES, type Route, routesAlong } from "../routing/routes.ts";
import { routesBy } from "../routing/routing-table.ts";
import { nodesAlong, type Path, shortestPaths } from "../routing/shortest-paths.ts";
import { answer } from "./api.ts";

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
  const paths = shortestPaths(node, linkGraph(olsr, table.metric, router.host.clock.nowMs()));
  const own = new Set(olsr.topology.records.get(node)?.networks.map(({ prefix }) => prefix));
  const gateway = [...own].some(isInternet)
    ? undefined
    : chooseGateway(table.gatewaysAlong(paths), undefined, () => 0);
  const exits = gateway ? routesBy(gateway) : [];
  const admits = ({ destination }: Route, others: number): boolean =>
    others < MAX_OTHER_ROUTES && table.filter.acceptsPrefix(destination);
  return [...exits, ...routesAlong(paths, olsr, own, admits).values()].map(
    ({ destination, path }) => ({
      destination,
      node: path.node,
      next_hop: path.nextHop,
      cost: rounded(path.cost),
      hops: path.hops,
    }),
  );
}

function surveyedGraph({ engineering }: FamilyRouter): HopGraph {
  return engineering.finder.survey().graph;
}

/** `paths` for a metric of links, `labels` for one of whole paths, and neither for an unknown one. */
function searchBy(
  router: Router,
  from: Address,
  name: string,
  graphOf = surveyedGraph,
): { paths?: Map<Address, Path>; labels?: ReturnType<typeof bestPaths> } {
  const family = familyFor(router, from);
  const byLinks = LINK_METRICS.find((each) => each === name);
  const metric = router.plugins.instances.find((each) => each.name === name)?.routing.metric;
  if (family && byLinks)
    return {
      paths: shortestPaths(from, linkGraph(family.olsr, byLinks, router.host.clock.nowMs())),
    };
  if (family === undefined || metric === undefined) return {};
  const graph = graphOf(family);
  return { labels: bestPaths(from, graph, metric.over(graph)) };
}

function wayTo(
  to: Address,
  found: ReturnType<typeof searchBy>,
): { nodes: Address[]; cost: number } | undefined {
  const [path, label] = [found.paths?.get(to), found.labels?.get(to)];
  if (path) return { nodes: nodesAlong(path), cost: path.cost };
  return label && { nodes: nodesOf(wayOf(label)), cost: label.tally.cost };
}

/** Each metric is a search of the whole mesh, so other events get a turn between them. */
async function pathsBetween(router: Router, from: Address, to: Address): Promise<MetricPath[]> {
  if (familyFor(router, from) === undefined) return [];
  const ofPlugins = router.plugins.instances.filter(({ routing }) => routing.metric);
  const rows: MetricPath[] = [];
  let graph: HopGraph | undefined;
  const sameGraph = (family: FamilyRouter): HopGraph => {
    graph ??= surveyedGraph(family);
    return graph;
  };
  for (const metric of [...LINK_METRICS, ...ofPlugins.map(({ name }) => name)]) {
    await router.host.kernel.slices.next();
    const way = wayTo(to, searchBy(router, from, metric, sameGraph));
    rows.push({
      metric,
      nodes: way ? [from, ...way.nodes] : [],
      cost: way ? rounded(way.cost) : null,
    });
  }
  return rows;
}

function costsFrom(router: Router, from: Address, name: string): Map<Address, number> | undefined {
  const { paths, labels } = searchBy(router, from, name);
  if (paths) return new Map(Array.from(paths, ([node, { cost }]) => [node, cost]));
  return labels && new Map(Array.from(labels, ([node, { tally }]) => [node, tally.cost]));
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
