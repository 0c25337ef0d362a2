/**
 * A mesh as planners work on it: nodes and channels by number, and a set of channels as bits. It knows
 * which sets each node's radios can hold, so that planners written for "k radios" cope with real ones.
 */

import { nearness } from "../interference.ts";
import { linksBetween, reachOn } from "../links.ts";
import { at } from "../lists.ts";
import { byId, type Mesh, type Move, type Node, nodeOf, type Radio } from "../mesh.ts";
import { overlap } from "../spectrum.ts";
import { BadQuestion } from "../what-if.ts";

const MAX_CHANNELS = 30;

/** Two nodes in range of each other. */
export interface Pair {
  a: number;
  b: number;
  /** By channel: the slower direction's rate. */
  mbit: number[];
  /** The channels on which they would have a link. */
  suits: number;
  /** What a cable or an exclusive control channel gives them, whatever the plan. */
  tiedMbit: number;
  isLinkedNow: boolean;
  /** One of them has no say in the plan, and must not lose this neighbour. */
  mustStay: boolean;
}

/** Each node's set of channels. */
export type Sets = number[];

export function bitsOf(set: number): number[] {
  const channels: number[] = [];
  for (let channel = 0; set >> channel; channel++) if ((set >> channel) & 1) channels.push(channel);
  return channels;
}

export function otherEnd({ a, b }: Pair, node: number): number {
  return node === a ? b : a;
}

function carriesData({ channel, role }: Radio): boolean {
  return !!channel && role !== "exclusive control";
}

export class Site {
  readonly mesh: Mesh;
  readonly nodes: Node[];
  readonly places: ReadonlyMap<string, number>;
  /** The 802.11 number of each channel. */
  readonly palette: number[];
  /** For each node's data radios: where each is, and the set that it may choose from. */
  readonly radios: { radio: Radio; now: number; options: number }[][];
  readonly now: Sets;
  /** The channels of radios that cannot move. */
  readonly fixed: Sets;
  readonly pairs: Pair[] = [];
  readonly pairsAt: Pair[][];
  readonly #near: number[][] = [];
  readonly #nearness: ReturnType<typeof nearness>;
  readonly #fits: Map<number, number[] | undefined>[];

  constructor(mesh: Mesh) {
    this.mesh = mesh;
    this.nodes = [...mesh.nodes.keys()].sort(byId).map((id) => nodeOf(mesh, id));
    this.places = new Map(this.nodes.map(({ id }, place) => [id, place]));
    const optionsOf = ({ channel = 0, choices, role }: Radio): readonly number[] =>
      role === "data" && choices.length > 0 ? choices : [channel];
    const all = this.nodes.flatMap(({ radios }) => radios.filter(carriesData));
    this.palette = [
      ...new Set(all.flatMap((radio) => [radio.channel ?? 0, ...optionsOf(radio)])),
    ].sort((a, b) => a - b);
    if (this.palette.length > MAX_CHANNELS)
      throw new BadQuestion(
        `the radios have ${this.palette.length} channels between them; the limit is ${MAX_CHANNELS}`,
      );
    this.radios = this.nodes.map(({ radios }) =>
      radios.filter(carriesData).map((radio) => {
        const now = this.palette.indexOf(radio.channel ?? 0);
        return { radio, now, options: this.setOf(optionsOf(radio)) | (1 << now) };
      }),
    );
    this.now = this.radios.map((own) => own.reduce((set, { now }) => set | (1 << now), 0));
    this.fixed = this.radios.map((own) =>
      own.reduce((set, { now, options }) => (options === 1 << now ? set | options : set), 0),
    );
    this.pairsAt = this.nodes.map(() => []);
    for (const [a, node] of this.nodes.entries())
      for (const id of [...node.neighbours.keys()].sort(byId))
        this.#addPair(a, this.places.get(id) ?? 0);
    this.#nearness = nearness(mesh);
    this.#fits = this.nodes.map(() => new Map());
  }

  get channels(): number[] {
    return [...this.palette.keys()];
  }

  setOf(numbers: readonly number[]): number {
    return numbers.reduce((set, each) => set | (1 << this.palette.indexOf(each)), 0);
  }

  mayMove(node: number): boolean {
    return this.fixed[node] !== this.now[node];
  }

  pairOf(a: number, b: number): Pair | undefined {
    return this.pairsAt[a]?.find((pair) => otherEnd(pair, a) === b);
  }

