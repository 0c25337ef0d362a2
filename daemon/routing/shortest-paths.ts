/** Dijkstra's algorithm, from one node to all others. */
import TinyQueue from "tinyqueue";
import type { Address } from "../net/address.ts";

export const MAX_PATHS = 16_384;

export interface Graph<Edge extends { to: Address }> {
  edgesOf(node: Address): readonly Edge[];
  /** Infinity for an edge that must not be used. */
  costsFrom(node: Address): (edge: Edge) => number;
  /** Asked only of an edge that would otherwise be used. */
  mayUse(from: Address, edge: Edge): boolean;
}

export interface Path {
  node: Address;
  nextHop: Address;
  cost: number;
  hops: number;
  /** The path to the node before the last; undefined for one hop. */
  previous: Path | undefined;
}

/** From the next hop to the end. */
export function nodesAlong(path: Path): Address[] {
  const nodes: Address[] = [];
  for (let part: Path | undefined = path; part !== undefined; part = part.previous)
    nodes.push(part.node);
  return nodes.reverse();
}

/** Sums of the same costs in another order differ by rounding, and must still tie. */
const EPSILON = 1e-9;

/** Of two paths with as many hops: by the first node in which they differ, as the router before it chooses. */
function comesFirst(a: Path, b: Path): boolean {
  let isFirst = false;
  let [ours, theirs]: (Path | undefined)[] = [a, b];
  for (; ours && theirs && ours !== theirs; ours = ours.previous, theirs = theirs.previous)
    if (ours.node !== theirs.node) isFirst = ours.node < theirs.node;
  return isFirst;
}

/** Cheapest, then shortest, then by name, so that the order of arrival decides nothing. */
export function isBetter(a: Path, b: Path): boolean {
  if (Math.abs(a.cost - b.cost) > EPSILON) return a.cost < b.cost;
  if (a.hops !== b.hops) return a.hops < b.hops;
  if (a.node !== b.node) return a.node < b.node;
  return a.nextHop === b.nextHop ? comesFirst(a, b) : a.nextHop < b.nextHop;
}

/** Gives the paths in order of cost, to the nearest nodes if they are too many. The source has none. */
export function shortestPaths<Edge extends { to: Address }>(
  source: Address,
  graph: Graph<Edge>,
): Map<Address, Path> {
  const settled = new Map<Address, Path>();
  const best = new Map<Address, Path>();
  const frontier = new TinyQueue<Path>([], (a, b) => {
    const lead = a.cost - b.cost;
    if (lead > EPSILON || lead < -EPSILON) return lead;
    return isBetter(a, b) ? -1 : 1;
  });
  const extend = (from: Address, way: Path | undefined): void => {
    const costOf = graph.costsFrom(from);
    const base = way?.cost ?? 0;
    const hops = (way?.hops ?? 0) + 1;
    for (const edge of graph.edgesOf(from)) {
      const known = best.get(edge.to);
      if (known !== undefined && known.cost <= base) continue;
      const cost = base + costOf(edge);
      if (!Number.isFinite(cost) || (known !== undefined && known.cost + EPSILON < cost)) continue;
      const path = { node: edge.to, nextHop: way?.nextHop ?? edge.to, cost, hops, previous: way };
      if (edge.to === source || (known !== undefined && !isBetter(path, known))) continue;
      if (!graph.mayUse(from, edge)) continue;
      best.set(edge.to, path);
      frontier.push(path);
    }
  };

  extend(source, undefined);
  for (let path = frontier.pop(); path !== undefined; path = frontier.pop()) {
    if (best.get(path.node) !== path) continue;
    if (settled.size >= MAX_PATHS) break;
    settled.set(path.node, path);
    extend(path.node, path);
  }
  return settled;
}

/** Puts back the earlier objects where nothing has changed: new ones would outlive the nursery, and swell the heap. */
export function reusing(
  earlier: ReadonlyMap<Address, Path>,
  paths: Map<Address, Path>,
): Map<Address, Path> {
  for (const path of paths.values()) {
    const known = earlier.get(path.node);
    path.previous &&= paths.get(path.previous.node);
    if (known?.cost === path.cost && known.previous === path.previous) paths.set(path.node, known);
  }
  return paths;
}
