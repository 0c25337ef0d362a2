/** The link graph that routes are computed on (RFC 3626 §10), read from one OLSR instance. */

import { WEIGHT_OF_ETT } from "../model/links.ts";
import type { LinkMetric } from "../model/paths/election.ts";
import { type Address, isRouterAddress } from "../net/address.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import { PACE_TOPIC } from "../wire/envelope.ts";
import { WILL_NEVER } from "../wire/hello.ts";
import type { Edge } from "../wire/tc.ts";
import { decodeFigures, WEIGHT_TOPIC } from "./link-figures.ts";
import { decodePaces, paceFactor } from "./paces.ts";
import type { Graph } from "./shortest-paths.ts";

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
  if (!olsr.neighbourhood.neighbours.has(node)) return advertised;
  const heard = helloEdges(olsr, node, nowMs);
  if (heard.length === 0) return advertised;
  const listed = new Set(advertised.map(({ to }) => to));
  return advertised.concat(heard.filter(({ to }) => !listed.has(to)));
}

/** The links that leave a node, as far as we know and believe. */
export function linksOf(olsr: OlsrInstance, node: Address, nowMs: number): Edge[] {
  return claimedLinks(olsr, node, nowMs).filter((edge) => isConfirmed(olsr, node, edge));
}

/** Gives the cost of each edge that leaves this node. */
export function costsFrom(
  olsr: OlsrInstance,
  from: Address,
  metric: LinkMetric,
): (edge: Edge) => number {
  const etxOf = ({ quality }: Edge): number => quality?.cost ?? 1;
  if (metric === "etx") return etxOf;
  if (metric === "hops") return (edge) => (Number.isFinite(etxOf(edge)) ? 1 : etxOf(edge));
  const record = olsr.topology.records.get(from);
  const { family } = olsr.transmitter;
  const notice = record?.notice(PACE_TOPIC);
  const paces = notice && decodePaces(notice.payload, family);
  const ettOf = paces ? (edge: Edge) => etxOf(edge) * paceFactor(paces.get(edge.to)) : etxOf;
  if (metric === "ett") return ettOf;
  const planned = record?.notice(WEIGHT_TOPIC);
  const weights = planned && decodeFigures(planned.payload, family);
  // No plan may hold traffic on a link that has gone bad since.
  return (edge) =>
    Math.max(
      weights?.get(edge.to) || WEIGHT_OF_ETT * ettOf(edge),
      WEIGHT_OF_ETT * (etxOf(edge) - 2),
    );
}

export function linkGraph(olsr: OlsrInstance, metric: LinkMetric, nowMs: number): Graph<Edge> {
  return {
    edgesOf: (node) => claimedLinks(olsr, node, nowMs),
    costsFrom: (node) => costsFrom(olsr, node, metric),
    mayUse: (from, edge) => isConfirmed(olsr, from, edge),
  };
}
