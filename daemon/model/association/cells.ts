/**
 * Clients on access points, as Zhou (2010) models them: all on one radio get the same bandwidth, which its slowest
 * drag down. Our addition is that a router's clients also share its backhaul equally.
 */
export const POLICIES = ["fulfilment", "bandwidth", "time", "signal"] as const;
export type Policy = (typeof POLICIES)[number];

export interface Problem {
  /** By client and cell; 0 where it cannot go. Each client can go somewhere. */
  rates: readonly (readonly number[])[];
  /** By cell, in dBm. Without them, the best rate stands for the strongest signal. */
  signals?: readonly (readonly number[])[];
  /** By cell. */
  routers: readonly number[];
  /** By router. */
  backhauls: readonly number[];
}

/** Each client's cell. */
export type Plan = readonly number[];

export const NOWHERE = -1;

export function optionsOf({ rates }: Problem): number[][] {
  return rates.map((own) => own.flatMap((rate, cell) => (rate > 0 ? cell : [])));
}

/** Who is where, and what each cell's clients get. */
export class Cells {
  readonly plan: number[];
  readonly members: number[][];
  readonly #problem: Problem;
  readonly #loads: Float64Array;
  readonly #crowds: Int32Array;

  constructor(problem: Problem, plan: Plan = []) {
    this.#problem = problem;
    this.plan = problem.rates.map(() => NOWHERE);
    this.members = problem.routers.map(() => []);
    this.#loads = new Float64Array(problem.routers.length);
    this.#crowds = new Int32Array(problem.backhauls.length);
    for (const [client, cell] of plan.entries()) this.move(client, cell);
  }

  move(client: number, to: number): void {
    const from = this.plan[client] ?? NOWHERE;
    const left = from === NOWHERE ? undefined : this.members[from];
    if (left !== undefined) {
      left[left.indexOf(client)] = left[left.length - 1] ?? client;
      left.pop();
      this.#count(client, from, -1);
    }
    this.plan[client] = to;
    if (to === NOWHERE) return;
    this.members[to]?.push(client);
    this.#count(client, to, 1);
  }

  /** Or what it would be with one more client, at that rate. */
  bandwidth(cell: number, addedRate = 0): number {
    const router = this.#problem.routers[cell] ?? 0;
    const load = (this.#loads[cell] ?? 0) + (addedRate && 1 / addedRate);
    const crowd = (this.#crowds[router] ?? 0) + (addedRate && 1);
    return Math.min(1 / load, (this.#problem.backhauls[router] ?? 0) / crowd);
  }

  #count(client: number, cell: number, sign: number): void {
    const router = this.#problem.routers[cell] ?? 0;
    const load = (this.#loads[cell] ?? 0) + sign / (this.#problem.rates[client]?.[cell] ?? 1);
    this.#loads[cell] = this.members[cell]?.length ? load : 0;
    this.#crowds[router] = (this.#crowds[router] ?? 0) + sign;
  }
}

export function bandwidthsUnder(problem: Problem, plan: Plan): number[] {
  const cells = new Cells(problem, plan);
  return plan.map((cell) => cells.bandwidth(cell));
}

/** The most that each client could get: on its best cell, with only those who have no other. */
export function attainable(problem: Problem): number[] {
  const options = optionsOf(problem);
  const captives = options.map(([only = NOWHERE, other]) => (other === undefined ? only : NOWHERE));
  const cells = new Cells(problem, captives);
  return options.map((own, client) =>
    Math.max(
      ...own.map((cell) =>
        cells.bandwidth(cell, own.length > 1 ? problem.rates[client]?.[cell] : 0),
      ),
    ),
  );
}

/** By client and cell: what the policy counts for each unit of bandwidth there. */
export function weightsOf(problem: Problem, policy: Exclude<Policy, "signal">): number[][] {
  const most = attainable(problem);
  return problem.rates.map((own, client) =>
    own.map((rate) => 1 / { fulfilment: most[client] ?? 1, bandwidth: 1, time: rate }[policy]),
  );
}
