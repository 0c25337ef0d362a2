/** D'Elia's operator T, from link weights to link loads, and the square error Ψ of those; both as one weight changes. */
import { type Arc, linksTo, type Tree, treeFinder } from "../../daemon/model/network.ts";

export interface Problem {
  nodeCount: number;
  links: readonly Arc[];
  demands: readonly Arc[];
  /** By link. */
  targets: readonly number[];
}

/** What the demands from one node put on the links. */
interface Share {
  source: number;
  tree: Tree;
  loads: Map<number, number>;
}

export interface Trial {
  link: number;
  cost: number;
  error: number;
  shares: Share[];
  changes: Map<number, number>;
}

export class Loads {
  readonly loads: number[];
  error: number;
  readonly #problem: Problem;
  readonly #costs: Float64Array;
  readonly #treeFrom: ReturnType<typeof treeFinder>;
  readonly #demands = new Map<number, Arc[]>();
  readonly #shares = new Map<number, Share>();

  constructor(problem: Problem, costs: readonly number[]) {
    this.#problem = problem;
    this.#costs = Float64Array.from(costs);
    this.#treeFrom = treeFinder(problem.nodeCount, problem.links);
    this.loads = problem.links.map(() => 0);
    for (const demand of problem.demands)
      this.#demands.set(demand.from, [...(this.#demands.get(demand.from) ?? []), demand]);
    for (const source of this.#demands.keys()) {
      const share = this.#shareOf(source);
      this.#shares.set(source, share);
      for (const [link, mbit] of share.loads) this.loads[link] = (this.loads[link] ?? 0) + mbit;
    }
    this.error = this.loads.reduce((total, _, link) => total + this.excess(link) ** 2, 0);
  }

  excess(link: number): number {
    return (this.loads[link] ?? 0) - (this.#problem.targets[link] ?? 0);
  }

  /** What would follow from another cost for one link. Only the trees that it can alter are grown again. */
  trial(link: number, cost: number): Trial {
    const { from = 0, to = 0 } = this.#problem.links[link] ?? {};
    const before = this.#costs[link] ?? cost;
    const trial: Trial = { link, cost, error: this.error, shares: [], changes: new Map() };
    const { changes } = trial;
    this.#costs[link] = cost;
    for (const { source, tree, loads } of this.#shares.values()) {
      const isAltered =
        cost > before
          ? loads.has(link)
          : (tree.distance[from] ?? 0) + cost < (tree.distance[to] ?? 0);
      if (!isAltered) continue;
      const share = this.#shareOf(source);
      trial.shares.push(share);
      for (const [each, mbit] of loads) changes.set(each, (changes.get(each) ?? 0) - mbit);
      for (const [each, mbit] of share.loads) changes.set(each, (changes.get(each) ?? 0) + mbit);
    }
    this.#costs[link] = before;
    for (const [each, mbit] of changes) trial.error += mbit * (2 * this.excess(each) + mbit);
    return trial;
  }

  apply({ link, cost, error, shares, changes }: Trial): void {
    this.#costs[link] = cost;
    this.error = Math.max(0, error);
    for (const [each, mbit] of changes) this.loads[each] = (this.loads[each] ?? 0) + mbit;
    // A tree may also have the link on a branch that carries nothing.
    const to = this.#problem.links[link]?.to ?? 0;
    for (const { source, tree } of this.#shares.values()) {
      const grown = shares.find((share) => share.source === source);
      if (grown || tree.via[to] === link) this.#shares.set(source, grown ?? this.#shareOf(source));
    }
  }

  #shareOf(source: number): Share {
    const tree = this.#treeFrom(source, this.#costs);
    const loads = new Map<number, number>();
    for (const { to, mbit } of this.#demands.get(source) ?? [])
      for (const link of linksTo(to, tree, this.#problem.links))
        loads.set(link, (loads.get(link) ?? 0) + mbit);
    return { source, tree, loads };
  }
}
