/**
 * D'Elia's (2010) model, with power and rate for each link: a link's collision domain holds those whose
 * sender pushes its SINR under what its rate needs, and those that share a node with it. Each link's total
 * utilisation is kept up to date as links come and go.
 */
import { flowRates, type RateMethod } from "../flow-rates.ts";
import { snrDb, THRESHOLDS } from "../interference.ts";
import { at } from "../lists.ts";
import { networkOf } from "../network.ts";
import { demandsOn, type LinkSetting, type Proposal, setsOf } from "./planner.ts";
import type { Pair, Site } from "./site.ts";

/** Of a node that is near, but of which neither signal nor position is known. */
const GUESSED_SNR_DB = 3;

export const POWER_STEP_DB = 2;
const LEAST_POWER_DB = -20;

/** A direction of a pair, and what it is to carry. */
export interface Need {
  pair: Pair;
  from: number;
  to: number;
  mbit: number;
}

export interface Lane {
  need: Need;
  channel: number;
  powerDb: number;
  /** A place among the thresholds. */
  rate: number;
  mbit: number;
  utilisation: number;
}

function airtimeOf({ mbit, rate }: Pick<Lane, "mbit" | "rate">): number {
  return mbit / at(THRESHOLDS, rate).mbit;
}

export function needsOf(site: Site, method: RateMethod): Need[] {
  const network = networkOf({ ...site.mesh, demands: demandsOn(site.mesh) });
  const { rates } = flowRates(network, method);
  const byEnds = new Map(
    network.links.map(({ from, to }, link) => [`${from} ${to}`, rates[link] ?? 0]),
  );
  return site.pairs
    .filter(({ isLinkedNow, tiedMbit }) => isLinkedNow && tiedMbit === 0)
    .flatMap((pair) =>
      [
        [pair.a, pair.b],
        [pair.b, pair.a],
      ].map(([from = 0, to = 0]) => ({ pair, from, to, mbit: byEnds.get(`${from} ${to}`) ?? 0 })),
    );
}

const linear = (db: number): number => 10 ** (db / 10);
const NEEDED = THRESHOLDS.map(({ db }) => linear(db));
const POWERS = Array.from({ length: 1 - LEAST_POWER_DB }, (_, below) => linear(-below));

export class SinrLinks {
  /** By channel. */
  readonly lanes: Set<Lane>[];
  readonly site: Site;
  readonly #signals: Float32Array[] = [];

  constructor(site: Site) {
    this.site = site;
    this.lanes = site.palette.map(() => new Set());
  }

  get all(): Lane[] {
    return this.lanes.flatMap((lanes) => [...lanes]);
  }

  /** An idle link needs no air, however full its domain is. */
  get peak(): number {
    return this.all.reduce(
      (most, { utilisation, mbit }) => (mbit > 0 ? Math.max(most, utilisation) : most),
      0,
    );
  }

  get proposal(): Proposal {
    const links = this.all.map(({ need, channel, powerDb, rate }): LinkSetting => {
      const rateMbit = rate < this.topRate(need) ? at(THRESHOLDS, rate).mbit : undefined;
      return { from: need.from, to: need.to, channel, powerDb, rateMbit };
    });
    return { sets: setsOf(this.site, links), links, peakUtilisation: this.peak };
  }

