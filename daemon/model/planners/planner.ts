/** What all planners have in common. Each is a function from a site to a proposal. */
import { type Capacity, capacityOf } from "../capacity.ts";
import type { RateMethod } from "../flow-rates.ts";
import { sum } from "../lists.ts";
import { type Demand, type Mesh, retuned } from "../mesh.ts";
import { downloads, type Flow } from "../routes.ts";
import type { Sets, Site } from "./site.ts";

export interface PlanOptions {
  /** How many radios a repair may move. */
  budget: number;
  rates: RateMethod;
  /** For the joint model: how many paths a demand may take, 0 for any number; and whether each radio serves one link. */
  paths: number;
  isDirectional: boolean;
  timeLimitS: number;
  /** The share of the other planners' throughput that `auto` may give up for a fairer plan. */
  leeway: number;
}

export const USUAL_OPTIONS: PlanOptions = {
  budget: 10,
  rates: "max_flow",
  paths: 2,
  isDirectional: false,
  timeLimitS: 60,
  leeway: 0,
};

export interface Pace {
  hasTime(): boolean;
  progress(text: string): void;
}

export const UNHURRIED: Pace = { hasTime: () => true, progress: () => {} };

/** One direction of a link on one channel. */
export interface LinkSetting {
  from: number;
  to: number;
  channel: number;
  /** Of the radio's full power; and the bit rate, where it is to be lower than it could be. */
  powerDb?: number;
  rateMbit?: number | undefined;
}

export interface Proposal {
  /** They need not fill a node's radios, nor connect the mesh. */
  sets: Sets;
  links?: LinkSetting[];
  /** For demands that are not to follow the routes. */
  flows?: Flow[];
  /** D'Elia's λ, by his own model. */
  peakUtilisation?: number;
  /** How far the best possible solution may be above this one, as a share of it. */
  gap?: number;
  notes?: string[];
}

export type Planner = (
  site: Site,
  options: PlanOptions,
  pace: Pace,
) => Proposal | Promise<Proposal>;

/** Where none are known, each node downloads. */
export function demandsOn(mesh: Mesh): readonly Demand[] {
  return mesh.demands.length > 0 ? mesh.demands : downloads(mesh, 1);
}

export function setsOf(site: Site, links: readonly LinkSetting[]): Sets {
  const sets = [...site.fixed];
  for (const { from, to, channel } of links)
    for (const end of [from, to]) sets[end] = (sets[end] ?? 0) | (1 << channel);
  return sets;
}

export function capacityUnder(site: Site, sets: Sets, flows: readonly Flow[] = []): Capacity {
  return capacityOf(retuned(site.mesh, site.movesTo(sets)), "contention", flows);
}

/**
 * The geometric mean of the throughput at fair rates, and of what the mesh carries when all demands grow
 * alike. The first alone would reward a plan for serving one node near the gateway and starving the rest.
 */
export function meritOf({ throughputMbit, headroom, flows }: Capacity): number {
  const isWhole = flows.length > 0 && flows.every(({ path }) => path.length > 0);
  return isWhole ? Math.sqrt(throughputMbit * headroom * sum(flows, ({ mbit }) => mbit)) : 0;
}
