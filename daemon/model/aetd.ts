/**
 * Zhou's (2010) adjusted expected transfer delay: AETD = (1 − α) × ETD + α × EIA. ETD is the sum of
 * the ETTs. EIA, the interval between arrivals, runs back from the last hop: a hop that shares a
 * channel with one of the next m adds its ETT to it, and any other only keeps it from being less.
 *
 * The search runs forward, so a tally holds what its hops do to any EIA that follows them, which is
 * always `max(EIA + added, floor)`. The last m hops stay open, as a later one may yet clash with them.
 */
import type { Hop, PathMetric } from "./paths/metric.ts";

interface Effect {
  added: number;
  floor: number;
}

export interface AetdTally extends Effect {
  cost: number;
  delay: number;
  open: readonly Hop[];
  /** A bit for each open hop that clashes, the oldest lowest. */
  clashes: number;
  /** With the open hops as they stand, and what they would add if all of them clashed. */
  leastAdded: number;
  leastFloor: number;
  mostAdded: number;
}

function endsNoWorse(first: AetdTally, second: AetdTally): boolean {
  return (
    first.open.length === second.open.length &&
    (first.clashes & ~second.clashes) === 0 &&
    first.open.every(({ ett, overlaps }, place) => {
      const other = second.open[place];
      return other !== undefined && ett <= other.ett && (overlaps & ~other.overlaps) === 0;
    })
  );
}

export function aetd(alpha: number, reachHops: number): PathMetric<AetdTally> {
  const nothing = { added: 0, floor: 0, leastAdded: 0, leastFloor: 0, mostAdded: 0 };
  return {
    empty: { cost: 0, delay: 0, open: [], clashes: 0, ...nothing },

    extended(tally, hop) {
      let { added, floor, clashes } = tally;
      let [leastAdded, leastFloor, mostAdded] = [added, floor, added];
      const hops = [...tally.open, hop];
      const closes = hops.length > reachHops;
      for (let place = 0; place < hops.length; place++) {
        const { ett, overlaps } = hops[place] ?? hop;
        if (place < tally.open.length && overlaps & hop.channels) clashes |= 1 << place;
        if (clashes & (1 << place)) leastAdded += ett;
        else leastFloor = Math.max(leastFloor, leastAdded + ett);
        mostAdded += ett;
        if (place === 0 && closes) [added, floor, mostAdded] = [leastAdded, leastFloor, leastAdded];
      }
      if (closes) hops.shift();
      const delay = tally.delay + hop.ett;
      const cost = (1 - alpha) * delay + alpha * Math.max(leastAdded, leastFloor);
      clashes >>= Number(closes);
      return { cost, delay, added, floor, open: hops, clashes, leastAdded, leastFloor, mostAdded };
    },

    outdoes(first, second) {
      const lead = (1 - alpha) * (second.delay - first.delay) + 1e-9;
      const atWorst = Math.max(
        first.mostAdded - second.leastAdded,
        first.floor - second.leastFloor,
      );
      if (alpha * atWorst <= lead) return true;
      const ifAlike = Math.max(first.added - second.added, first.floor - second.floor);
      return alpha * ifAlike <= lead && endsNoWorse(first, second);
    },
  };
}
