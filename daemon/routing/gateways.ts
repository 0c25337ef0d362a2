/**
 * Which gateway a node uses. Pure.
 *
 * Every node adds the same figure for a gateway's bandwidth, and may cling to its gateway by less
 * than the cost of its first hop there. So each hop is nearer to the best gateway than the one
 * before, and plain IP packets cannot loop between nodes that choose differently.
 */

import { FULL_SIZE_BYTES, REFERENCE_MS } from "../model/airtime.ts";
import type { Address } from "../net/address.ts";
import type { Prefix } from "../net/prefix.ts";
import type { Topology } from "../olsr/topology.ts";
import { type Bandwidth, offersInternet } from "../wire/hna.ts";
import { isBetter, type Path } from "./shortest-paths.ts";

const ASSUMED_KBIT = 10_000;
const LOYALTY_SHARE = 0.75;

export interface Gateway {
  path: Path;
  /** IPv6 has two ways to say "the Internet". */
  prefixes: Prefix[];
  bandwidth: Bandwidth | undefined;
  /** The path's cost, and the uplink's as if it were one more link. */
  score: number;
}

function uplinkCost(bandwidth: Bandwidth | undefined): number {
  const kbit = bandwidth === undefined ? ASSUMED_KBIT : Math.max(bandwidth.downKbit, 1);
  return (8 * FULL_SIZE_BYTES) / kbit / REFERENCE_MS;
}

export function gatewaysAlong(
  paths: ReadonlyMap<Address, Path>,
  topology: Topology,
  byBandwidth: boolean,
): Gateway[] {
  const gateways: Gateway[] = [];
  for (const path of paths.values()) {
    const networks = topology.records.get(path.node)?.networks;
    if (!networks?.some(offersInternet)) continue;
    const offers = networks.filter(offersInternet);
    const bandwidth = offers.find((offer) => offer.bandwidth)?.bandwidth;
    const score = path.cost + (byBandwidth ? uplinkCost(bandwidth) : 0);
    gateways.push({ path, prefixes: offers.map(({ prefix }) => prefix), bandwidth, score });
  }
  return gateways.sort((a, b) => (a.path.node < b.path.node ? -1 : 1));
}

export function chooseGateway(
  gateways: readonly Gateway[],
  current: Address | undefined,
  costTo: (neighbour: Address) => number,
): Gateway | undefined {
  const scored = ({ path, score }: Gateway): Path => ({ ...path, cost: score });
  const [best] = gateways.toSorted((a, b) => (isBetter(scored(a), scored(b)) ? -1 : 1));
  const incumbent = gateways.find(({ path }) => path.node === current);
  if (best === undefined || incumbent === undefined) return best;
  return incumbent.score <= best.score + LOYALTY_SHARE * costTo(incumbent.path.nextHop)
    ? incumbent
    : best;
}
