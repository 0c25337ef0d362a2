/** The planners that need no search and no solver. */
import { USUAL_SETTINGS } from "../priority/edges.ts";
import { Plan, underPriority } from "../priority/plan.ts";
import { channelsFirst, routesFirst } from "./dual-channels.ts";
import { assignByFlow } from "./fcpra.ts";
import { linksAsTheyAre, repairWithin } from "./mvcra.ts";
import { breadthFirst, kPartition } from "./partition.ts";
import { capacityUnder, meritOf, type PlanOptions, type Proposal } from "./planner.ts";
import { needsOf } from "./sinr-links.ts";
import type { Site } from "./site.ts";

/** By D'Elia's model it is never worse; if it is by ours, or a radio had to make way, nothing moves. */
function repair(site: Site, { budget, rates }: PlanOptions, adjustsRates: boolean): Proposal {
  const air = linksAsTheyAre(site, needsOf(site, rates));
  const peakUtilisation = air.peak;
  const sets = repairWithin(air, budget, adjustsRates, site.now);
  const isSound =
    site.movesTo(sets).length <= budget &&
    meritOf(capacityUnder(site, sets)) >= meritOf(capacityUnder(site, site.now));
  return isSound
    ? { ...air.proposal, sets }
    : { sets: site.now, peakUtilisation, notes: ["its repair would not have helped"] };
}

function priority(site: Site): Proposal {
  const { moves } = new Plan(
    underPriority(site.mesh, () => true),
    USUAL_SETTINGS,
  );
  return { sets: site.setsAfter(moves) };
}

export const FAST_PLANNERS = {
  bfs: breadthFirst,
  priority,
  "k-partition": kPartition,
  da1: routesFirst,
  da2: channelsFirst,
  fcpra: (site, { rates }) => assignByFlow(site, needsOf(site, rates), true).proposal,
  "mvcra-r": (site, options) => repair(site, options, true),
  mvcra: (site, options) => repair(site, options, false),
} satisfies Record<string, (site: Site, options: PlanOptions) => Proposal>;