  /** The nodes that one disturbs, itself among them. */
  near(node: number): number[] {
    this.#near[node] ??= [...this.#nearness(at(this.nodes, node).id)].map(
      (id) => this.places.get(id) ?? 0,
    );
    return this.#near[node];
  }

  isLinked(pair: Pair, sets: ArrayLike<number>): boolean {
    return pair.tiedMbit > 0 || (pair.suits & (sets[pair.a] ?? 0) & (sets[pair.b] ?? 0)) !== 0;
  }

  /** A channel for each radio, with the fewest moves, such that the node has all of the set. Undefined if it cannot. */
  fit(node: number, set: number): number[] | undefined {
    const known = at(this.#fits, node);
    if (!known.has(set)) known.set(set, this.#bestFit(node, set));
    return known.get(set);
  }

  canAdd(node: number, set: number, channel: number): boolean {
    return this.fit(node, set | (1 << channel)) !== undefined;
  }

  /** With the channels of the radios that the sets leave over. */
  completed(sets: Sets): Sets {
    return sets.map((set, node) =>
      (this.fit(node, set) ?? []).reduce((all, each) => all | (1 << each), 0),
    );
  }

  /** Moves to channels that no radio here can use are passed over. */
  setsAfter(moves: readonly Move[]): Sets {
    const targets = new Map(
      moves.map(({ node, name, channel }) => [`${node} ${name}`, this.palette.indexOf(channel)]),
    );
    return this.radios.map((own, node) =>
      own.reduce((set, { radio, now }) => {
        const target = targets.get(`${at(this.nodes, node).id} ${radio.name}`) ?? -1;
        return set | (1 << (target < 0 ? now : target));
      }, 0),
    );
  }

  movesTo(sets: Sets): Move[] {
    return sets.flatMap((set, node) =>
      (this.fit(node, set) ?? []).flatMap((channel, place) => {
        const { radio, now } = at(at(this.radios, node), place);
        return channel === now
          ? []
          : {
              node: at(this.nodes, node).id,
              name: radio.name,
              channel: at(this.palette, channel),
            };
      }),
    );
  }

  #addPair(a: number, b: number): void {
    if (b <= a) return;
    const [here, there] = [at(this.nodes, a), at(this.nodes, b)];
    const ways = [here.neighbours.get(there.id) ?? [], there.neighbours.get(here.id) ?? []];
    const mbit = this.palette.map((channel) =>
      Math.min(...ways.map((reaches) => reachOn(reaches, channel)?.mbit ?? 0)),
    );
    const bare = (node: Node): Node => ({
      ...node,
      radios: node.radios.filter((radio) => !carriesData(radio)),
    });
    const tiedMbit = linksBetween(bare(here), bare(there))[0]?.mbit ?? 0;
    const suits = mbit.reduce((set, rate, channel) => (rate > 0 ? set | (1 << channel) : set), 0);
    const pair = { a, b, mbit, suits, tiedMbit, isLinkedNow: false, mustStay: false };
    pair.isLinkedNow = this.isLinked(pair, this.now);
    pair.mustStay = pair.isLinkedNow && !(this.mayMove(a) && this.mayMove(b));
    if (suits === 0 && tiedMbit === 0) return;
    this.pairs.push(pair);
    for (const end of [a, b]) this.pairsAt[end]?.push(pair);
  }

  #bestFit(node: number, set: number): number[] | undefined {
    const radios = at(this.radios, node);
    const tuningOf = (radio: Radio, channel: number) => ({
      channel: at(this.palette, channel),
      widthMhz: radio.widthMhz,
    });
    const controls = at(this.nodes, node).radios.flatMap((radio) =>
      radio.channel && !carriesData(radio)
        ? { channel: radio.channel, widthMhz: radio.widthMhz }
        : [],
    );
    // What the operator has put side by side may stay so.
    const clashes = (chosen: readonly number[], channel: number): boolean => {
      const { radio, now } = at(radios, chosen.length);
      const isNew = (other: number, place: number): boolean =>
        channel !== now || other !== at(radios, place).now;
      return (
        (channel !== now && controls.some((other) => overlap(other, tuningOf(radio, channel)))) ||
        chosen.some(
          (other, place) =>
            isNew(other, place) &&
            overlap(tuningOf(at(radios, place).radio, other), tuningOf(radio, channel)),
        )
      );
    };
    const extend = (chosen: number[], missing: number, movesLeft: number): number[] | undefined => {
      const next = radios[chosen.length];
      if (next === undefined) return missing === 0 ? chosen : undefined;
      const spare = radios.length - chosen.length - bitsOf(missing).length;
      if (spare < 0 || bitsOf(missing & ~at(this.now, node)).length > movesLeft) return undefined;
      const others =
        movesLeft === 0
          ? []
          : [
              ...bitsOf(next.options & missing),
              ...bitsOf(spare > 0 ? next.options & ~set : 0).slice(0, radios.length),
            ];
      for (const channel of new Set([next.now, ...others])) {
        const found = clashes(chosen, channel)
          ? undefined
          : extend(
              [...chosen, channel],
              missing & ~(1 << channel),
              movesLeft - Number(channel !== next.now),
            );
        if (found) return found;
      }
      return undefined;
    };
    if (set & ~radios.reduce((all, { options }) => all | options, 0)) return undefined;
    // One move more than there are new channels lets a radio make way for another.
    const least = bitsOf(set & ~at(this.now, node)).length;
    return extend([], set, least) ?? extend([], set, least + 1);
  }
}
