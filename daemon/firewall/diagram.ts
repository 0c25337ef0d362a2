/**
 * Reduced, ordered decision diagrams over ranges of values. Equal diagrams are the same object, so
 * two lists of rules do the same exactly if `===` holds, in whatever order they were written.
 */
import { TooComplex } from "./chain.ts";
import { HEADER_FIELDS, type Range } from "./conditions.ts";

/** Together, these bound the work on one base chain to a fraction of a second and a few megabytes. */
const MAX_STEPS = 60_000;
const MAX_NODES = 15_000;
const MAX_UNKNOWNS = 1000;

export interface Effect {
  text: string;
  /** Set if all that it does is set this mark. */
  mark: string | undefined;
}

/** Effects, followed by a verdict, or by further tests of the packet as they have left it. */
export interface Leaf {
  id: number;
  effects: readonly Effect[];
  next: string | Diagram;
}

/** `children[i]` applies below `bounds[i]`, and the last child from the last bound up. */
interface Branch {
  id: number;
  /** Lower ranks are tested first. */
  rank: number;
  bounds: bigint[];
  children: Diagram[];
}

export type Diagram = Leaf | Branch;

function isLeaf(diagram: Diagram): diagram is Leaf {
  return "next" in diagram;
}

function rankOf(diagram: Diagram): number {
  return isLeaf(diagram) ? Number.POSITIVE_INFINITY : diagram.rank;
}

/** Returns the child for each of a rising series of values. */
function cursor(diagram: Diagram, rank: number): (value: bigint) => Diagram {
  let index = 0;
  return (value) => {
    if (isLeaf(diagram) || diagram.rank !== rank) return diagram;
    while (value >= (diagram.bounds[index] ?? value + 1n)) index++;
    return diagram.children[index] ?? diagram;
  };
}

/** Effects on different marks can be swapped, so they are kept in the order of the marks' names. */
function withFirst(effect: Effect, effects: readonly Effect[]): Effect[] {
  const { mark } = effect;
  const stop = effects.findIndex(
    (other) => mark === undefined || other.mark === undefined || other.mark >= mark,
  );
  return effects.toSpliced(stop < 0 ? effects.length : stop, 0, effect);
}

export class Diagrams {
  readonly #nodes = new Map<string, Diagram>();
  readonly #unknowns = new Map<string, number>();
  #steps = 0;
  readonly yes = this.verdict("yes");
  readonly no = this.verdict("no");

  verdict(name: string): Diagram {
    return this.#leaf([], name);
  }

  within({ field, least, most }: Range): Diagram {
    if (least > most) return this.no;
    const rank = HEADER_FIELDS.indexOf(field);
    return this.#branch(rank, [least, most + 1n], [this.no, this.yes, this.no]);
  }

  /** A condition that may hold or not, whatever else does. */
  unknown(name: string): Diagram {
    // Rules are read from the last to the first, so the newest is tested first.
    const rank = this.#unknowns.get(name) ?? 2 * MAX_UNKNOWNS - this.#unknowns.size;
    this.#unknowns.set(name, rank);
    if (this.#unknowns.size > MAX_UNKNOWNS) throw new TooComplex();
    return this.#branch(rank, [1n], [this.no, this.yes]);
  }

  all(conditions: readonly Diagram[]): Diagram {
    return conditions.reduce((rest, first) => this.choose(first, rest, this.no), this.yes);
  }

  any(conditions: readonly Diagram[]): Diagram {
    if (conditions.length <= 1) return conditions[0] ?? this.no;
    const half = conditions.length >> 1;
    const [left, right] = [conditions.slice(0, half), conditions.slice(half)];
    return this.choose(this.any(left), this.yes, this.any(right));
  }

  choose(condition: Diagram, then: Diagram, otherwise: Diagram): Diagram {
    return this.#combine([condition, then, otherwise], ([test, a, b]) => {
      if (test === this.yes || a === b) return a;
      return test === this.no ? b : undefined;
    });
  }

  /** The condition under which two diagrams do different things. */
  difference(first: Diagram, second: Diagram): Diagram {
    return this.#combine([first, second], (operands) => {
      if (operands[0] === operands[1]) return this.no;
      return operands.every(isLeaf) ? this.yes : undefined;
    });
  }

  /** An effect, and then `rest`. A mark is moved past the tests that cannot see it. */
  after(effect: Effect, rest: Diagram): Diagram {
    return this.#combine([rest], ([diagram = rest]) => {
      if (isLeaf(diagram)) return this.#leaf(withFirst(effect, diagram.effects), diagram.next);
      const isUnaffected = effect.mark !== undefined && diagram.rank < HEADER_FIELDS.length;
      return isUnaffected ? undefined : this.#leaf([effect], diagram);
    });
  }

  spend(steps: number): void {
    this.#steps += steps;
    if (this.#steps > MAX_STEPS || this.#nodes.size > MAX_NODES) throw new TooComplex();
  }

  /** Splits the operands by field after field, until `settle` knows the result. */
  #combine(roots: Diagram[], settle: (operands: Diagram[]) => Diagram | undefined): Diagram {
    const done = new Map<string, Diagram>();
    const visit = (operands: Diagram[]): Diagram => {
      const settled = settle(operands);
      if (settled !== undefined) return settled;
      const key = operands.map(({ id }) => id).join();
      const result = done.get(key) ?? split(operands);
      done.set(key, result);
      return result;
    };
    const split = (operands: Diagram[]): Diagram => {
      const rank = Math.min(...operands.map(rankOf));
      const all = operands.flatMap((item) => (isLeaf(item) || item.rank > rank ? [] : item.bounds));
      const bounds = [...new Set(all)].sort((a, b) => (a < b ? -1 : 1));
      this.spend(bounds.length);
      const cursors = operands.map((operand) => cursor(operand, rank));
      const starts = [(bounds[0] ?? 0n) - 1n, ...bounds];
      const children = starts.map((value) => visit(cursors.map((childAt) => childAt(value))));
      return this.#branch(rank, bounds, children);
    };
    return visit(roots);
  }

  #branch(rank: number, allBounds: bigint[], allChildren: Diagram[]): Diagram {
    const bounds = allBounds.filter((_, index) => allChildren[index] !== allChildren[index + 1]);
    const children = allChildren.filter((child, index) => child !== allChildren[index - 1]);
    if (bounds.length === 0) return children[0] ?? this.no;
    const key = `${rank} ${bounds.join()} ${children.map(({ id }) => id).join()}`;
    return this.#intern(key, { id: this.#nodes.size, rank, bounds, children });
  }

  #leaf(effects: readonly Effect[], next: string | Diagram): Diagram {
    this.spend(effects.length);
    const texts = effects.map(({ text }) => text);
    const key = JSON.stringify([texts, typeof next === "string" ? next : next.id]);
    return this.#intern(key, { id: this.#nodes.size, effects, next });
  }

  #intern(key: string, fresh: Diagram): Diagram {
    const node = this.#nodes.get(key) ?? fresh;
    this.#nodes.set(key, node);
    return node;
  }
}
