/**
 * D'Elia's (2010) flow-based channel, power and rate assignment (FCPRA); at full power it is his baseline,
 * FCRA. Every link starts as a temporary copy on a channel that its ends share. The links then take their
 * turns, the most crowded first: each gets the power and rate that suit each channel it could have, and its
 * flow is poured over the best of those until they stand level.
 */
import { THRESHOLDS } from "../interference.ts";
import { at, least, sum } from "../lists.ts";
import { type Lane, type Need, POWER_STEP_DB, SinrLinks } from "./sinr-links.ts";
import { bitsOf, type Sets, type Site } from "./site.ts";

/** Each vessel's share of the flow, such that those with any reach the same level. */
export function waterFill(
  vessels: readonly { level: number; mbit: number }[],
  flow: number,
): number[] {
  const sorted = vessels.toSorted((a, b) => a.level - b.level);
  let height = 0;
  for (let count = 1; count <= sorted.length; count++) {
    const wet = sorted.slice(0, count);
    height = (flow + sum(wet, ({ level, mbit }) => level * mbit)) / sum(wet, ({ mbit }) => mbit);
    if (height <= (sorted[count]?.level ?? height)) break;
  }
  return vessels.map(({ level, mbit }) => mbit * Math.max(0, height - level));
}

class Assignment {
  readonly air: SinrLinks;
  readonly #site: Site;
  readonly #tunesPower: boolean;
  readonly #sets: Sets;
  /** The channels that a node has for good. */
  readonly #settled: Sets;
  readonly #waiting = new Set<Lane>();
  readonly #waitingAt: Set<Lane>[];

  constructor(site: Site, needs: readonly Need[], tunesPower: boolean) {
    this.#site = site;
    this.#tunesPower = tunesPower;
    this.air = new SinrLinks(site);
    this.#sets = [...site.fixed];
    this.#settled = [...site.fixed];
    this.#waitingAt = site.nodes.map(() => new Set());
    const users = site.channels.map((channel) => sum(site.now, (set) => (set >> channel) & 1));
    for (const need of needs) {
      const { from, to, pair } = need;
      const shared = bitsOf(pair.suits & at(site.now, from) & at(site.now, to));
      const channel = least(shared, (each) => -at(users, each)) ?? 0;
      this.#take(need, channel);
      this.#wait(this.#startingLane(need, channel));
    }
  }

  run(): SinrLinks {
    for (let next = this.#mostCrowded(); next !== undefined; next = this.#mostCrowded()) {
      const { need } = next;
      this.#unwait(next);
      for (const end of [need.from, need.to]) this.#freeRadio(end, need);
      this.#settle(need);
    }
    return this.air;
  }

  /** Idle links come last, or they would spend the radios that others need. */
  #mostCrowded(): Lane | undefined {
    return least(this.#waiting, ({ utilisation, mbit }) => (mbit > 1e-9 ? -utilisation : 1));
  }

  #startingLane(need: Need, channel: number): Lane {
    return {
      ...this.air.laneFor(need, channel),
      powerDb: this.#tunesPower ? this.air.leastPowerDb(need) : 0,
    };
  }

  #take({ from, to }: Need, channel: number, sets = this.#sets): void {
    for (const end of [from, to]) sets[end] = at(sets, end) | (1 << channel);
  }

  #shared({ from, to, pair }: Need): number {
    return pair.suits & at(this.#sets, from) & at(this.#sets, to);
  }

  #wait(lane: Lane): void {
    this.air.add(lane);
    for (const set of [
      this.#waiting,
      this.#waitingAt[lane.need.from],
      this.#waitingAt[lane.need.to],
    ])
      set?.add(lane);
  }

  #unwait(lane: Lane): void {
    this.air.remove(lane);
    for (const set of [
      this.#waiting,
      this.#waitingAt[lane.need.from],
      this.#waitingAt[lane.need.to],
    ])
      set?.delete(lane);
  }

  /** OPTIMIZE: a full node gives up a temporary channel, if all its waiting links can do without. */
  #freeRadio(node: number, current: Need): void {
    const [set, waiting] = [at(this.#sets, node), [...at(this.#waitingAt, node)]];
    if (bitsOf(set).length < at(this.#site.radios, node).length) return;
    for (const channel of bitsOf(set & ~at(this.#settled, node))) {
      const elsewhere = (need: Need): number => this.#shared(need) & ~(1 << channel);
      if (![current, ...waiting.map(({ need }) => need)].every(elsewhere)) continue;
      for (const lane of waiting.filter((each) => each.channel === channel)) {
        this.#unwait(lane);
        this.#wait({ ...lane, channel: at(bitsOf(elsewhere(lane.need)), 0) });
      }
      this.#sets[node] = set & ~(1 << channel);
      return;
    }
  }

  /** TUNE: more power while the link's own domain is the worst and no worse one is newly disturbed; then lower rates. */
  #tuned(need: Need, channel: number): Lane {
    const { air } = this;
    let best = this.#startingLane(need, channel);
    const bound = air.worstHarmedBy(best);
    let own = air.takenFrom(best);
    for (
      let powerDb = best.powerDb + POWER_STEP_DB;
      powerDb <= 0 && own > bound;
      powerDb += POWER_STEP_DB
    ) {
      const louder = { ...best, powerDb };
      if (air.worstHarmedBy(louder) >= own) break;
      const taken = air.takenFrom(louder);
      if (taken < own - 1e-12) [best, own] = [louder, taken];
    }
    return air.withBestRate(best);
  }

  /** SELECT: the channels that the ends share, and the best other one that their radios have room for. */
  #settle(need: Need): void {
    const { air } = this;
    const shared = this.#shared(need);
    const isOpen = (channel: number): boolean =>
      [need.from, need.to].every((end) => this.#site.canAdd(end, at(this.#sets, end), channel));
    const vesselOf = (channel: number) => {
      const lane = this.#tuned(need, channel);
      return {
        lane,
        level: air.levelWith({ ...lane, mbit: 0 }),
        mbit: at(THRESHOLDS, lane.rate).mbit,
      };
    };
    const full = ({ level, mbit }: ReturnType<typeof vesselOf>): number => level + need.mbit / mbit;
    const fresh = least(
      bitsOf(need.pair.suits & ~shared)
        .filter(isOpen)
        .map(vesselOf),
      full,
    );
    const vessels = [...bitsOf(shared).map(vesselOf), ...(fresh ? [fresh] : [])];
    const shares = waterFill(vessels, need.mbit);
    const wet = vessels.flatMap(({ lane }, place) =>
      at(shares, place) > 1e-9 ? { ...lane, mbit: at(shares, place) } : [],
    );
    for (const lane of wet.length > 0 ? wet : [(least(vessels, full) ?? at(vessels, 0)).lane]) {
      for (const sets of [this.#sets, this.#settled]) this.#take(need, lane.channel, sets);
      air.add(lane);
    }
  }
}

export function assignByFlow(site: Site, needs: readonly Need[], tunesPower: boolean): SinrLinks {
  return new Assignment(site, needs, tunesPower).run();
}
