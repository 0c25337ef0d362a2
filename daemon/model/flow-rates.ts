/**
 * D'Elia's (2010) pre-computed flow rates: what each link should carry, given the demands and no
 * interference. He spells out one method, and takes two from others.
 */
import { type Arc, linksTo, type Network, treeFinder } from "./network.ts";

export const RATE_METHODS = ["max_flow", "disjoint", "fewest_hops"] as const;
export type RateMethod = (typeof RATE_METHODS)[number];

const EPSILON = 1e-9;

export interface FlowRates {
  /** By link. */
  rates: number[];
  /** The demands, as far as those rates carry them. */
  carried: Arc[];
}

function addTo(values: number[], place: number, more: number): void {
  values[place] = (values[place] ?? 0) + more;
}

/** Each demand in equal parts over paths that share no link, found by taking the shortest again and again. */
function overDisjointPaths({ ids, links, demands }: Network): FlowRates {
  const treeFrom = treeFinder(ids.length, links);
  const rates = links.map(() => 0);
  for (const { from, to, mbit } of demands) {
    const costs = links.map(() => 1);
    const next = (): number[] => linksTo(to, treeFrom(from, costs), links);
    const paths: number[][] = [];
    for (let path = next(); path.length > 0; path = next()) {
      paths.push(path);
      for (const link of path) costs[link] = Number.POSITIVE_INFINITY;
    }
    for (const link of paths.flat()) addTo(rates, link, mbit / paths.length);
  }
  return { rates, carried: [...demands] };
}

/** Raniwala, Gopalan and Chiueh (2004): each demand, times the share of its paths of fewest hops that cross the link. */
function overFewestHops({ ids, links, demands }: Network): FlowRates {
  const treeFrom = treeFinder(ids.length, links);
  const rates = links.map(() => 0);
  const ones = links.map(() => 1);
  for (const { from, to, mbit } of demands) {
    const { distance } = treeFrom(from, ones);
    const depth = (node: number): number => distance[node] ?? 0;
    const onward = [...links.entries()]
      .filter(([, link]) => depth(link.from) + 1 === depth(link.to) && depth(link.to) <= depth(to))
      .sort(([, a], [, b]) => depth(a.to) - depth(b.to));
    const [before, after] = [from, to].map((end) => ids.map((_, node) => Number(node === end))) as [
      number[],
      number[],
    ];
    for (const [, link] of onward) addTo(before, link.to, before[link.from] ?? 0);
    for (const [, link] of onward.toReversed()) addTo(after, link.from, after[link.to] ?? 0);
    for (const [place, link] of onward)
      addTo(
        rates,
        place,
        (mbit * (before[link.from] ?? 0) * (after[link.to] ?? 0)) / (before[to] || 1),
      );
  }
  return { rates, carried: [...demands] };
}

/**
 * The greatest flow between one node and several, each up to its demand; of all such flows, the one that
 * takes the least airtime. By successive shortest paths, with potentials to keep the costs positive.
 * Gives what each demand gets, and adds to `rates`.
 */
function fill(
  nodeCount: number,
  links: readonly Arc[],
  rates: number[],
  group: readonly Arc[],
): number[] {
  const [source, sink] = [group[0]?.from ?? 0, nodeCount];
  const forward = [
    ...links.map((link, place) => ({
      ...link,
      room: link.mbit - (rates[place] ?? 0),
      cost: 1 / link.mbit,
    })),
    ...group.map(({ to, mbit }) => ({ from: to, to: sink, mbit, room: mbit, cost: 0 })),
  ];
  const arcs = [
    ...forward,
    ...forward.map((arc) => ({ ...arc, from: arc.to, to: arc.from, room: 0, cost: -arc.cost })),
  ];
  const opposite = (place: number) => arcs[(place + forward.length) % arcs.length];
  const treeFrom = treeFinder(nodeCount + 1, arcs);
  const potentials = Array<number>(nodeCount + 1).fill(0);
  for (;;) {
    const costs = arcs.map(({ from, to, room, cost }) =>
      room > EPSILON
        ? Math.max(0, cost + (potentials[from] ?? 0) - (potentials[to] ?? 0))
        : Number.POSITIVE_INFINITY,
    );
    const tree = treeFrom(source, costs);
    const path = linksTo(sink, tree, arcs);
    if (path.length === 0) break;
    for (const [node, distance] of tree.distance.entries())
      addTo(potentials, node, Math.min(distance, tree.distance[sink] ?? 0));
    const mbit = Math.min(...path.map((place) => arcs[place]?.room ?? 0));
    for (const place of path) {
      const [arc, back] = [arcs[place], opposite(place)];
      if (arc && back) [arc.room, back.room] = [arc.room - mbit, back.room + mbit];
    }
  }
  for (const place of links.keys()) addTo(rates, place, opposite(place)?.room ?? 0);
  return group.map((_, place) => opposite(links.length + place)?.room ?? 0);
}

/** A maximum flow for the uploads to each gateway, and for the other demands from each node, in turn. When time is up, the rest take their fastest paths. */
function byMaximumFlow({ ids, links, demands }: Network, hasTime: () => boolean): FlowRates {
  const turned = <Each extends Arc>(arc: Each): Each => ({ ...arc, from: arc.to, to: arc.from });
  const groups = new Map<string, Network["demands"]>();
  for (const demand of demands) {
    const name = demand.isUpload ? `to ${demand.to}` : `from ${demand.from}`;
    groups.set(name, [...(groups.get(name) ?? []), demand]);
  }
  const rates = links.map(() => 0);
  const [treeFrom, airtimes] = [treeFinder(ids.length, links), links.map(({ mbit }) => 1 / mbit)];
  const carried = [...groups.values()].flatMap((group) => {
    if (!hasTime()) {
      for (const { from, to, mbit } of group)
        for (const link of linksTo(to, treeFrom(from, airtimes), links)) addTo(rates, link, mbit);
      return [...group];
    }
    const mbits = group[0]?.isUpload
      ? fill(ids.length, links.map(turned), rates, group.map(turned))
      : fill(ids.length, links, rates, group);
    return group.map(({ from, to }, place) => ({ from, to, mbit: mbits[place] ?? 0 }));
  });
  return { rates, carried };
}

export function flowRates(
  network: Network,
  method: RateMethod,
  hasTime = (): boolean => true,
): FlowRates {
  const methods = {
    max_flow: byMaximumFlow,
    disjoint: overDisjointPaths,
    fewest_hops: overFewestHops,
  };
  return methods[method](network, hasTime);
}
