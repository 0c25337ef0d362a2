/**
 * A quick stand-in for the capacity model, for a search that must judge thousands of plans. It routes the
 * demands by ETT, spreads each link's airtime over its two ends, and sums that around each link. Where two ways
 * are almost as good it uses both, since measurement will decide between them, and a plan must not rest on that.
 */

import { at, sum } from "../lists.ts";
import { GATEWAY } from "../mesh.ts";
import { type Arc, treeFinder } from "../network.ts";
import { rootsOf } from "../routes.ts";
import { foreignShare, overlap } from "../spectrum.ts";
import { demandsOn } from "./planner.ts";
import type { Pair, Site } from "./site.ts";

/** Of a hop's cost. */
const NEAR_TIE = 0.15;
const MAX_SOURCES = 12;

/** What shares a gateway or a sender. Uploads are taken to retrace downloads. */
interface Source {
  roots: number[];
  mbit: Float64Array;
}

/** Arcs, the furthest first, and their shares of what their far ends get. */
interface Route {
  arcs: Int32Array;
  shares: Float64Array;
  count: number;
}

function lowestOf(set: number): number {
  return 31 - Math.clz32(set & -set);
}

/** `fair` weighs the demands that fare worst; `total` counts what all could get; `merit` is their geometric mean. */
export type Aim = "fair" | "total" | "merit";

function sourcesOf({ mesh, nodes, places }: Site): Source[] {
  const sources = new Map<string, Source>();
  for (const { from, to, mbit } of demandsOn(mesh)) {
    const [origin, end] = to === GATEWAY ? [GATEWAY, from] : [from, to];
    const roots = (origin === GATEWAY ? rootsOf(mesh) : [origin]).flatMap(
      (id) => places.get(id) ?? [],
    );
    const node = places.get(end);
    if (node === undefined || roots.length === 0 || roots.includes(node)) continue;
    const source = sources.get(origin) ?? { roots, mbit: new Float64Array(nodes.length) };
    source.mbit[node] = (source.mbit[node] ?? 0) + mbit;
    sources.set(origin, source);
  }
  const total = ({ mbit }: Source): number => sum(mbit, (each) => each);
  return [...sources.values()].sort((a, b) => total(b) - total(a)).slice(0, MAX_SOURCES);
}

/** Its loops run millions of times, and so keep to arrays of numbers that are made once. */
export class Estimate {
  /** Of the last plan that was judged: by arc, where arcs 2n and 2n + 1 are the directions of pair n. */
  readonly loads: Float64Array;
  readonly sources: Source[];
  readonly #site: Site;
  /** By arc, where it begins; so `arc ^ 1` gives its end. */
  readonly #tails: Int32Array;
  readonly #entering: Int32Array[];
  readonly #treeFrom: ReturnType<typeof treeFinder>;
  readonly #costs: Float64Array;
  /** By source. */
  readonly #routes: Route[];
  readonly #scratch: Float64Array;
  /** By pair: the channels that it has. */
  readonly #shared: Int32Array;
  readonly #crowding: Float64Array;
  /** By pair and channel. */
  readonly #freeShare: Float64Array;
  readonly #freeMbit: Float64Array;
  /** By channel and node. */
  readonly #airtime: Float64Array;
  readonly #overlapping: Int32Array;
  readonly #around: (Int32Array | undefined)[];

