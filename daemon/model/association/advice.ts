/** Of the best plan, the moves that are worth a client's while. */
import type { Plan, Policy, Problem } from "./cells.ts";
import { bestPlan, isFairer, Search } from "./search.ts";

export interface Question {
  problem: Problem;
  policy: Policy;
  now: Plan;
  /** As a share. */
  leastGain: number;
}

/** Equal cells can swap all their clients, so this undoes pairs of moves too. */
function* retreats(plan: Plan, now: Plan): Generator<Plan> {
  const movers = [...plan.keys()].filter((client) => plan[client] !== now[client]);
  const back = (...clients: number[]): Plan =>
    plan.map((cell, client) => (clients.includes(client) ? (now[client] ?? cell) : cell));
  for (const client of movers) yield back(client);
  for (const first of movers)
    for (const second of movers)
      if (first < second && (plan[first] === now[second] || plan[second] === now[first]))
        yield back(first, second);
}

export function advisedPlan({ problem, policy, now, leastGain }: Question): Plan {
  let plan = bestPlan(problem, policy);
  if (policy === "signal")
    return plan.map((cell, client) => {
      const [rates = [], here = cell] = [problem.rates[client], now[client]];
      return (rates[cell] ?? 0) > (1 + leastGain) * (rates[here] ?? 0) ? cell : here;
    });

  const search = new Search(problem, policy);
  const [best, present] = [search.scoresUnder(plan), search.scoresUnder(now)];
  // Each plan that is carried out is strictly fairer than the last, so that clients cannot go round in circles.
  const pays = (scores: readonly number[]): boolean =>
    isFairer(scores, present) && isFairer(scores, present, leastGain);
  if (!pays(best)) return now;
  for (let isShorter = true; isShorter; ) {
    isShorter = false;
    for (const shorter of retreats(plan, now)) {
      const scores = search.scoresUnder(shorter);
      if (!pays(scores) || isFairer(best, scores, leastGain)) continue;
      [plan, isShorter] = [shorter, true];
      break;
    }
  }
  return plan;
}
