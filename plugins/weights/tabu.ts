/**
 * D'Elia's (2010) tabu search for the link weights whose shortest paths load the links as planned. A move
 * changes one weight by a step, which doubles while nothing improves. Every error that the search has
 * been at is tabu, and with it every set of weights; the best move that is left is taken, even uphill.
 */
import { Loads, type Problem, type Trial } from "./loads.ts";

export const MAX_WEIGHT = 32;
const PATIENCE = 3;
const MOVES_TRIED = 24;
const MAX_ITERATIONS = 4000;

/** After so many moves without a new best, the search goes back to that. */
const WANDERING = 150;
const EPSILON = 1e-9;

export interface Solution {
  /** Whole numbers. */
  weights: number[];
  loads: number[];
  error: number;
}

export interface WeightProblem extends Problem {
  /** By link: what is added to its whole weight. */
  fractions: readonly number[];
}

export function loadsUnder(problem: WeightProblem, weights: readonly number[]): Loads {
  return new Loads(
    problem,
    weights.map((weight, link) => weight + (problem.fractions[link] ?? 0)),
  );
}

/** The moves that can help: a heavier weight for a link that carries too much, and a lighter for too little. */
function candidates(state: Loads, random: () => number): number[] {
  const keyed = state.loads.flatMap((_, link) => {
    const excess = Math.abs(state.excess(link));
    return excess > EPSILON ? { link, key: random() ** (1 / excess) } : [];
  });
  return keyed
    .sort((a, b) => b.key - a.key)
    .slice(0, MOVES_TRIED)
    .map(({ link }) => link);
}

export function searchWeights(
  problem: WeightProblem,
  start: readonly number[],
  random: () => number,
  hasTime: () => boolean,
): Solution {
  let weights = [...start];
  let state = loadsUnder(problem, weights);
  let best: Solution = { weights: [...weights], loads: [...state.loads], error: state.error };
  const tabu = new Set([state.error.toPrecision(9)]);
  let [step, stalls] = [1, 0];
  for (let count = 0; count < MAX_ITERATIONS && best.error > EPSILON && hasTime(); count++) {
    let move: (Trial & { weight: number }) | undefined;
    for (const link of candidates(state, random)) {
      const wanted = (weights[link] ?? 1) + Math.sign(state.excess(link)) * step;
      const weight = Math.min(Math.max(wanted, 1), MAX_WEIGHT);
      const trial = state.trial(link, weight + (problem.fractions[link] ?? 0));
      const isBetter = move === undefined || trial.error < move.error;
      if (isBetter && !tabu.has(Math.max(0, trial.error).toPrecision(9)))
        move = { ...trial, weight };
    }
    const isDownhill = move !== undefined && move.error < state.error;
    // Larger steps have their turn before the search leaves a hollow.
    if (move !== undefined && (isDownhill || 2 * step >= MAX_WEIGHT / 2)) {
      weights[move.link] = move.weight;
      state.apply(move);
      tabu.add(state.error.toPrecision(9));
      step = 1;
    } else if (count % PATIENCE === 0) {
      step = 2 * step > MAX_WEIGHT ? 1 : 2 * step;
    }
    if (state.error < best.error - EPSILON) {
      best = { weights: [...weights], loads: [...state.loads], error: state.error };
      stalls = 0;
    } else if (++stalls % WANDERING === 0) {
      weights = [...best.weights];
      state = loadsUnder(problem, weights);
    }
  }
  return best;
}
