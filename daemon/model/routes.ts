/** The paths that routing will give a mesh's demands. */
import TinyQueue from "tinyqueue";
import { linksBetween } from "./links.ts";
import { sum } from "./lists.ts";
import { byId, type Demand, GATEWAY, type Mesh, type Node, type NodeId, nodeOf } from "./mesh.ts";

/** Infinity where there is no link. */
export type HopCost = (from: Node, to: Node) => number;

export interface Flow extends Demand {
  /** From its first node to its last; empty if there is no way. */
  path: readonly NodeId[];
}

const EPSILON = 1e-9;

/** ETT, of the bundle's combined rate. */
const bundleCost: HopCost = (from, to) => 1 / sum(linksBetween(from, to), ({ mbit }) => mbit);

/** The same of the best link alone, on whatever channel: it does not change when radios move. */
export const reachCost: HopCost = (from, to) =>
  1 / Math.max(0, ...(from.neighbours.get(to.id) ?? []).map(({ mbit }) => mbit));

interface Way {
  cost: number;
  path: NodeId[];
}

/** As each router on the way would choose: the cheapest, the shortest, and then the first next hop. */
function compareWays(a: Way, b: Way): number {
  if (Math.abs(a.cost - b.cost) > EPSILON) return a.cost - b.cost;
  const place = a.path.findIndex((node, index) => node !== b.path[index]);
  return a.path.length - b.path.length || byId(a.path[place] ?? "", b.path[place] ?? "");
}

/** To each node, from the nearest of `sources`. */
function pathsFrom(mesh: Mesh, sources: readonly NodeId[], cost: HopCost): Map<NodeId, NodeId[]> {
  const paths = new Map<NodeId, NodeId[]>();
  const frontier = new TinyQueue<Way>(
    sources.map((source) => ({ cost: 0, path: [source] })),
    compareWays,
  );
  for (let way = frontier.pop(); way !== undefined; way = frontier.pop()) {
    const node = nodeOf(mesh, way.path.at(-1) ?? "");
    if (paths.has(node.id)) continue;
    paths.set(node.id, way.path);
    for (const next of node.neighbours.keys()) {
      const hop = paths.has(next) ? Number.POSITIVE_INFINITY : cost(node, nodeOf(mesh, next));
      if (Number.isFinite(hop)) frontier.push({ cost: way.cost + hop, path: [...way.path, next] });
    }
  }
  return paths;
}

export function gatewaysOf(mesh: Mesh): NodeId[] {
  return [...mesh.nodes.values()]
    .filter(({ isGateway }) => isGateway)
    .map(({ id }) => id)
    .sort(byId);
}

/** The gateways; in a mesh without any, its first node stands in. */
export function rootsOf(mesh: Mesh): NodeId[] {
  const gateways = gatewaysOf(mesh);
  return gateways.length > 0 ? gateways : [...mesh.nodes.keys()].sort(byId).slice(0, 1);
}

/** Every node downloads at this rate. */
export function downloads(mesh: Mesh, mbit: number): Demand[] {
  const roots = new Set(rootsOf(mesh));
  return [...mesh.nodes.keys()]
    .filter((to) => !roots.has(to))
    .sort(byId)
    .map((to) => ({ from: GATEWAY, to, mbit }));
}

export function routed(mesh: Mesh, demands: readonly Demand[], cost: HopCost = bundleCost): Flow[] {
  const trees = new Map<NodeId, Map<NodeId, NodeId[]>>();
  const pathOf = (from: NodeId, to: NodeId): NodeId[] | undefined => {
    if (from !== GATEWAY && !mesh.nodes.has(from)) return undefined;
    const tree =
      trees.get(from) ?? pathsFrom(mesh, from === GATEWAY ? rootsOf(mesh) : [from], cost);
    trees.set(from, tree);
    return tree.get(to);
  };
  // An upload is taken to retrace the download, which spares a search for each node.
  return demands.map((demand) => ({
    ...demand,
    path:
      (demand.to === GATEWAY
        ? pathOf(GATEWAY, demand.from)?.toReversed()
        : pathOf(demand.from, demand.to)) ?? [],
  }));
}

/** Each hop of a path, as its two ends. */
export function hopsOf(path: readonly NodeId[]): [NodeId, NodeId][] {
  return path.slice(1).map((to, place) => [path[place] ?? to, to]);
}
