/**
 * The cheapest paths by a metric that depends on the whole path. The cheapest way to a node need not
 * begin the cheapest way beyond it, so each node keeps every path to it (a *label*) that no other
 * outdoes.
 *
 * A path that outdoes another may have used up a node that lies ahead. So a further search lets paths
 * cross themselves, and is repeated with an eye on just those nodes where a cheaper one did (Righini and
 * Salani, 2008). The result is exact unless a limit below is reached.
 */
import TinyQueue from "tinyqueue";
import type { Address } from "../../net/address.ts";
import type { Hop, HopGraph, PathMetric, Tally } from "./metric.ts";

const LABELS_OF_NODE = 8;

/** The further searches end when they have covered so many nodes together. */
const RETRY_BUDGET_NODES = 600;
const MAX_WATCHED = 30;
const EPSILON = 1e-9;

export interface Way {
  hops: Hop[];
  cost: number;
}

export interface Label<Kept extends Tally = Tally> {
  hop: Hop | undefined;
  tally: Kept;
  previous: Label<Kept> | undefined;
  /** A bit for each watched node on the path. */
  visited: number;
  order: number;
}

interface Rules {
  limit: number;
  /** The nodes that no path may visit twice, with their bits. */
  watched: ReadonlyMap<Address, number> | "all";
  keepsOutdone: boolean;
}

export function wayOf(label: Label): Way {
  const hops: Hop[] = [];
  for (let part: Label | undefined = label; part?.hop; part = part.previous) hops.push(part.hop);
  return { hops: hops.reverse(), cost: label.tally.cost };
}

export function costAlong(metric: PathMetric, hops: readonly Hop[]): number {
  return hops.reduce((tally, hop) => metric.extended(tally, hop), metric.empty).cost;
}

/** For a cost that each hop has by itself. */
export function additive(costOf: (hop: Hop) => number): PathMetric {
  return {
    empty: { cost: 0 },
    extended: ({ cost }, hop) => ({ cost: cost + costOf(hop) }),
    outdoes: (first, second) => first.cost <= second.cost,
  };
}

function passes(label: Label, node: Address): boolean {
  for (let part: Label | undefined = label; part?.hop; part = part.previous)
    if (part.hop.to === node) return true;
  return false;
}

/** Each node's labels, cheapest first. */
function search(
  source: Address,
  { hops }: HopGraph,
  metric: PathMetric,
  { limit, watched, keepsOutdone }: Rules,
): Map<Address, Label[]> {
  const settled = new Map<Address, Label[]>();
  const frontier = new TinyQueue<Label>([], (a, b) => {
    const difference = a.tally.cost - b.tally.cost;
    return Math.abs(difference) > EPSILON ? difference : a.order - b.order;
  });
  const isOutdone = (rivals: readonly Label[], tally: Tally, visited: number): boolean =>
    !keepsOutdone &&
    rivals.some((rival) => (rival.visited & ~visited) === 0 && metric.outdoes(rival.tally, tally));
  let order = 0;
  const extend = (label: Label, from: Address): void => {
    for (const hop of hops.get(from) ?? []) {
      const rivals = settled.get(hop.to);
      const bit = watched === "all" || watched.size === 0 ? 0 : (watched.get(hop.to) ?? 0);
      if (hop.to === source || label.visited & bit || (rivals?.length ?? 0) >= limit) continue;
      const [tally, visited] = [metric.extended(label.tally, hop), label.visited | bit];
      if (!Number.isFinite(tally.cost)) continue;
      // Only a node that has labels can lie on the path already.
      if (rivals && isOutdone(rivals, tally, visited)) continue;
      if (rivals && watched === "all" && passes(label, hop.to)) continue;
      frontier.push({ hop, tally, previous: label, visited, order: order++ });
    }
  };

  extend({ hop: undefined, tally: metric.empty, previous: undefined, visited: 0, order }, source);
  for (let label = frontier.pop(); label?.hop; label = frontier.pop()) {
    const rivals = settled.get(label.hop.to) ?? [];
    if (rivals.length >= limit || isOutdone(rivals, label.tally, label.visited)) continue;
    if (rivals.push(label) === 1) settled.set(label.hop.to, rivals);
    extend(label, label.hop.to);
  }
  return settled;
}

function crossings(label: Label): Address[] {
  const nodes = wayOf(label).hops.map(({ to }) => to);
  return nodes.filter((node, place) => nodes.indexOf(node) < place);
}

/** To each node, nearest first. The source has none. */
export function bestPaths(
  source: Address,
  graph: HopGraph,
  metric: PathMetric,
  limit = LABELS_OF_NODE,
  retryBudget = RETRY_BUDGET_NODES,
): Map<Address, Label> {
  const bestUnder = (watched: Rules["watched"]): Map<Address, Label> => {
    const labels = search(source, graph, metric, { limit, watched, keepsOutdone: false });
    const best = new Map<Address, Label>();
    for (const [node, [first]] of labels) if (first) best.set(node, first);
    return best;
  };
  const best = bestUnder("all");
  const watched = new Map<Address, number>();
  for (let round = 1; round * graph.hops.size <= retryBudget; round++) {
    const before = watched.size;
    for (const [node, label] of bestUnder(watched)) {
      if (label.tally.cost > (best.get(node)?.tally.cost ?? 0) - EPSILON) continue;
      const twice = crossings(label);
      if (twice.length === 0) best.set(node, label);
      for (const each of twice)
        if (!watched.has(each) && watched.size < MAX_WATCHED) watched.set(each, 1 << watched.size);
    }
    if (watched.size === before) break;
  }
  return best;
}

/** The cheapest few to one node, as far as a search with so many labels finds them. */
export function rankedPaths(
  source: Address,
  target: Address,
  graph: HopGraph,
  metric: PathMetric,
): Way[] {
  const rules = { limit: LABELS_OF_NODE, watched: "all", keepsOutdone: true } as const;
  return (search(source, graph, metric, rules).get(target) ?? []).map(wayOf);
}
