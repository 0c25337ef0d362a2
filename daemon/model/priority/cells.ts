/**
 * Gives each pair of neighbours a radio at each end. Radios that links join form a cell, which will
 * get one channel; so no neighbour is lost, whatever channels the cells get. A node keeps the radios
 * toward its gateway apart from those that lead on, and links that must share go to the lightest cell.
 */
import { reachOn } from "../links.ts";
import { sum } from "../lists.ts";
import { type Node, type Radio, RESTING } from "../mesh.ts";
import { airtimeOf, type Edge } from "./edges.ts";

export const NAME = "priority";

/** After so many fresh starts, each with one more link kept as it is, there is no plan. */
const MAX_STARTS = 32;

/** The contention that a spare link may add, of the heaviest cell's. */
const SLIGHT = 0.1;

export interface Cell {
  radios: Map<Node, Radio>;
  /** Those that suit all its radios and links. */
  channels: number[];
  edges: Edge[];
  airtime: number;
}

type Side = "up" | "down";

interface Option {
  radios: readonly [Radio, Radio];
  sides: readonly [Side, Side];
  channels: number[];
  /** Lower is better, the first figure first. */
  rank: number[];
}

function mayMove(node: Node, radio: Radio): boolean {
  return node.strategy === NAME && radio.role === "data" && radio.choices.length > 0;
}

/** The 5 GHz ones first. */
function dataRadios({ radios }: Node): Radio[] {
  return radios
    .filter(
      ({ channel, role }) =>
        channel !== undefined && channel !== RESTING && !role.endsWith("control"),
    )
    .sort((a, b) => (b.configured ?? 0) - (a.configured ?? 0));
}

function isBetter(a: Option, b: Option): boolean {
  const place = a.rank.findIndex((value, index) => Math.abs(value - (b.rank[index] ?? 0)) > 1e-12);
  return place >= 0 && (a.rank[place] ?? 0) < (b.rank[place] ?? 0);
}

class Binding {
  readonly #cells = new Map<Radio, Cell>();
  readonly #sides = new Map<Radio, Side>();
  readonly #radios = new Map<Node, Radio[]>();
  readonly #leadsOn: ReadonlySet<Node>;
  /** Whether a node with radios to spare deals the next ring out among them. */
  readonly #splits: boolean;
  #heaviest = 0;

