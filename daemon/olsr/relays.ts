/** RFC 3626 §8.3.1 and §16: choosing multipoint relays (MPRs), with an eye on link quality. */
import type { Address } from "../net/address.ts";
import { WILL_ALWAYS, WILL_NEVER } from "../wire/hello.ts";

/** A way to a node counts as cover if it costs at most this much more than the best. */
const TOLERATED_FACTOR = 1.5;

export interface Candidate {
  address: Address;
  willingness: number;
  /** Of our link to it. */
  cost: number;
  /** Its neighbours other than us, by main address, with the cost from it to each. */
  reaches: ReadonlyMap<Address, number>;
}

/** For each node that our own broadcasts do not reach well, the candidates that cover it. */
function coverers(candidates: readonly Candidate[]): Candidate[][] {
  const directCost = new Map(candidates.map(({ address, cost }) => [address, cost]));
  const ways = new Map<Address, { via: Candidate; cost: number }[]>();
  for (const via of candidates.filter(({ willingness }) => willingness !== WILL_NEVER)) {
    for (const [node, onward] of via.reaches) {
      const cost = via.cost + onward;
      const direct = directCost.get(node);
      if (direct !== undefined && direct <= cost) continue;
      const known = ways.get(node) ?? [];
      known.push({ via, cost });
      ways.set(node, known);
    }
  }
  return [...ways.values()].map((options) => {
    const limit = TOLERATED_FACTOR * Math.min(...options.map(({ cost }) => cost));
    return options.filter(({ cost }) => cost <= limit).map(({ via }) => via);
  });
}

function mostUseful(
  uncovered: readonly Candidate[][],
  chosen: ReadonlySet<Candidate>,
): Candidate[] {
  const reach = new Map<Candidate, number>();
  for (const candidate of uncovered.flat()) {
    if (!chosen.has(candidate)) reach.set(candidate, (reach.get(candidate) ?? 0) + 1);
  }
  const ranked = [...reach].sort(
    ([a, reachOfA], [b, reachOfB]) =>
      b.willingness - a.willingness ||
      reachOfB - reachOfA ||
      b.reaches.size - a.reaches.size ||
      (a.address < b.address ? -1 : 1),
  );
  return ranked.slice(0, 1).map(([candidate]) => candidate);
}

export function chooseRelays(candidates: readonly Candidate[], coverage: number): Set<Address> {
  const chosen = new Set(candidates.filter(({ willingness }) => willingness === WILL_ALWAYS));
  let uncovered = coverers(candidates);
  let next = uncovered.filter((options) => options.length <= coverage).flat();
  do {
    for (const candidate of next) chosen.add(candidate);
    uncovered = uncovered.filter((options) => {
      const covering = options.filter((option) => chosen.has(option)).length;
      return covering < Math.min(coverage, options.length);
    });
    next = mostUseful(uncovered, chosen);
  } while (next.length > 0);
  return new Set([...chosen].map(({ address }) => address));
}
