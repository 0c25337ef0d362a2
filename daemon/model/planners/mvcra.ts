/**
 * D'Elia's (2010) minimum variation channel and rate re-assignment (MVCRA-R). The most crowded link takes its
 * best channel; a radio that changes for it may leave other links without one, which are mended in turn.
 * Nothing in the thesis bounds that ripple, so here each link's turn is undone if it breaks the budget or
 * raises the peak utilisation.
 */
import { at, least, sum } from "../lists.ts";
import { setsOf } from "./planner.ts";
import { type Lane, type Need, SinrLinks } from "./sinr-links.ts";
import { bitsOf, type Sets, type Site } from "./site.ts";

/** The links as the radios have them now, each on the least crowded channel that its ends share. */
export function linksAsTheyAre(site: Site, needs: readonly Need[]): SinrLinks {
  const air = new SinrLinks(site);
  for (const need of needs.toSorted((a, b) => b.mbit - a.mbit)) {
    const shared = bitsOf(need.pair.suits & at(site.now, need.from) & at(site.now, need.to));
    const lane = least(
      shared.map((channel) => air.laneFor(need, channel)),
      (each) => air.levelWith(each),
    );
    if (lane) air.add(lane);
  }
  return air;
}

/** MIN_DISRUPT: of a node's channels, the one with the fewest links whose far end lacks `channel`; then the fewest that have had their turn. */
export function leastDisrupting(
  candidates: readonly number[],
  links: readonly { channel: number; farSet: number; isDone: boolean }[],
  channel: number,
): { channel: number; broken: number } | undefined {
  const counts = candidates.map((each) => {
    const own = links.filter((link) => link.channel === each);
    const broken = own.filter(({ farSet }) => !((farSet >> channel) & 1)).length;
    return { channel: each, broken, done: own.filter(({ isDone }) => isDone).length };
  });
  return least(counts, ({ broken, done }) => broken * (links.length + 1) + done);
}

class Repair {
  sets: Sets;
  readonly #air: SinrLinks;
  readonly #start: Sets;
  readonly #budget: number;
  readonly #adjustsRates: boolean;
  readonly #done = new Set<Need>();
  /** What this turn has done, to be taken back. */
  #journal: { lane: Lane; isAdded: boolean }[] = [];
  #pending: Lane[] = [];

