/** Dijkstra's algorithm, from one node to all others. */
import TinyQueue from "tinyqueue";
import type { Address } from "../net/address.ts";

export interface Graph<Edge extends { to: Address }> {
  edgesOf(node: Address): readonly Edge[];
  /** Infinity for an edge that must not be used. */
  cost(from: Address, edge: Edge): number;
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

/** Cheapest, then shortest, then by name, so that the order of arrival decides nothing. */
export function isBetter(a: Path, b: Path): boolean {
  if (Math.abs(a.cost - b.cost) > EPSILON) return a.cost < b.cost;
  if (a.hops !== b.hops) return a.hops < b.hops;
  return a.node === b.node ? a.nextHop < b.nextHop : a.node < b.node;
}

/** Gives the paths in order of cost. The source has none. */
export function shortestPaths<Edge extends { to: Address }>(
  source: Address,
  graph: Graph<Edge>,
): Map<Address, Path> {
  const settled = new Map<Address, Path>();
  const best = new Map<Address, Path>();
  const frontier = new TinyQueue<Path>([], (a, b) => (isBetter(a, b) ? -1 : 1));
  const extend = (from: Address, way: Path | undefined): void => {
    for (const edge of graph.edgesOf(from)) {
      if (edge.to === source || settled.has(edge.to)) continue;
      const cost = (way?.cost ?? 0) + graph.cost(from, edge);
      const path = {
        node: edge.to,
        nextHop: way?.nextHop ?? edge.to,
        cost,
        hops: (way?.hops ?? 0) + 1,
        previous: way,
      };
      const known = best.get(edge.to);
      if (!Number.isFinite(cost) || (known !== undefined && !isBetter(path, known))) continue;
      best.set(edge.to, path);
      frontier.push(path);
    }
  };

  extend(source, undefined);
  for (let path = frontier.pop(); path !== undefined; path = frontier.pop()) {
    if (settled.has(path.node)) continue;
    settled.set(path.node, path);
    extend(path.node, path);
  }
  return settled;
}
