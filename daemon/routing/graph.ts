/** The link graph that routes are computed on (RFC 3626 §10), read from one OLSR instance. */

import { type Address, isRouterAddress } from "../net/address.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import { WILL_NEVER } from "../olsr/wire/hello.ts";
import type { Edge } from "../olsr/wire/tc.ts";
import { decodePaces, PACE_TOPIC, paceFactor } from "./paces.ts";
import type { Graph } from "./shortest-paths.ts";

export const METRICS = ["ett", "etx", "hops"] as const;
export type Metric = (typeof METRICS)[number];

function ownEdges(olsr: OlsrInstance, nowMs: number): Edge[] {
  return [...olsr.neighbourhood.neighbours.values()].flatMap((neighbour) => {
    const link = neighbour.bestLink(nowMs);
    if (link === undefined) return [];
    const quality = olsr.advertiser.edges.get(neighbour.address) ?? link.quality(nowMs);
    return [{ to: neighbour.address, quality }];
  });
}

/** A plain TC may list only some links, so a plain neighbour's HELLO adds the rest. */
function helloEdges(olsr: OlsrInstance, node: Address, nowMs: number): Edge[] {
  const neighbour = olsr.neighbourhood.neighbours.get(node);
  if (!neighbour?.bestLink(nowMs)?.isPlain(nowMs) || neighbour.willingness === WILL_NEVER)
    return [];
  const { mainAddresses } = olsr.topology;
  return [...neighbour.twoHop.keys()]
    .filter(isRouterAddress)
    .map((address) => ({ to: mainAddresses.get(address) ?? address, quality: undefined }));
}

/**
 * As in olsrd, a link with a quality counts only while its far end advertises it too. A far end
 * that has not advertised yet may still be reached, since no path leads through it.
 */
function isConfirmed(olsr: OlsrInstance, from: Address, edge: Edge): boolean {
  const reverse = olsr.topology.records.get(edge.to)?.edges;
  if (from === olsr.address || edge.quality === undefined || reverse === undefined) return true;
  return reverse.some(({ to, quality }) => to === from || quality === undefined);
}

function claimedLinks(olsr: OlsrInstance, node: Address, nowMs: number): readonly Edge[] {
  if (node === olsr.address) return ownEdges(olsr, nowMs);
  const advertised = olsr.topology.records.get(node)?.edges ?? [];
  const heard = helloEdges(olsr, node, nowMs);
  if (heard.length === 0) return advertised;
  return advertised.concat(heard.filter((edge) => !advertised.some(({ to }) => to === edge.to)));
}

/** The links that leave a node, as far as we know and believe. */
export function linksOf(olsr: OlsrInstance, node: Address, nowMs: number): Edge[] {
  return claimedLinks(olsr, node, nowMs).filter((edge) => isConfirmed(olsr, node, edge));
}

export function costOf(olsr: OlsrInstance, from: Address, edge: Edge, metric: Metric): number {
  const etx = edge.quality?.cost ?? 1;
  if (metric === "hops" && Number.isFinite(etx)) return 1;
  const notice = metric === "ett" ? olsr.topology.records.get(from)?.notice(PACE_TOPIC) : undefined;
  return notice
    ? etx * paceFactor(decodePaces(notice.payload, olsr.transmitter.family).get(edge.to))
    : etx;
}

export function linkGraph(olsr: OlsrInstance, metric: Metric, nowMs: number): Graph<Edge> {
  return {
    edgesOf: (node) => claimedLinks(olsr, node, nowMs),
    cost: (from, edge) =>
      isConfirmed(olsr, from, edge) ? costOf(olsr, from, edge, metric) : Number.POSITIVE_INFINITY,
  };
}
