/** Simulated annealing over the nodes' channels. Its moves start from links that carry traffic, the busier the oftener. */

import { at } from "../lists.ts";
import { isWhole } from "./connection.ts";
import type { Aim, Estimate } from "./estimate.ts";
import type { Pace } from "./planner.ts";
import { bitsOf, otherEnd, type Pair, type Sets, type Site } from "./site.ts";

/** Moving every radio, and losing every link, each count as so much of the estimate. */
const MOVE_PENALTY = 0.05;
const LOSS_PENALTY = 0.05;

/** A change for the worse of this share is at first taken about every third time; less in a large mesh, where each change matters less. */
const HEAT = { most: 0.04, forAllNodes: 1 };

export interface Run {
  aim: Aim;
  tries: number;
  random(): number;
  pace: Pace;
}

class Walk {
  readonly sets: Sets;
  /** What the last move has replaced. */
  readonly undo = new Map<number, number>();
  readonly #site: Site;
  readonly #random: () => number;
  #busy: Pair[] = [];
  #isBusy = new Set<Pair>();
  #ladder: number[] = [];

  constructor(site: Site, start: Sets, random: () => number) {
    [this.#site, this.sets, this.#random] = [site, [...start], random];
  }

  noteLoads(loads: Float64Array): void {
    let height = 0;
    [this.#busy, this.#ladder] = [[], []];
    for (const [place, pair] of this.#site.pairs.entries()) {
      const load = (loads[2 * place] ?? 0) + (loads[2 * place + 1] ?? 0);
      if (load === 0) continue;
      height += Math.sqrt(load);
      this.#busy.push(pair);
      this.#ladder.push(height);
    }
    this.#isBusy = new Set(this.#busy);
  }

  /** False if the radios cannot do it, or it changes nothing. */
  move(): boolean {
    const site = this.#site;
    this.undo.clear();
    const drawn = this.#random() * (this.#ladder.at(-1) ?? 0);
    const pair = this.#busy[this.#ladder.findIndex((height) => height >= drawn)];
    if (pair === undefined) return false;
    const [kind, end] = [this.#random(), this.#pick([pair.a, pair.b])];
    const [channel, used] = [
      this.#pick(bitsOf(pair.suits)),
      this.#pick(bitsOf(this.#shared(pair))),
    ];
    if (end === undefined || channel === undefined) return false;
    const beside = this.#pick(at(site.pairsAt, end)) ?? pair;
    const other = otherEnd(beside, end);
    const anyOf = (node: number): number => this.#pick(bitsOf(at(this.sets, node))) ?? channel;
    let isDone: boolean;
    if (kind < 0.15) isDone = this.#tune(end, anyOf(other), anyOf(end));
    else if (kind < 0.3) isDone = this.#tune(other, anyOf(end), anyOf(other));
    else if (kind < 0.38) isDone = this.#tune(other, channel, anyOf(other));
    else if (kind < 0.55)
      isDone = [pair.a, pair.b].every((node) => this.#tune(node, channel, anyOf(node)));
    else if (kind < 0.65)
      isDone = [end, other].every((node) => this.#tune(node, channel, anyOf(node)));
    else if (kind < 0.8) isDone = this.#recolour(other, anyOf(other), anyOf(end), true, end);
    else isDone = used !== undefined && this.#recolour(end, used, channel, kind < 0.92);
    return isDone && this.undo.size > 0;
  }

  takeBack(): void {
    for (const [node, set] of this.undo) this.sets[node] = set;
  }

  #pick<Item>(items: readonly Item[]): Item | undefined {
    return items[Math.floor(this.#random() * items.length)];
  }

  #shared({ a, b, suits }: Pair): number {
    return suits & at(this.sets, a) & at(this.sets, b);
  }

  /** Gives a node a channel in place of `old`, or of another where the bands demand that. */
  #tune(node: number, channel: number, old: number): boolean {
    const set = at(this.sets, node);
    if ((set >> channel) & 1) return true;
    const without = (each: number): number => (set & ~(1 << each)) | (1 << channel);
    const given = [old, ...bitsOf(set)].find(
      (each) => (set >> each) & 1 && this.#site.fit(node, without(each)),
    );
    if (given === undefined) return false;
    if (!this.undo.has(node)) this.undo.set(node, set);
    this.sets[node] = without(given);
    return true;
  }

  /** Moves the radios that `from` joins to a node, over all links or the busy ones, and not by way of `barred`. */
  #recolour(
    start: number,
    from: number,
    to: number,
    isBusyOnly: boolean,
    barred?: number,
  ): boolean {
    const cell = new Set([start]);
    for (const node of cell)
      for (const pair of at(this.#site.pairsAt, node))
        if (
          (this.#shared(pair) >> from) & 1 &&
          (!isBusyOnly || this.#isBusy.has(pair)) &&
          otherEnd(pair, node) !== barred
        )
          cell.add(otherEnd(pair, node));
    return [...cell].every((node) => this.#tune(node, to, from));
  }
}

function upheaval(site: Site, sets: Sets): number {
  let [moved, radios, lost] = [0, 0, 0];
  for (let node = 0; node < sets.length; node++) {
    for (let fresh = (sets[node] ?? 0) & ~(site.now[node] ?? 0); fresh; fresh &= fresh - 1) moved++;
    radios += site.radios[node]?.length ?? 0;
  }
  for (const pair of site.pairs) if (!site.isLinked(pair, sets)) lost++;
  return (MOVE_PENALTY * moved) / radios + (LOSS_PENALTY * lost) / site.pairs.length;
}

/** `start` fills every radio, and keeps the mesh connected; so does the result. */
export function anneal(
  site: Site,
  estimate: Estimate,
  start: Sets,
  { aim, tries, random, pace }: Run,
): Sets {
  const walk = new Walk(site, start, random);
  const { sets } = walk;
  const costNow = (): number => Math.log(estimate.of(sets, aim)) + upheaval(site, sets);
  let cost = costNow();
  let best = { sets: start, cost };
  walk.noteLoads(estimate.loads);
  const heat = Math.min(HEAT.most, HEAT.forAllNodes / site.nodes.length);
  for (let count = 0; count < tries && (count % 32 > 0 || pace.hasTime()); count++) {
    if (count % 256 === 0) pace.progress(`${Math.floor((100 * count) / tries)}%`);
    const next = walk.move() ? costNow() : Number.POSITIVE_INFINITY;
    const isTaken = next < cost - heat * (1 - count / tries) ** 2 * Math.log(random());
    if (!isTaken || !isWhole(site, (pair) => pair.isLinkedNow && site.isLinked(pair, sets))) {
      walk.takeBack();
      continue;
    }
    cost = next;
    walk.noteLoads(estimate.loads);
    if (cost < best.cost) best = { sets: [...sets], cost };
  }
  return best.sets;
}
