/**
 * A quick stand-in for the capacity model, for a search that must judge thousands of plans. It routes the
 * demands by ETT, spreads each link's airtime over its two ends, and sums that around each link. Where two ways
 * are almost as good it uses both, since measurement will decide between them, and a plan must not rest on that.
 */
import { GATEWAY, sum } from "../mesh.ts";
import { type Arc, treeFinder } from "../network.ts";
import { rootsOf } from "../routes.ts";
import { foreignShare, overlap } from "../spectrum.ts";
import { demandsOn } from "./planner.ts";
import { itemAt, type Site } from "./site.ts";

/** Of a hop's cost. */
const NEAR_TIE = 0.15;
const MAX_SOURCES = 12;

/** What shares a gateway or a sender. Uploads are taken to retrace downloads. */
interface Source {
  roots: number[];
  mbit: Float64Array;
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

export class Estimate {
  /** Of the last plan that was judged: by arc, where arcs 2n and 2n + 1 are the directions of pair n. */
  readonly loads: Float64Array;
  readonly sources: Source[];
  readonly #site: Site;
  readonly #arcs: Arc[];
  readonly #entering: number[][];
  readonly #treeFrom: ReturnType<typeof treeFinder>;
  readonly #costs: Float64Array;
  readonly #crowding: Float64Array;
  /** By node and channel. */
  readonly #airtime: Float64Array;
  readonly #free: Float64Array;
  readonly #overlapping: number[][];
  readonly #around: Int32Array[] = [];