  constructor(edges: readonly Edge[], splits: boolean) {
    this.#splits = splits;
    this.#leadsOn = new Set(
      edges
        .filter(({ depths, isSpare }) => depths[0] < depths[1] && !isSpare)
        .map(({ upper }) => upper),
    );
  }

  get cells(): Cell[] {
    return [...new Set(this.#cells.values())];
  }

  /** False if no two radios can serve it. */
  bind(edge: Edge, manner: "best" | "as it is" | "spare"): boolean {
    const shared = this.#radiosOf(edge.upper)
      .map((radio) => this.#cells.get(radio))
      .find(
        (cell) => cell?.radios.has(edge.lower) && this.#suiting(edge, cell.channels).length > 0,
      );
    if (shared !== undefined && manner !== "spare") {
      Object.assign(shared, {
        channels: this.#suiting(edge, shared.channels),
        airtime: shared.airtime + edge.airtime,
      }).edges.push(edge);
      return true;
    }
    let best: Option | undefined;
    for (const upper of this.#radiosOf(edge.upper))
      for (const lower of this.#radiosOf(edge.lower)) {
        const isBarred =
          manner === "spare"
            ? this.#cells.has(upper) || this.#cells.has(lower)
            : manner === "as it is" && upper.channel !== lower.channel;
        const option = isBarred ? undefined : this.#option(edge, [upper, lower]);
        if (option && (!best || isBetter(option, best))) best = option;
      }
    const [breaches = 0, contention = 0] = best?.rank ?? [];
    if (
      best === undefined ||
      (edge.isSpare && (breaches > 0 || contention > SLIGHT * this.#heaviest ** 2))
    )
      return false;
    this.#join(edge, best);
    return true;
  }

  #radiosOf(node: Node): Radio[] {
    const radios = this.#radios.get(node) ?? dataRadios(node);
    this.#radios.set(node, radios);
    return radios;
  }

  #cellOf(node: Node, radio: Radio): Cell {
    const channels = new Set([radio.channel ?? 0, ...(mayMove(node, radio) ? radio.choices : [])]);
    return (
      this.#cells.get(radio) ?? {
        radios: new Map([[node, radio]]),
        channels: [...channels],
        edges: [],
        airtime: 0,
      }
    );
  }

  #suiting({ upper, lower }: Edge, channels: readonly number[]): number[] {
    const [down = [], up = []] = [upper.neighbours.get(lower.id), lower.neighbours.get(upper.id)];
    return channels.filter((channel) => reachOn(down, channel) && reachOn(up, channel));
  }

  /** Whether this use of the radio would mix the node's two sides, or leave one of them without. */
  #isBreach(node: Node, radio: Radio, side: Side): boolean {
    if (this.#sides.has(radio)) return this.#sides.get(radio) !== side;
    const sides = this.#radiosOf(node).map((each) => this.#sides.get(each));
    if (side === "down") return !this.#splits && sides.includes("down");
    return (
      this.#leadsOn.has(node) &&
      !sides.includes("down") &&
      sides.filter((each) => !each).length === 1
    );
  }

  #option(edge: Edge, radios: Option["radios"]): Option | undefined {
    const { upper, lower, depths } = edge;
    const [a, b] = [this.#cellOf(upper, radios[0]), this.#cellOf(lower, radios[1])];
    const channels = this.#suiting(
      edge,
      a.channels.filter((channel) => b.channels.includes(channel)),
    );
    if (channels.length === 0) return undefined;
    const level = this.#sides.get(radios[0]) ?? this.#sides.get(radios[1]) ?? "down";
    const sides = depths[0] === depths[1] ? ([level, level] as const) : (["down", "up"] as const);
    const [smaller, larger] = a.radios.size < b.radios.size ? [a, b] : [b, a];
    const wastesRadio = [...smaller.radios.keys()].some((node) => larger.radios.has(node));
    const breaches =
      Number(this.#isBreach(upper, radios[0], sides[0])) +
      Number(this.#isBreach(lower, radios[1], sides[1])) +
      Number(wastesRadio);
    const contention =
      (a.airtime + b.airtime + edge.airtime) ** 2 - a.airtime ** 2 - b.airtime ** 2;
    // What a plan has set up stays. Otherwise the rings take turns with the radios, so that each can move while the next holds.
    const areLinked = radios[0].channel === radios[1].channel;
    const isInTurn =
      this.#radiosOf(lower)[(depths[1] + 1) % this.#radiosOf(lower).length] === radios[1];
    return {
      radios,
      sides,
      channels,
      rank: [
        breaches,
        contention,
        Number(!areLinked || radios[1].channel === radios[1].configured),
        Number(!isInTurn),
        Number(!areLinked),
      ],
    };
  }

  #join(edge: Edge, { radios, sides, channels }: Option): void {
    const [kept, gone] = [this.#cellOf(edge.upper, radios[0]), this.#cellOf(edge.lower, radios[1])];
    for (const place of [0, 1] as const)
      if (!this.#sides.has(radios[place])) this.#sides.set(radios[place], sides[place]);
    this.#cells.set(radios[0], kept);
    for (const [node, radio] of gone.radios) {
      // A node needs one radio in a cell, and the other is free again.
      const twin = kept.radios.get(node);
      const [stays, freed] = twin && mayMove(node, radio) ? [twin, radio] : [radio, twin];
      for (const table of freed ? [this.#cells, this.#sides] : []) table.delete(freed ?? radio);
      kept.radios.set(node, stays);
      this.#cells.set(stays, kept);
    }
    kept.edges.push(...gone.edges, edge);
    Object.assign(kept, { channels, airtime: airtimeOf(kept.edges) });
    this.#heaviest = Math.max(this.#heaviest, kept.airtime);
  }
}

function cellsBy(edges: readonly Edge[], splits: boolean): Cell[] | undefined {
  const anchors: Edge[] = [];
  while (anchors.length < MAX_STARTS) {
    const binding = new Binding(edges, splits);
    if (!anchors.every((edge) => binding.bind(edge, "as it is"))) return undefined;
    const stuck = edges.find(
      (edge) => !anchors.includes(edge) && !binding.bind(edge, "best") && !edge.isOptional,
    );
    if (stuck === undefined) {
      // Radios that are left over go to the heaviest links, as bundles.
      for (const edge of edges.toSorted((a, b) => b.mbit - a.mbit))
        while (binding.bind(edge, "spare"));
      return binding.cells;
    }
    anchors.push(stuck);
  }
  return undefined;
}

/** The heaviest first. Dealing a ring out can force the next ones together, so both ways are tried. */
export function cellsOf(edges: readonly Edge[]): Cell[] {
  const contention = (cells: Cell[]): number => sum(cells, ({ airtime }) => airtime ** 2);
  const [best = []] = [cellsBy(edges, true), cellsBy(edges, false)]
    .filter((cells) => cells !== undefined)
    .sort((a, b) => contention(a) - contention(b));
  return best.sort((a, b) => b.airtime - a.airtime);
}
