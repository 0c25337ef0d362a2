/** The cheapest pair of paths that share no link, by Bhandari's (1999) form of Suurballe's algorithm. */
import type { Address } from "../../net/address.ts";
import type { Hop } from "./metric.ts";

const EPSILON = 1e-9;

interface Arc {
  to: Address;
  cost: number;
}

/** Bellman and Ford's, as some arcs cost less than nothing. From the source on. */
function cheapest(
  source: Address,
  target: Address,
  arcsOf: (node: Address) => readonly Arc[],
): Address[] | undefined {
  const best = new Map<Address, { cost: number; from?: Address }>([[source, { cost: 0 }]]);
  const due = new Set([source]);
  for (const node of due) {
    due.delete(node);
    const base = best.get(node)?.cost ?? 0;
    for (const { to, cost } of arcsOf(node)) {
      if (base + cost > (best.get(to)?.cost ?? Number.POSITIVE_INFINITY) - EPSILON) continue;
      best.set(to, { cost: base + cost, from: node });
      due.add(to);
    }
  }
  if (!best.has(target)) return undefined;
  const nodes: Address[] = [];
  for (let node: Address | undefined = target; node !== undefined; node = best.get(node)?.from)
    nodes.push(node);
  return nodes.reverse();
}

/** Each from the next hop on. Undefined if one link lies on every path. */
export function disjointPair<Kind extends Hop>(
  hops: ReadonlyMap<Address, readonly Kind[]>,
  source: Address,
  target: Address,
  costOf: (hop: Kind) => number,
): [Address[], Address[]] | undefined {
  const arcsOf = (node: Address): Arc[] =>
    (hops.get(node) ?? []).map((hop) => ({ to: hop.to, cost: costOf(hop) }));
  const first = cheapest(source, target, arcsOf);
  if (first === undefined) return undefined;

  // The second may run backward along the first, which takes that link out of both.
  const places = new Map(first.map((node, place) => [node, place]));
  const second = cheapest(source, target, (node) => {
    const place = places.get(node);
    if (place === undefined) return arcsOf(node);
    const [before, after] = [first[place - 1], first[place + 1]];
    const others = arcsOf(node).filter(({ to }) => to !== before && to !== after);
    if (before === undefined) return others;
    // Of a link that is listed twice the first path has taken the cheaper; the other would make a negative cycle.
    const costs = arcsOf(before).flatMap(({ to, cost }) => (to === node ? cost : []));
    return [...others, { to: before, cost: -Math.min(...costs) }];
  });
  if (second === undefined) return undefined;

  const onward = new Map<Address, Address[]>();
  for (const nodes of [first, second]) {
    for (const [place, to] of nodes.slice(1).entries()) {
      const from = nodes[place] ?? source;
      const opposite = onward.get(to)?.indexOf(from) ?? -1;
      if (opposite >= 0) onward.get(to)?.splice(opposite, 1);
      else onward.set(from, [...(onward.get(from) ?? []), to]);
    }
  }
  const follow = (): Address[] => {
    const nodes: Address[] = [];
    for (
      let node = onward.get(source)?.shift();
      node !== undefined;
      node = onward.get(node)?.shift()
    )
      nodes.push(node);
    return nodes;
  };
  return [follow(), follow()];
}
