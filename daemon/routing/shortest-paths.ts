/** Dijkstra's algorithm, from one node to all others. */
import TinyQueue from "tinyqueue";
import type { Address } from "../net/address.ts";

export interface GraphEdge {
  to: Address;
  cost: number;
}

export type EdgesOf = (node: Address) => readonly GraphEdge[];

export interface Path {
  node: Address;
  nextHop: Address;
  cost: number;
  hops: number;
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
export function shortestPaths(source: Address, edgesOf: EdgesOf): Map<Address, Path> {
  const settled = new Map<Address, Path>();
  const best = new Map<Address, Path>();
  const frontier = new TinyQueue<Path>([], (a, b) => (isBetter(a, b) ? -1 : 1));
  const offer = (path: Path): void => {
    const known = best.get(path.node);
    if (path.node === source || (known !== undefined && !isBetter(path, known))) return;
    best.set(path.node, path);
    frontier.push(path);
  };

  for (const { to, cost } of edgesOf(source)) offer({ node: to, nextHop: to, cost, hops: 1 });
  for (let path = frontier.pop(); path !== undefined; path = frontier.pop()) {
    if (settled.has(path.node)) continue;
    settled.set(path.node, path);
    for (const { to, cost } of edgesOf(path.node)) {
      if (settled.has(to)) continue;
      offer({ node: to, nextHop: path.nextHop, cost: path.cost + cost, hops: path.hops + 1 });
    }
  }
  return settled;
}
