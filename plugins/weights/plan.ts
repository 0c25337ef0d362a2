/** The worker's job: from a network and its demands to target rates, and weights that follow them. */

import { flowRates, type RateMethod } from "../../daemon/model/flow-rates.ts";
import { REFERENCE_MBIT, WEIGHT_OF_ETT } from "../../daemon/model/links.ts";
import type { Network } from "../../daemon/model/network.ts";
import { repeatableRandom } from "../../daemon/model/random.ts";
import { hashText } from "../../daemon/plugin/contract.ts";
import type { Problem } from "./loads.ts";
import { loadsUnder, MAX_WEIGHT, type Solution, searchWeights } from "./tabu.ts";

/** New weights move traffic, so they must take away this much of the error. */
const WORTHWHILE = 0.25;

export interface Order {
  network: Network;
  method: RateMethod;
  /** Those in use, by link; undefined for a link that has none. */
  current: readonly (number | undefined)[];
}

export interface Plan extends Solution {
  targets: number[];
}

/** By ETT, which is what traffic that nobody has planned for should follow. */
function startingWeights({ links }: Problem): number[] {
  return links.map(({ mbit }) =>
    Math.min(Math.max(Math.round((WEIGHT_OF_ETT * REFERENCE_MBIT) / mbit), 1), MAX_WEIGHT),
  );
}

/** OLSR and AODV settle ties between paths differently, so each link gets a small fraction of its own, which all but rules ties out. */
export function fractionOf(from: string | undefined, to: string | undefined): number {
  return (hashText(`${from} ${to}`, 0) % 199) / 1000;
}

export function plan({ network, method, current }: Order, hasTime: () => boolean): Plan {
  const { rates: targets, carried } = flowRates(network, method, hasTime);
  const fractions = network.links.map(({ from, to }) =>
    fractionOf(network.ids[from], network.ids[to]),
  );
  const problem = {
    nodeCount: network.ids.length,
    links: network.links,
    demands: carried,
    targets,
    fractions,
  };
  const fresh = startingWeights(problem);
  const found = searchWeights(problem, fresh, repeatableRandom(), hasTime);
  const weights = fresh.map((weight, link) => current[link] ?? weight);
  const { loads, error } = loadsUnder(problem, weights);
  const stays = current.some(Boolean) && found.error >= (1 - WORTHWHILE) * error - 1e-6;
  return { ...(stays ? { weights, loads, error } : found), targets };
}
