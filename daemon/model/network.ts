/** A mesh as plain numbered nodes and directed links, for the algorithms that search it many times. */
import TinyQueue from "tinyqueue";
import { linksBetween } from "./links.ts";
import { sum } from "./lists.ts";
import { byId, GATEWAY, type Mesh, type NodeId, nodeOf } from "./mesh.ts";
import { routed } from "./routes.ts";

export interface Arc {
  from: number;
  to: number;
  mbit: number;
}

export interface Network {
  ids: readonly NodeId[];
  links: readonly Arc[];
  /** Each with the gateway that its node uses in place of the Internet. */
  demands: readonly (Arc & { isUpload: boolean })[];
}

export function networkOf(mesh: Mesh): Network {
  const ids = [...mesh.nodes.keys()].sort(byId);
  const places = new Map(ids.map((id, place) => [id, place]));
  const links = ids.flatMap((id, from) =>
    [...nodeOf(mesh, id).neighbours.keys()].sort(byId).flatMap((other) => {
      const mbit = sum(linksBetween(nodeOf(mesh, id), nodeOf(mesh, other)), (link) => link.mbit);
      return mbit > 0 ? { from, to: places.get(other) ?? from, mbit } : [];
    }),
  );
  const demands = routed(mesh, mesh.demands).flatMap(({ path, mbit, to: end }) => {
    const [from, to] = [places.get(path[0] ?? ""), places.get(path.at(-1) ?? "")];
    return from === undefined || to === undefined || from === to
      ? []
      : { from, to, mbit, isUpload: end === GATEWAY };
  });
  return { ids, links, demands };
}

/** Shortest paths from the nearest of some nodes. */
export interface Tree {
  distance: Float64Array;
  /** The link by which each node is reached; −1 for the source, and for none. */
  via: Int32Array;
  /** The nodes that are reached, nearest first. */
  order: number[];
}

/** Gives a search of these links. A link that costs Infinity is not used. */
export function treeFinder(
  nodeCount: number,
  links: readonly Arc[],
): (sources: number | readonly number[], costs: ArrayLike<number>) => Tree {
  const leaving = Array.from({ length: nodeCount }, (): number[] => []);
  for (const [place, { from }] of links.entries()) leaving[from]?.push(place);
  const heads = Int32Array.from(links, ({ to }) => to);
  return (sources, costs) => {
    const distance = new Float64Array(nodeCount).fill(Number.POSITIVE_INFINITY);
    const via = new Int32Array(nodeCount).fill(-1);
    const starts = typeof sources === "number" ? [sources] : sources;
    const frontier = new TinyQueue(
      starts.map((node) => ({ node, cost: 0 })),
      (a, b) => a.cost - b.cost,
    );
    const order: number[] = [];
    for (const node of starts) distance[node] = 0;
    for (let next = frontier.pop(); next !== undefined; next = frontier.pop()) {
      if (next.cost > (distance[next.node] ?? 0)) continue;
      order.push(next.node);
      for (const link of leaving[next.node] ?? []) {
        const node = heads[link] ?? 0;
        const cost = next.cost + (costs[link] ?? 0);
        if (!(cost < (distance[node] ?? 0) - 1e-9)) continue;
        distance[node] = cost;
        via[node] = link;
        frontier.push({ node, cost });
      }
    }
    return { distance, via, order };
  };
}

/** From the last link to the first; empty if there is no way. */
export function linksTo(node: number, { via }: Tree, links: readonly Arc[]): number[] {
  const path: number[] = [];
  for (let link = via[node] ?? -1; link >= 0; link = via[links[link]?.from ?? 0] ?? -1)
    path.push(link);
  return path;
}
