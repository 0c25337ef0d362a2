/** How full the air is: flows spread over their bundles' links, and those links' domains. */
import { cliquesWithin, collisionDomains } from "./interference.ts";
import { type Link, linksBetween } from "./links.ts";
import { sum } from "./lists.ts";
import { type Mesh, type NodeId, nodeOf } from "./mesh.ts";
import { type Flow, hopsOf } from "./routes.ts";

const BALANCING_ROUNDS = 24;

/** A scheduler starves no link of a bundle altogether. */
const LEAST_SHARE = 0.02;

/**
 * The papers count all of a link's `domain` against it. With a perfect schedule, only a `clique` of
 * links that all take turns would count. Under `contention`, the rest of the domain sends together
 * with those only by chance, and each link's probes take their part.
 */
export type Sharing = "domain" | "clique" | "contention";

/** Fitted to the lab. */
const OUTER_WEIGHT = 0.5;

/** Both ends probe a busy link 20 times a second, and each probe and answer takes 0.16 ms. */
const PROBING_SHARE = 0.013;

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
  /** Those that count only in part. */
  outer: Lane[];
  /** The share of the time that foreign networks and probes leave. */
  free: number;
}

function airtime({ link, hop, share }: Lane): number {
  return (hop.mbit * share) / link.mbit;
}

/** D'Elia's total utilisation, of the time that is free. Beyond 1 it cannot be scheduled. */
export function utilisation(lane: Lane): number {
  return (sum(lane.domain, airtime) + OUTER_WEIGHT * sum(lane.outer, airtime)) / lane.free;
}

/** How much of this lane's time each flow takes, for each Mbit/s. */
export function usesOf({ domain, outer, free }: Lane): Map<number, number> {
  const uses = new Map<number, number>();
  const add = ({ hop, share, link }: Lane, weight: number): void => {
    for (const flow of hop.flows)
      uses.set(flow, (uses.get(flow) ?? 0) + (weight * share) / link.mbit / free);
  };
  for (const lane of domain) add(lane, 1);
  for (const lane of outer) add(lane, OUTER_WEIGHT);
  return uses;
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
      outer: [],
      free: 1 - link.foreign,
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
  const sets = sharing === "domain" ? domains : cliquesWithin(domains, lanes.map(airtime));
  const lanesAt = (places: readonly number[] = []): Lane[] =>
    places.flatMap((other) => lanes[other] ?? []);
  for (const [place, lane] of lanes.entries()) {
    lane.domain = lanesAt(sets[place]);
    if (sharing !== "contention" || lane.link.channel === undefined) continue;
    lane.outer = lanesAt(domains[place]).filter((other) => !lane.domain.includes(other));
    lane.free /= 1 + PROBING_SHARE * (lane.domain.length + OUTER_WEIGHT * lane.outer.length);
  }
  balance([...hops.values()], rounds);
  return hops;
}
