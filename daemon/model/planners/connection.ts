/**
 * Makes what a planner wants into sets that keep the mesh in one piece. Only links that work now count
 * for that, as the safe channel change trusts no others.
 */

import { at } from "../lists.ts";
import { bitsOf, otherEnd, type Pair, type Sets, type Site } from "./site.ts";

/** Each node's part, by the first node in it. */
export function partsBy(site: Site, joins: (pair: Pair) => boolean): number[] {
  const parts = site.nodes.map(() => -1);
  for (const first of parts.keys()) {
    const due = parts[first] === -1 ? [first] : [];
    for (const node of due) {
      parts[node] = first;
      for (const pair of site.pairsAt[node] ?? []) {
        const other = otherEnd(pair, node);
        if (parts[other] !== -1 || !joins(pair)) continue;
        parts[other] = first;
        due.push(other);
      }
    }
  }
  return parts;
}

export function isWhole(site: Site, joins: (pair: Pair) => boolean): boolean {
  return (
    site.pairs.every((pair) => !pair.mustStay || joins(pair)) &&
    partsBy(site, joins).every((part) => part === 0)
  );
}

/** Gives the pair a channel if their radios have room: one that either has, and of those one that both are on now. */
function join(site: Site, sets: Sets, { a, b, suits }: Pair): boolean {
  const missing = (channel: number, held: Sets): number =>
    [a, b].filter((end) => !((at(held, end) >> channel) & 1)).length;
  const [channel] = bitsOf(suits)
    .filter((each) => [a, b].every((end) => site.canAdd(end, at(sets, end), each)))
    .sort(
      (x, y) => missing(x, sets) - missing(y, sets) || missing(x, site.now) - missing(y, site.now),
    );
  if (channel === undefined) return false;
  for (const end of [a, b]) sets[end] = at(sets, end) | (1 << channel);
  return true;
}

/** Spare radios join the parts; where they cannot, two nodes go back to the channels that they have. */
export function connected(site: Site, wanted: Sets): Sets {
  const sets = wanted.map((set, node) =>
    site.fit(node, set) ? set | at(site.fixed, node) : at(site.now, node),
  );
  const present = site.pairs
    .filter(({ isLinkedNow }) => isLinkedNow)
    .sort((x, y) => Math.max(...y.mbit) - Math.max(...x.mbit));
  for (;;) {
    const parts = partsBy(site, (pair) => pair.isLinkedNow && site.isLinked(pair, sets));
    const lacking = present.filter((pair) =>
      pair.mustStay ? !site.isLinked(pair, sets) : parts[pair.a] !== parts[pair.b],
    );
    const [first] = lacking;
    if (first === undefined) return site.completed(sets);
    // A node with nothing to do joins one that has a channel, and each part takes one new link in a round.
    const hasChannel = ({ a, b }: Pair): boolean => !!(sets[a] || sets[b]);
    const joined = new Set<number | undefined>();
    let hasJoined = false;
    for (const pair of lacking.some(hasChannel) ? lacking.filter(hasChannel) : [first]) {
      const part = Math.max(at(parts, pair.a), at(parts, pair.b));
      if ((joined.has(part) && !pair.mustStay) || !join(site, sets, pair)) continue;
      joined.add(part);
      hasJoined = true;
    }
    if (!hasJoined) for (const end of [first.a, first.b]) sets[end] = at(site.now, end);
  }
}
