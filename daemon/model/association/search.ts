/**
 * Zhou's (2010) two searches for the plan whose scores, sorted upward, are lexicographically largest: all plans in
 * turn (Simple_maxmin), and best responses from shuffled orders (RS_maxmin).
 */
import { least } from "../lists.ts";
import { repeatableRandom } from "../random.ts";
import {
  Cells,
  NOWHERE,
  optionsOf,
  type Plan,
  type Policy,
  type Problem,
  weightsOf,
} from "./cells.ts";

/** Ten clients that each reach three cells. */
const MAX_ENUMERATED = 3 ** 10;

/** The thesis has 1,000 for 40 clients. More clients get fewer, so that the work stays the same. */
const SHUFFLES = { most: 1000, least: 20, timesClients: 40_000 };
const TOLERANCE = 1e-9;

/** Of two lists sorted upward. Scores within `margin` of each other, as a share, count as equal. */
export function isFairer(
  first: readonly number[],
  second: readonly number[],
  margin = TOLERANCE,
): boolean {
  for (let place = 0; place < first.length; place++) {
    const [ours, theirs] = [first[place] ?? 0, second[place] ?? 0];
    if (ours > theirs * (1 + margin)) return true;
    if (theirs > ours * (1 + margin)) return false;
  }
  return false;
}

export function planCount(problem: Problem): number {
  return optionsOf(problem).reduce((count, own) => count * own.length, 1);
}

export class Search {
  readonly #problem: Problem;
  readonly #options: number[][];
  readonly #weights: number[][];
  /** By cell: those whose clients feel a change there, through the backhaul too. */
  readonly #siblings: number[][];
  readonly #cells: Cells;
  readonly #all: number[];

  constructor(problem: Problem, policy: Exclude<Policy, "signal">) {
    const { routers, backhauls } = problem;
    this.#problem = problem;
    this.#options = optionsOf(problem);
    this.#weights = weightsOf(problem, policy);
    this.#cells = new Cells(problem);
    this.#all = [...routers.keys()];
    this.#siblings = routers.map((router, cell) =>
      Number.isFinite(backhauls[router])
        ? this.#all.filter((each) => routers[each] === router)
        : [cell],
    );
  }

  /** Sorted upward. */
  scoresUnder(plan: Plan): number[] {
    for (const [client, cell] of plan.entries()) this.#cells.move(client, cell);
    return this.#scoresOn(this.#all);
  }

  exhaustive(): Plan {
    let best: { plan: Plan; scores: number[] } | undefined;
    const place = (client: number): void => {
      for (const cell of this.#options[client] ?? []) {
        this.#cells.move(client, cell);
        place(client + 1);
      }
      if (client < this.#options.length) return;
      if (best && this.#lowestOn(this.#all) * (1 + TOLERANCE) < (best.scores[0] ?? 0)) return;
      const scores = this.#scoresOn(this.#all);
      if (!best || isFairer(scores, best.scores)) best = { plan: [...this.#cells.plan], scores };
    };
    place(0);
    return best?.plan ?? [];
  }

  /** The same problem always gives the same plan, so that routers agree. */
  shuffled(): Plan {
    const [random, order] = [repeatableRandom(), [...this.#options.keys()]];
    const { most, least: fewest, timesClients } = SHUFFLES;
    let best: { plan: Plan; scores: number[] } | undefined;
    for (
      let left = Math.max(fewest, Math.min(most, timesClients / order.length));
      left > 0;
      left--
    ) {
      for (let place = order.length - 1; place > 0; place--) {
        const other = Math.floor(random() * (place + 1));
        [order[place], order[other]] = [order[other] ?? 0, order[place] ?? 0];
      }
      const plan = this.responses(order);
      const scores = this.#scoresOn(this.#all);
      if (!best || isFairer(scores, best.scores)) best = { plan, scores };
    }
    return best?.plan ?? [];
  }

  /** From no client placed, each takes its best cell in this order, until none would move. */
  responses(order: readonly number[]): Plan {
    const cells = this.#cells;
    for (const client of order) cells.move(client, NOWHERE);
    for (let turn = 0, calm = 0; calm < order.length; turn++) {
      const client = order[turn % order.length] ?? 0;
      const before = cells.plan[client];
      for (const cell of this.#options[client] ?? []) this.#moveIfFairer(client, cell);
      calm = cells.plan[client] === before ? calm + 1 : 1;
    }
    return [...cells.plan];
  }

  /** Only the scores that change need comparing, and most often their lowest decides. */
  #moveIfFairer(client: number, to: number): void {
    const cells = this.#cells;
    const from = cells.plan[client] ?? NOWHERE;
    if (from === to) return;
    if (from === NOWHERE) {
      cells.move(client, to);
      return;
    }
    const here = this.#siblings[from] ?? [];
    const there = this.#siblings[to] ?? [];
    const lowest = Math.min(this.#lowestOn(here), this.#lowestOn(there));
    const isWithin = here.includes(to);
    const joined =
      cells.bandwidth(to, this.#problem.rates[client]?.[to]) *
      Math.min(this.#leastWeightOn(to), this.#weights[client]?.[to] ?? 0);
    if (!isWithin && joined * (1 + TOLERANCE) < lowest) return;
    cells.move(client, to);
    const lowestAfter = Math.min(this.#lowestOn(here), this.#lowestOn(there));
    if (lowestAfter > lowest * (1 + TOLERANCE)) return;
    if (lowestAfter * (1 + TOLERANCE) < lowest) {
      cells.move(client, from);
      return;
    }
    const touched = isWithin ? here : here.concat(there);
    const after = this.#scoresOn(touched);
    cells.move(client, from);
    if (isFairer(after, this.#scoresOn(touched))) cells.move(client, to);
  }

  #leastWeightOn(cell: number): number {
    let weight = Number.POSITIVE_INFINITY;
    for (const client of this.#cells.members[cell] ?? [])
      weight = Math.min(weight, this.#weights[client]?.[cell] ?? 0);
    return weight;
  }

  #lowestOn(cells: readonly number[]): number {
    let lowest = Number.POSITIVE_INFINITY;
    for (const cell of cells)
      lowest = Math.min(lowest, this.#cells.bandwidth(cell) * this.#leastWeightOn(cell));
    return lowest;
  }

  /** By insertion, as they are few, and the built-in sorts cost more to call than these take. */
  #scoresOn(cells: readonly number[]): number[] {
    const scores: number[] = [];
    for (const cell of cells) {
      const bandwidth = this.#cells.bandwidth(cell);
      for (const client of this.#cells.members[cell] ?? []) {
        const score = bandwidth * (this.#weights[client]?.[cell] ?? 0);
        let place = scores.length;
        for (; place > 0 && (scores[place - 1] ?? 0) > score; place--)
          scores[place] = scores[place - 1] ?? 0;
        scores[place] = score;
      }
    }
    return scores;
  }
}

export function bestPlan(problem: Problem, policy: Policy): Plan {
  if (policy === "signal")
    return optionsOf(problem).map(
      (own, client) =>
        least(own, (cell) => -((problem.signals ?? problem.rates)[client]?.[cell] ?? 0)) ?? NOWHERE,
    );
  const search = new Search(problem, policy);
  return planCount(problem) <= MAX_ENUMERATED ? search.exhaustive() : search.shuffled();
}
