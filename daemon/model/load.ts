/** How full the air is: flows spread over their bundles' links, and those links' domains. */
import { cliquesWithin, collisionDomains } from "./interference.ts";
import { type Link, linksBetween } from "./links.ts";
import { type Mesh, type NodeId, nodeOf, sum } from "./mesh.ts";
import { type Flow, hopsOf } from "./routes.ts";

const BALANCING_ROUNDS = 24;

/** A scheduler starves no link of a bundle altogether. */
const LEAST_SHARE = 0.02;

/** The papers count all of a link's domain against it; `clique` only links that all take turns. */
export type Sharing = "domain" | "clique";

/** The flows from one node to a neighbour. */
export interface Hop {
  flows: number[];
  mbit: number;
  lanes: Lane[];
}

export interface Lane {
  link: Link;
  hop: Hop;
  /** Of the hop's traffic. */
  share: number;
  /** Those that it shares the air with, itself included. */
  domain: Lane[];
}

function airtime({ link, hop, share }: Lane): number {
  return (hop.mbit * share) / link.mbit;
}

/** D'Elia's total utilisation, of the time that foreign networks leave. Beyond 1 it cannot be scheduled. */
export function utilisation(lane: Lane): number {
  return sum(lane.domain, airtime) / (1 - lane.link.foreign);
}

export function hopName(from: NodeId, to: NodeId): string {
  return `${from} ${to}`;
}

function normalise(lanes: readonly Lane[]): void {
  const total = sum(lanes, ({ share }) => share);
  for (const lane of lanes) lane.share /= total;
}

/** As the weighted scheduler does, toward the links whose air is less full. */
function balance(hops: readonly Hop[], rounds: number): void {
  const bundles = hops.filter(({ lanes }) => lanes.length > 1).map(({ lanes }) => lanes);
  for (let round = 0; round < rounds && bundles.length > 0; round++) {
    const levels = new Map(bundles.flat().map((lane) => [lane, utilisation(lane)]));
    for (const lanes of bundles) {
      const mean = sum(lanes, (lane) => lane.share * (levels.get(lane) ?? 0));
      for (const lane of lanes)
        lane.share = Math.max(
          LEAST_SHARE,
          lane.share * Math.sqrt(mean / (levels.get(lane) || mean) || 1),
        );
      normalise(lanes);
    }
  }
}

/** By `hopName`. A hop that the channels give no link has no lanes. */
export function loadOf(
  mesh: Mesh,
  flows: readonly Pick<Flow, "path" | "mbit">[],
  sharing: Sharing,
  rounds = BALANCING_ROUNDS,
): Map<string, Hop> {
  const hops = new Map<string, Hop>();
  const newHop = (from: NodeId, to: NodeId): Hop => {
    const hop: Hop = { flows: [], mbit: 0, lanes: [] };
    hop.lanes = linksBetween(nodeOf(mesh, from), nodeOf(mesh, to)).map((link) => ({
      link,
      hop,
      share: link.mbit * (1 - link.foreign),
      domain: [],
    }));
    normalise(hop.lanes);
    hops.set(hopName(from, to), hop);
    return hop;
  };
  for (const [place, { path, mbit }] of flows.entries()) {
    for (const [from, to] of hopsOf(path)) {
      const hop = hops.get(hopName(from, to)) ?? newHop(from, to);
      hop.flows.push(place);
      hop.mbit += mbit;
    }
  }
  const lanes = [...hops.values()].flatMap((hop) => hop.lanes);
  const domains = collisionDomains(
    mesh,
    lanes.map(({ link }) => link),
  );
  const sets = sharing === "clique" ? cliquesWithin(domains, lanes.map(airtime)) : domains;
  for (const [place, lane] of lanes.entries())
    lane.domain = sets[place]?.flatMap((other) => lanes[other] ?? []) ?? [];
  balance([...hops.values()], rounds);
  return hops;
}
