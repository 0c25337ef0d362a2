/**
 * braid's own planner. It runs the fast ones, anneals from the best of them by a quick estimate, and lets the
 * full model choose among all results: the one of the highest merit that has at least the others' throughput.
 */
import { least } from "../lists.ts";
import { repeatableRandom } from "../random.ts";
import { anneal } from "./annealing.ts";
import { connected } from "./connection.ts";
import { type Aim, Estimate } from "./estimate.ts";
import { FAST_PLANNERS } from "./fast.ts";
import { capacityUnder, meritOf, type Planner, type Proposal } from "./planner.ts";
import type { Site } from "./site.ts";

/** Beyond so many links, only the first two planners are worth their time. */
const LARGE_LINKS = 400;

/** The links that all tries together may look at, and the tries that this may come to. */
const WORK = { links: 1_500_000, leastTries: 12_000, mostTries: 24_000, triesForNode: 30 };

/** Each round starts from the best so far. */
const ROUNDS: readonly Aim[] = ["merit", "total", "fair"];

function judged(site: Site, { sets: wanted, flows = [] }: Proposal) {
  const sets = connected(site, wanted);
  const capacity = capacityUnder(site, sets, flows);
  return {
    proposal: { sets, flows },
    merit: meritOf(capacity),
    throughputMbit: capacity.throughputMbit,
  };
}

export const auto: Planner = (site, options, pace) => {
  const isLarge = site.pairs.length > LARGE_LINKS;
  const candidates = [judged(site, { sets: site.now })];
  for (const [name, planner] of Object.entries(FAST_PLANNERS).slice(0, isLarge ? 2 : undefined)) {
    pace.progress(`starting from ${name}`);
    if (pace.hasTime()) candidates.push(judged(site, planner(site, options)));
  }
  const floorMbit =
    (1 - options.leeway) * Math.max(...candidates.map(({ throughputMbit }) => throughputMbit));

  const estimate = new Estimate(site);
  const random = repeatableRandom();
  const affordable = WORK.links / site.pairs.length / estimate.sources.length;
  const tries = Math.max(
    WORK.triesForNode * site.nodes.length,
    Math.min(Math.max(affordable, WORK.leastTries), WORK.mostTries),
  );
  const rounds = estimate.sources.length === 0 ? [] : ROUNDS.slice(0, isLarge ? 1 : undefined);
  for (const [round, aim] of rounds.entries()) {
    const start =
      least(candidates, ({ proposal }) => estimate.of(proposal.sets, aim))?.proposal.sets ??
      site.now;
    const progress = (text: string): void =>
      pace.progress(`search ${round + 1} of ${rounds.length}: ${text}`);
    const sets = anneal(site, estimate, start, {
      aim,
      tries: tries / rounds.length,
      random,
      pace: { ...pace, progress },
    });
    candidates.push(judged(site, { sets }));
  }
  const eligible = candidates.filter(({ throughputMbit }) => throughputMbit >= floorMbit);
  return least(eligible, ({ merit }) => -merit)?.proposal ?? { sets: site.now };
};