  constructor(site: Site) {
    const { nodes, pairs, palette } = site;
    this.#site = site;
    this.sources = sourcesOf(site);
    this.#arcs = pairs.flatMap(({ a, b }) => [
      { from: a, to: b, mbit: 0 },
      { from: b, to: a, mbit: 0 },
    ]);
    this.#entering = nodes.map(() => []);
    for (const [arc, { to }] of this.#arcs.entries()) this.#entering[to]?.push(arc);
    this.#treeFrom = treeFinder(nodes.length, this.#arcs);
    this.loads = new Float64Array(this.#arcs.length);
    this.#costs = new Float64Array(this.#arcs.length);
    this.#crowding = new Float64Array(this.#arcs.length);
    this.#airtime = new Float64Array(nodes.length * palette.length);
    const tunings = palette.map((channel, place) => {
      const widths = site.radios
        .flat()
        .filter(({ options }) => (options >> place) & 1)
        .map(({ radio }) => radio.widthMhz);
      return { channel, widthMhz: widths.reduce((least, each) => Math.min(least, each)) };
    });
    this.#free = Float64Array.from(
      nodes.flatMap((node) => tunings.map((tuning) => 1 - foreignShare(node, tuning))),
    );
    this.#overlapping = tunings.map((own) =>
      site.channels.filter((other) => overlap(own, itemAt(tunings, other))),
    );
  }

  /** Roughly the share of the time that the demands take: less is better. */
  of(sets: ArrayLike<number>, aim: Aim): number {
    this.#price(sets);
    this.loads.fill(0);
    const routes = this.sources.map((source) => this.#route(source));
    this.#crowd(sets);
    let [strain, demanded, rates, flows] = [0, 0, 0, 0];
    for (const [place, steps] of routes.entries()) {
      // A path is as slow as its most crowded hop; the fourth power lets the others count a little.
      const pain = new Float64Array(this.#site.nodes.length);
      for (let step = steps.length - 2; step >= 0; step -= 2) {
        const arc = steps[step] ?? 0;
        const { from, to } = itemAt(this.#arcs, arc);
        pain[to] =
          (pain[to] ?? 0) +
          (steps[step + 1] ?? 0) * ((pain[from] ?? 0) + (this.#crowding[arc] ?? 0) ** 4);
      }
      const { mbit } = itemAt(this.sources, place);
      for (let node = 0; node < mbit.length; node++) {
        const [demand, squared] = [mbit[node] ?? 0, Math.sqrt(pain[node] ?? 0)];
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

  #price(sets: ArrayLike<number>): void {
    const { pairs } = this.#site;
    for (let place = 0; place < pairs.length; place++) {
      const { a, b, suits, mbit, tiedMbit } = itemAt(pairs, place);
      let total = 0;
      for (let shared = suits & (sets[a] ?? 0) & (sets[b] ?? 0); shared; shared &= shared - 1)
        total += mbit[31 - Math.clz32(shared & -shared)] ?? 0;
      this.#costs[2 * place] = this.#costs[2 * place + 1] = 1 / (total || tiedMbit);
    }
  }

  /** Adds to the loads. Gives arcs and their shares of what their far ends get, in turn, the furthest first. */
  #route({ roots, mbit }: Source): number[] {
    const { distance, order } = this.#treeFrom(roots, this.#costs);
    const through = mbit.slice();
    const steps: number[] = [];
    for (let place = order.length - 1; place >= roots.length; place--) {
      const node = order[place] ?? 0;
      const [flow, here, first] = [through[node] ?? 0, distance[node] ?? 0, steps.length];
      if (flow === 0) continue;
      for (const arc of itemAt(this.#entering, node)) {
        const before = distance[itemAt(this.#arcs, arc).from] ?? 0;
        if (before < here && before + (1 - NEAR_TIE) * (this.#costs[arc] ?? 0) <= here)
          steps.push(arc, 0);
      }
      const share = 2 / (steps.length - first);
      for (let step = first; step < steps.length; step += 2) {
        const arc = steps[step] ?? 0;
        const { from } = itemAt(this.#arcs, arc);
        steps[step + 1] = share;
        this.loads[arc] = (this.loads[arc] ?? 0) + flow * share;
        through[from] = (through[from] ?? 0) + flow * share;
      }
    }
    return steps;
  }

  /** A bundle's channels share its load by their rates and their free time. */
  #crowd(sets: ArrayLike<number>): void {
    const { pairs, palette } = this.#site;
    const [count, airtime] = [palette.length, this.#airtime.fill(0)];
    const lanes: { place: number; channel: number; share: number; free: number }[] = [];
    for (let place = 0; place < pairs.length; place++) {
      const load = (this.loads[2 * place] ?? 0) + (this.loads[2 * place + 1] ?? 0);
      if (load === 0) continue;
      const { a, b, suits, mbit, tiedMbit } = itemAt(pairs, place);
      const first = lanes.length;
      let total = 0;
      for (let shared = suits & (sets[a] ?? 0) & (sets[b] ?? 0); shared; shared &= shared - 1) {
        const channel = 31 - Math.clz32(shared & -shared);
        const free = Math.min(
          this.#free[a * count + channel] ?? 1,
          this.#free[b * count + channel] ?? 1,
        );
        lanes.push({ place, channel, share: free * (mbit[channel] ?? 0), free });
        total += free * (mbit[channel] ?? 0);
      }
      this.#crowding[2 * place] = this.#crowding[2 * place + 1] = total > 0 ? 0 : load / tiedMbit;
      for (let each = first; each < lanes.length; each++) {
        const lane = itemAt(lanes, each);
        lane.share /= total;
        const half = (load * lane.free) / total / 2;
        for (const other of itemAt(this.#overlapping, lane.channel)) {
          airtime[a * count + other] = (airtime[a * count + other] ?? 0) + half;
          airtime[b * count + other] = (airtime[b * count + other] ?? 0) + half;
        }
      }
    }
    for (const { place, channel, share, free } of lanes) {
      let taken = 0;
      for (const node of this.#aroundPair(place)) taken += airtime[node * count + channel] ?? 0;
      this.#crowding[2 * place] = this.#crowding[2 * place + 1] =
        (this.#crowding[2 * place] ?? 0) + (share * taken) / free;
    }
  }

  #aroundPair(place: number): Int32Array {
    const { a, b } = itemAt(this.#site.pairs, place);
    this.#around[place] ??= Int32Array.from(
      new Set([...this.#site.near(a), ...this.#site.near(b)]),
    );
    return this.#around[place];
  }
}