  /** At full power. A link that works has at least the lowest. */
  topRate({ from, to }: Need): number {
    return Math.max(
      0,
      NEEDED.findLastIndex((needed) => needed <= at(this.#heardAt(to), from)),
    );
  }

  /** The least that still gives the top rate. */
  leastPowerDb(need: Need): number {
    const spareDb =
      10 * Math.log10(at(this.#heardAt(need.to), need.from) / at(NEEDED, this.topRate(need)));
    return Math.max(
      LEAST_POWER_DB,
      Math.min(0, -POWER_STEP_DB * Math.floor(spareDb / POWER_STEP_DB)),
    );
  }

  /** At full power and the top rate. */
  laneFor(need: Need, channel: number): Lane {
    return { need, channel, powerDb: 0, rate: this.topRate(need), mbit: need.mbit, utilisation: 0 };
  }

  /** Whether `other` is in the domain of `lane`, given that they share a channel. */
  disturbs(other: Lane, lane: Lane): boolean {
    const { from, to } = lane.need;
    const { from: sender, to: receiver } = other.need;
    if (sender === from || sender === to || receiver === from || receiver === to) return true;
    const heard = this.#heardAt(to);
    const noise = 1 + (heard[sender] ?? 0) * (POWERS[-other.powerDb] ?? 1);
    return (heard[from] ?? 0) * (POWERS[-lane.powerDb] ?? 1) < (NEEDED[lane.rate] ?? 0) * noise;
  }

  /** What the lanes that are there put into its domain. */
  takenFrom(lane: Lane): number {
    let taken = 0;
    for (const other of at(this.lanes, lane.channel))
      if (other.mbit > 0 && this.disturbs(other, lane)) taken += airtimeOf(other);
    return taken;
  }

  /** The largest utilisation among the lanes whose domain would hold it. */
  worstHarmedBy(lane: Lane): number {
    let worst = 0;
    for (const other of at(this.lanes, lane.channel))
      if (other.mbit > 0 && other.utilisation > worst && this.disturbs(lane, other))
        worst = other.utilisation;
    return worst;
  }

  /** The largest utilisation that it would have a part in, with all its traffic. */
  levelWith(lane: Lane): number {
    return Math.max(this.worstHarmedBy(lane), this.takenFrom(lane)) + airtimeOf(lane);
  }

  /** Descends from the top rate while its own domain is the worst, and keeps the best of those. */
  withBestRate(lane: Lane, bound = this.worstHarmedBy(lane)): Lane {
    let best = { lane, level: Math.max(bound, this.takenFrom(lane)) + airtimeOf(lane) };
    for (let slower = lane; slower.rate > 0 && this.takenFrom(slower) > bound; ) {
      slower = { ...slower, rate: slower.rate - 1 };
      const level = Math.max(bound, this.takenFrom(slower)) + airtimeOf(slower);
      if (level < best.level - 1e-12) best = { lane: slower, level };
    }
    return best.lane;
  }

  add(lane: Lane): Lane {
    lane.utilisation = this.takenFrom(lane) + airtimeOf(lane);
    this.#charge(lane, 1);
    at(this.lanes, lane.channel).add(lane);
    return lane;
  }

  remove(lane: Lane): void {
    at(this.lanes, lane.channel).delete(lane);
    this.#charge(lane, -1);
  }

  #charge(lane: Lane, sign: number): void {
    for (const other of lane.mbit > 0 ? at(this.lanes, lane.channel) : [])
      if (this.disturbs(lane, other)) other.utilisation += sign * airtimeOf(lane);
  }

  /** Each node's signal at full power, over the noise. */
  #heardAt(to: number): Float32Array {
    const known = this.#signals[to];
    if (known !== undefined) return known;
    const { mesh, nodes } = this.site;
    const [receiver, near] = [at(nodes, to), new Set(this.site.near(to))];
    this.#signals[to] = Float32Array.from(nodes, ({ id }, from) => {
      const bitrate = receiver.neighbours
        .get(id)
        ?.reduce((most, { bitrateMbit = 54 }) => Math.max(most, bitrateMbit), 0);
      const byRate =
        bitrate &&
        (THRESHOLDS.findLast(({ mbit }) => mbit <= bitrate) ?? THRESHOLDS[0]).db + GUESSED_SNR_DB;
      const db =
        snrDb(mesh, id, receiver.id) ?? byRate ?? (near.has(from) ? GUESSED_SNR_DB : undefined);
      return db === undefined ? 0 : linear(db);
    });
    return this.#signals[to];
  }
}