  constructor(site: Site) {
    const { nodes, pairs, palette } = site;
    const arcs = pairs.flatMap(({ a, b }): Arc[] => [
      { from: a, to: b, mbit: 0 },
      { from: b, to: a, mbit: 0 },
    ]);
    this.#site = site;
    this.#around = pairs.map(() => undefined);
    this.sources = sourcesOf(site);
    this.#tails = Int32Array.from(arcs, ({ from }) => from);
    const entering = nodes.map((): number[] => []);
    for (const [arc, { to }] of arcs.entries()) entering[to]?.push(arc);
    this.#entering = entering.map((own) => Int32Array.from(own));
    this.#treeFrom = treeFinder(nodes.length, arcs);
    this.loads = new Float64Array(arcs.length);
    this.#costs = new Float64Array(arcs.length);
    this.#routes = this.sources.map(() => ({
      arcs: new Int32Array(arcs.length),
      shares: new Float64Array(arcs.length),
      count: 0,
    }));
    this.#scratch = new Float64Array(nodes.length);
    this.#shared = new Int32Array(pairs.length);
    this.#crowding = new Float64Array(pairs.length);
    this.#airtime = new Float64Array(nodes.length * palette.length);
    const tunings = palette.map((channel, place) => {
      const widths = site.radios
        .flat()
        .filter(({ options }) => (options >> place) & 1)
        .map(({ radio }) => radio.widthMhz);
      return { channel, widthMhz: widths.reduce((least, each) => Math.min(least, each)) };
    });
    const free = nodes.map((node) => tunings.map((tuning) => 1 - foreignShare(node, tuning)));
    const freeAt = ({ a, b }: Pair, channel: number): number =>
      Math.min(free[a]?.[channel] ?? 1, free[b]?.[channel] ?? 1);
    this.#freeShare = Float64Array.from(
      pairs.flatMap((pair) => site.channels.map((channel) => freeAt(pair, channel))),
    );
    this.#freeMbit = Float64Array.from(
      pairs.flatMap((pair) => pair.mbit.map((mbit, channel) => mbit * freeAt(pair, channel))),
    );
    this.#overlapping = Int32Array.from(tunings, (own) =>
      site.setOf(tunings.filter((other) => overlap(own, other)).map(({ channel }) => channel)),
    );
  }

  /** Roughly the share of the time that the demands take: less is better. */
  of(sets: readonly number[], aim: Aim): number {
    this.#price(sets);
    this.loads.fill(0);
    for (const [place, source] of this.sources.entries())
      this.#route(source, at(this.#routes, place));
    this.#crowd();
    let [strain, demanded, rates, flows] = [0, 0, 0, 0];
    for (const [place, { mbit }] of this.sources.entries()) {
      const pain = this.#painAlong(at(this.#routes, place));
      for (let node = 0; node < mbit.length; node++) {
        const demand = mbit[node] ?? 0;
        const squared = Math.sqrt(pain[node] ?? 0);
        if (demand === 0) continue;
        if (squared === 0) return Number.POSITIVE_INFINITY;
        strain += demand * squared;
        demanded += demand;
        rates += 1 / Math.sqrt(squared);
        flows++;
      }
    }
    const [fair, total] = [Math.sqrt(strain / demanded), flows / rates];
    return { fair, total, merit: Math.sqrt(fair * total) }[aim];
  }

  /** By node. A path is as slow as its most crowded hop; the fourth power lets the others count a little. */
  #painAlong({ arcs, shares, count }: Route): Float64Array {
    const pain = this.#scratch.fill(0);
    for (let step = count - 1; step >= 0; step--) {
      const arc = arcs[step] ?? 0;
      const to = this.#tails[arc ^ 1] ?? 0;
      const squared = (this.#crowding[arc >> 1] ?? 0) ** 2;
      pain[to] =
        (pain[to] ?? 0) +
        (shares[step] ?? 0) * ((pain[this.#tails[arc] ?? 0] ?? 0) + squared * squared);
    }
    return pain;
  }

  #price(sets: readonly number[]): void {
    let place = 0;
    for (const { a, b, suits, mbit, tiedMbit } of this.#site.pairs) {
      const shared = suits & (sets[a] ?? 0) & (sets[b] ?? 0);
      let total = 0;
      for (let left = shared; left; left &= left - 1) total += mbit[lowestOf(left)] ?? 0;
      this.#shared[place] = shared;
      this.#costs[2 * place] = this.#costs[2 * place + 1] = 1 / (total || tiedMbit);
      place++;
    }
  }

  /** Adds to the loads. */
  #route({ roots, mbit }: Source, route: Route): void {
    const { distance, order } = this.#treeFrom(roots, this.#costs);
    const [{ arcs, shares }, tails, costs, through] = [
      route,
      this.#tails,
      this.#costs,
      this.#scratch,
    ];
    let count = 0;
    through.set(mbit);
    for (let place = order.length - 1; place >= roots.length; place--) {
      const node = order[place] ?? 0;
      const flow = through[node] ?? 0;
      const here = distance[node] ?? 0;
      const entering = this.#entering[node];
      const first = count;
      if (flow === 0 || entering === undefined) continue;
      for (let each = 0; each < entering.length; each++) {
        const arc = entering[each] ?? 0;
        const before = distance[tails[arc] ?? 0] ?? 0;
        if (before < here && before + (1 - NEAR_TIE) * (costs[arc] ?? 0) <= here)
          arcs[count++] = arc;
      }
      const share = 1 / (count - first);
      for (let step = first; step < count; step++) {
        const arc = arcs[step] ?? 0;
        const from = tails[arc] ?? 0;
        shares[step] = share;
        this.loads[arc] = (this.loads[arc] ?? 0) + flow * share;
        through[from] = (through[from] ?? 0) + flow * share;
      }
    }
    route.count = count;
  }

  #loadOn(pair: number): number {
    return (this.loads[2 * pair] ?? 0) + (this.loads[2 * pair + 1] ?? 0);
  }

  #freeMbitOf(pair: number): number {
    let total = 0;
    for (let left = this.#shared[pair] ?? 0; left; left &= left - 1)
      total += this.#freeMbit[pair * this.#overlapping.length + lowestOf(left)] ?? 0;
    return total;
  }

  /** A bundle's channels share its load by their rates and their free time. */
  #spread(pair: number, load: number): void {
    const airtime = this.#airtime;
    const half = load / this.#freeMbitOf(pair) / 2;
    for (let left = this.#shared[pair] ?? 0; left; left &= left - 1) {
      const time = half * (this.#freeShare[pair * this.#overlapping.length + lowestOf(left)] ?? 1);
      for (let others = this.#overlapping[lowestOf(left)] ?? 0; others; others &= others - 1) {
        for (let arc = 2 * pair; arc <= 2 * pair + 1; arc++) {
          const cell = lowestOf(others) * this.#scratch.length + (this.#tails[arc] ?? 0);
          airtime[cell] = (airtime[cell] ?? 0) + time;
        }
      }
    }
  }

  #crowd(): void {
    const { pairs } = this.#site;
    const airtime = this.#airtime.fill(0);
    for (let pair = 0; pair < pairs.length; pair++)
      if (this.#loadOn(pair) > 0) this.#spread(pair, this.#loadOn(pair));
    for (let pair = 0; pair < pairs.length; pair++) {
      if (this.#loadOn(pair) === 0) continue;
      const around = this.#aroundPair(pair);
      const total = this.#freeMbitOf(pair);
      let crowding = total > 0 ? 0 : this.#loadOn(pair) / (pairs[pair]?.tiedMbit ?? 0);
      for (let left = this.#shared[pair] ?? 0; left; left &= left - 1) {
        const lane = pair * this.#overlapping.length + lowestOf(left);
        const row = lowestOf(left) * this.#scratch.length;
        let taken = 0;
        for (let each = 0; each < around.length; each++)
          taken += airtime[row + (around[each] ?? 0)] ?? 0;
        crowding += (taken * (this.#freeMbit[lane] ?? 0)) / total / (this.#freeShare[lane] ?? 1);
      }
      this.#crowding[pair] = crowding;
    }
  }

  #aroundPair(pair: number): Int32Array {
    this.#around[pair] ??= Int32Array.from(
      new Set([2 * pair, 2 * pair + 1].flatMap((arc) => this.#site.near(this.#tails[arc] ?? 0))),
    );
    return this.#around[pair];
  }
}