  constructor(air: SinrLinks, start: Sets, budget: number, adjustsRates: boolean) {
    [this.#air, this.#start, this.sets] = [air, start, [...start]];
    [this.#budget, this.#adjustsRates] = [budget, adjustsRates];
  }

  run(): void {
    const air = this.#air;
    for (;;) {
      const lane = least(
        air.all.filter(({ need }) => !this.#done.has(need)),
        ({ utilisation }) => -utilisation,
      );
      if (lane === undefined) return;
      this.#done.add(lane.need);
      // If the best channel is too dear, one of those that the ends share may still be better.
      if (!this.#try(lane, lane.need.pair.suits)) this.#try(lane, this.#shared(lane.need));
    }
  }

  get #changes(): number {
    return sum(this.sets.entries(), ([node, set]) => bitsOf(set & ~at(this.#start, node)).length);
  }

  #shared({ from, to, pair }: Need): number {
    return pair.suits & at(this.sets, from) & at(this.sets, to);
  }

  #try(lane: Lane, channels: number): boolean {
    const air = this.#air;
    const crowding = (): number => sum(air.all, ({ utilisation }) => utilisation ** 4);
    const before = {
      sets: [...this.sets],
      peak: air.peak,
      crowding: crowding(),
      changes: this.#changes,
    };
    [this.#journal, this.#pending] = [[], []];
    this.#lift(lane);
    let isSound = this.#place(this.#bestOf(lane, channels));
    for (let turns = 0; isSound && this.#pending.length > 0; turns++) {
      const next = at(this.#pending.sort((a, b) => a.utilisation - b.utilisation).splice(-1), 0);
      isSound = turns < air.site.pairs.length && this.#place(this.#mended(next));
    }
    // Radios are spent only where the peak falls.
    const mostPeak = before.peak + (this.#changes > before.changes ? -1e-9 : 1e-9);
    if (
      isSound &&
      air.peak <= mostPeak &&
      (air.peak < before.peak - 1e-9 || crowding() < before.crowding)
    )
      return true;
    for (const { lane: each, isAdded } of this.#journal.reverse())
      air[isAdded ? "remove" : "add"](each);
    this.sets = before.sets;
    return false;
  }

  #lift(lane: Lane): void {
    this.#air.remove(lane);
    this.#journal.push({ lane, isAdded: false });
  }

  /** MIN_UTOT. Its present channel wins a tie. */
  #bestOf(lane: Lane, channels: number): Lane | undefined {
    const air = this.#air;
    const options = bitsOf(channels)
      .sort((a, b) => Number(b === lane.channel) - Number(a === lane.channel))
      .map((channel) => ({
        ...lane,
        channel,
        rate: this.#adjustsRates ? air.topRate(lane.need) : lane.rate,
      }))
      .map((each) => (this.#adjustsRates ? air.withBestRate(each) : each));
    return least(options, (each) => air.levelWith(each));
  }

  #mended(lane: Lane): Lane | undefined {
    const { from, to, pair } = lane.need;
    if (this.#shared(lane.need)) return this.#bestOf(lane, this.#shared(lane.need));
    // The end that has just changed keeps what it has.
    const [keeper, mover] = (at(this.sets, from) >> lane.channel) & 1 ? [to, from] : [from, to];
    const channel = least(
      bitsOf(pair.suits & at(this.sets, keeper)),
      (each) => this.#eviction(mover, each)?.broken ?? Number.MAX_VALUE,
    );
    return channel === undefined ? undefined : this.#bestOf(lane, 1 << channel);
  }

  #lanesAt(node: number): Lane[] {
    return this.#air.all.filter(({ need }) => need.from === node || need.to === node);
  }

  #eviction(node: number, channel: number): ReturnType<typeof leastDisrupting> {
    const [{ site }, set] = [this.#air, at(this.sets, node)];
    const candidates = bitsOf(set & ~at(site.fixed, node)).filter((each) =>
      site.canAdd(node, set & ~(1 << each), channel),
    );
    const links = this.#lanesAt(node).map(({ need, channel: on }) => ({
      channel: on,
      farSet: at(this.sets, need.from === node ? need.to : need.from),
      isDone: this.#done.has(need),
    }));
    return leastDisrupting(candidates, links, channel);
  }

  /** CHANGE_IF at both ends. False if a radio cannot change, or the budget is spent. */
  #place(lane: Lane | undefined): boolean {
    if (lane === undefined) return false;
    for (const node of [lane.need.from, lane.need.to]) {
      if (!this.#air.site.canAdd(node, at(this.sets, node), lane.channel)) {
        const evicted = this.#eviction(node, lane.channel)?.channel;
        if (evicted === undefined) return false;
        for (const other of this.#lanesAt(node).filter(({ channel }) => channel === evicted)) {
          this.#lift(other);
          this.#pending.push(other);
        }
        this.sets[node] = at(this.sets, node) & ~(1 << evicted);
      }
      this.sets[node] = at(this.sets, node) | (1 << lane.channel);
    }
    this.#journal.push({ lane: this.#air.add(lane), isAdded: true });
    return this.#changes <= this.#budget;
  }
}

/** Changes `air`, and gives the nodes' channels. By default the radios that no link uses count as free. */
export function repairWithin(
  air: SinrLinks,
  budget: number,
  adjustsRates: boolean,
  start = setsOf(air.site, air.proposal.links ?? []),
): Sets {
  const repair = new Repair(air, start, budget, adjustsRates);
  repair.run();
  return repair.sets;
}
