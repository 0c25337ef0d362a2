/**
 * Peer selection, as in the P2P capacity study: a source and a rate for each request. It solves one program for each
 * combination of sources; where those are too many, it changes one source at a time while that helps.
 */
import { jainIndex, maxMinRates } from "../fairness.ts";
import { sum } from "../lists.ts";
import { loadOf, type Sharing, usesOf } from "../load.ts";
import type { Mesh, NodeId } from "../mesh.ts";
import { repeatableRandom } from "../random.ts";
import { routed } from "../routes.ts";
import {
  aloneMbit,
  bestRates,
  commonMbit,
  type Flows,
  floorsOf,
  SLACK,
  type Solver,
  type Terms,
} from "./rates.ts";

const MAX_COMBINATIONS = 1000;
const RESTARTS = 4;

export interface Request {
  node: NodeId;
  /** Those that hold what it wants. */
  sources: readonly NodeId[];
  mostMbit?: number;
}

export interface Question extends Terms {
  mesh: Mesh;
  requests: readonly Request[];
  sharing: Sharing;
  maxCombinations?: number;
}

export interface Choice {
  /** Undefined if none is within reach. One that holds it itself is its own source, at no rate. */
  source: NodeId | undefined;
  hops: number;
  mbit: number;
}

export interface Selection {
  /** False if no sources keep the guarantee. The rates are then max-min fair, from those that come nearest. */
  isFeasible: boolean;
  isExhaustive: boolean;
  /** By request. */
  choices: Choice[];
  /** These two are of the requests that cross the mesh. */
  throughputMbit: number;
  jain: number;
}

type Path = readonly NodeId[];

interface Outcome {
  paths: readonly Path[];
  rates: readonly number[];
  isFeasible: boolean;
  /** What counts before the sum of the rates. */
  floor: number;
}

function isBetter(a: Outcome, b: Outcome): boolean {
  if (a.isFeasible !== b.isFeasible) return a.isFeasible;
  if (Math.abs(a.floor - b.floor) > SLACK * b.floor) return a.floor > b.floor;
  return sum(a.rates, Number) > sum(b.rates, Number) * (1 + 100 * SLACK);
}

class Selector {
  best: Outcome | undefined;
  readonly #question: Question;
  readonly #mostMbit: readonly number[];
  readonly #solver: Solver | undefined;

  constructor(question: Question, mostMbit: readonly number[], solver: Solver | undefined) {
    this.#question = question;
    this.#mostMbit = mostMbit;
    this.#solver = solver;
  }

  /** Gives the better of it and its `rival`. */
  weigh(paths: readonly Path[], rival: Outcome | undefined): Outcome {
    const { mesh, sharing, scheme } = this.#question;
    const hops = loadOf(
      mesh,
      paths.map((path) => ({ path, mbit: 1 })),
      sharing,
    );
    const flows: Flows = {
      constraints: [...hops.values()].flatMap(({ lanes }) => lanes.map(usesOf)),
      mostMbit: this.#mostMbit,
    };
    const floors = floorsOf(flows, this.#question);
    const floor =
      !floors || scheme === "max_min"
        ? Math.min(commonMbit(flows), Math.max(...flows.mostMbit))
        : 0;
    const outcome = { paths, floor, isFeasible: floors !== undefined, rates: aloneMbit(flows) };
    // No rates can be above those, which spares most programs.
    if (rival && !isBetter(outcome, rival)) return rival;
    outcome.rates =
      floors && this.#solver
        ? bestRates(this.#solver, flows, floors, this.#question)
        : fairRates(flows);
    if (!this.best || isBetter(outcome, this.best)) this.best = outcome;
    return rival && !isBetter(outcome, rival) ? rival : outcome;
  }

  /** False if the time has run out. */
  enumerate(
    options: readonly Path[][],
    hasTime: () => boolean,
    chosen: readonly Path[] = [],
  ): boolean {
    const next = options[chosen.length];
    if (next) return next.every((path) => this.enumerate(options, hasTime, [...chosen, path]));
    if (this.best && !hasTime()) return false;
    this.weigh(chosen, this.best);
    return true;
  }

  /** First from the nearest sources, and then from some by chance. */
  climb(options: readonly Path[][], hasTime: () => boolean): void {
    const random = repeatableRandom();
    for (let start = 0; start <= RESTARTS && (start === 0 || hasTime()); start++) {
      let here = this.weigh(
        options.map((paths) => paths[start && Math.floor(random() * paths.length)] ?? []),
        undefined,
      );
      for (let before: Outcome | undefined; here !== before; ) {
        before = here;
        for (const [flow, paths] of options.entries())
          for (const path of paths)
            if (path !== here.paths[flow] && hasTime())
              here = this.weigh(here.paths.with(flow, path), here);
      }
    }
  }
}

function fairRates({ constraints, mostMbit }: Flows): number[] {
  return maxMinRates(mostMbit.length, [
    ...constraints,
    ...mostMbit.map((most, flow) => new Map([[flow, 1 / most]])),
  ]);
}

/** Without a solver the rates are max-min fair, which is every scheme's answer for a single request. */
export function selectWith(
  solver: Solver | undefined,
  question: Question,
  hasTime: () => boolean,
): Selection {
  const { mesh, requests, maxCombinations = MAX_COMBINATIONS } = question;
  const ways = routed(
    mesh,
    requests.flatMap(({ node: to, sources }) =>
      [...new Set(sources)].sort().map((from) => ({ from, to, mbit: 1 })),
    ),
  );
  const byEnds = new Map(ways.map(({ from, to, path }) => [`${from} ${to}`, path]));
  const candidates = requests.map(({ node, sources }) =>
    [...new Set(sources)]
      .sort()
      .map((source) => byEnds.get(`${source} ${node}`) ?? [])
      .filter(({ length }) => length > 0)
      .sort((a, b) => a.length - b.length),
  );
  const crossing = [...candidates.keys()].filter(
    (place) => (candidates[place]?.[0]?.length ?? 0) > 1,
  );
  const options = crossing.map((place) => candidates[place] ?? []);
  const selector = new Selector(
    question,
    crossing.map((place) => requests[place]?.mostMbit ?? Number.POSITIVE_INFINITY),
    solver,
  );
  let isExhaustive = options.reduce((count, { length }) => count * length, 1) <= maxCombinations;
  if (!isExhaustive) selector.climb(options, hasTime);
  else if (options.length > 0) isExhaustive = selector.enumerate(options, hasTime);

  const { paths = [], rates = [], isFeasible = true } = selector.best ?? {};
  const choices = candidates.map(([nearest = []], place): Choice => {
    const path = paths[crossing.indexOf(place)] ?? nearest;
    return {
      source: path[0],
      hops: Math.max(0, path.length - 1),
      mbit: rates[crossing.indexOf(place)] ?? 0,
    };
  });
  return {
    isFeasible,
    isExhaustive,
    choices,
    throughputMbit: sum(rates, Number),
    jain: jainIndex(rates),
  };
}

let loading: Promise<Solver> | undefined;

export async function selectSources(
  question: Question,
  hasTime: () => boolean,
): Promise<Selection> {
  loading ??= import("highs").then((highs) => highs.default());
  return selectWith(await loading, question, hasTime);
}
