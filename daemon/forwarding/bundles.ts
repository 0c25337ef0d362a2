/** Köbel's (2015) bundles: which of the links to one neighbour carry its traffic. */
import type { Scheduling } from "../config/bounds.ts";
import { MAX_BUNDLE_LINKS } from "../host/packet-path.ts";
import type { LinkMeter } from "../measure/meter.ts";
import type { LinkRate } from "../measure/rate.ts";
import { ASSUMED_AIRTIME, fullFrameMs, REFERENCE_MS } from "../model/airtime.ts";
import { sum } from "../model/lists.ts";
import { type Address, familyOf } from "../net/address.ts";
import { hashText } from "../net/hash.ts";
import { type Link, type Reservation, SHUNNED } from "../olsr/link.ts";
import { PERFECT } from "../wire/quality.ts";
import type { Policy } from "./zoning.ts";

/** Why a usable link carries nothing. */
export type Reason =
  | Extract<Reservation, "changing" | "control" | "firewall">
  | "silent"
  | "small frames"
  | "lossy"
  | "slow"
  | "late"
  | "same radio"
  | "standby";

export interface Strand {
  link: Link;
  /** Undefined where the packet path does not reach. */
  meter: LinkMeter | undefined;
  /** The meter, or what stands in for it without the packet path. */
  rate: LinkRate | undefined;
  policy: Policy;
  etx: number;
  /** The quality that the neighbour reports, of 255. */
  outbound: number;
  missedHellos: number;
  /** The share of our frames that do not reach the neighbour at the first attempt. */
  failures: number;
}

export interface Bundle {
  neighbour: Address;
  scheduler: Scheduling["scheduler"];
  /** That of all its members. */
  policy: Policy;
  members: Strand[];
  leftOut: Map<Strand, Reason>;
  /** The one link that is used where there is no packet path. */
  primary: Link;
}

/** Limits against the best link. A link joins within the first, and stays up to the second. */
const ETX_FACTOR = [1.5, 2.5] as const;
/** Where the radio's retries hide the loss, it only makes the link slower. */
const RETRIED_ETX_FACTOR = [3.5, 5] as const;
const HIDDEN_LOSS = 0.03;
const LATE_MS = [40, 50] as const;
/** With equal turns, a link at half the rate already holds the others back as much as it adds. */
const SLOW_FACTOR = { weighted: [10, 13], other: [2, 2.6] } as const;

/** A link this far behind its siblings is likely dead, and would swallow its share. */
const SUSPECT_AFTER_HELLOS = 2;

/** Another group of links takes over when it would carry this much more, but not on a new link's first figures. */
const GROUP_FACTOR = 1.3;
const NEW_LINK_MS = 4000;

/** What the kernel knows a neighbour's bundle by. It is the same in every run. */
export function bundleGateway(neighbour: Address): Address {
  if (familyOf(neighbour) === 4) return neighbour;
  const hash = hashText(neighbour);
  return `fe80::b:${(hash >>> 16).toString(16)}:${(hash & 0xffff).toString(16)}`;
}

/** Its members, and then the links that are left out. */
export function strandsOf({ members, leftOut }: Bundle): Strand[] {
  return [...members, ...leftOut.keys()];
}

function frameMs({ rate }: Strand): number {
  return rate?.fullFrameMs ?? fullFrameMs(ASSUMED_AIRTIME);
}

/** Expected transmission time (Draves, Padhye and Zill, 2004), in units of a 54 Mbit/s link's. */
export function ettOf(strand: Strand): number {
  // The retries that the link's rate includes must not count again.
  const included = strand.rate ? (strand.rate.attempts ?? Math.sqrt(strand.etx)) : 1;
  const attempts = Math.max(strand.etx / included, 1);
  return (attempts * frameMs(strand)) / REFERENCE_MS;
}

/** The thesis takes the mean, by which a further slow link would make a bundle look worse. */
export function bundleEtt({ members, scheduler }: Bundle, method: "combined" | "mean"): number {
  const etts = members.map(ettOf);
  if (method === "mean") return etts.reduce((sum, ett) => sum + ett, 0) / etts.length;
  if (scheduler === "round_robin" || scheduler === "fallback")
    return Math.max(...etts) / etts.length;
  return 1 / etts.reduce((sum, ett) => sum + 1 / ett, 0);
}

function least(strands: readonly Strand[], measure: (strand: Strand) => number): number {
  return Math.min(...strands.map(measure));
}

type Test = (strand: Strand, rivals: readonly Strand[], stays: 0 | 1) => boolean;

/**
 * Links that the firewall tells apart cannot share a bundle. SSH must get through at the far end,
 * where our connections arrive, and then at ours; after that, speed decides.
 */
function bestGroup(strands: readonly Strand[], before: Bundle | undefined): string | undefined {
  // A neighbour that shuns a link says nothing of its quality, which is then taken to be the same both ways.
  const rateOf = (strand: Strand): number => {
    const inbound = PERFECT / (strand.etx * strand.outbound);
    return strand.outbound <= SHUNNED.firewall
      ? inbound ** 2 / frameMs(strand)
      : 1 / (strand.etx * frameMs(strand));
  };
  const hasNewLink = strands.some(({ link }) => link.lastHeardMs - link.firstHeardMs < NEW_LINK_MS);
  const advantage = hasNewLink ? Number.MAX_SAFE_INTEGER : GROUP_FACTOR;
  const groups = [...new Set(strands.map(({ policy }) => policy.group))].map((group) => {
    const own = strands.filter(({ policy }) => policy.group === group);
    const isOpenHere = own.some(({ policy }) => policy.admitsSsh);
    const isOpenThere = own.some(({ outbound }) => outbound > SHUNNED["no ssh"]);
    const rate = sum(own, rateOf) * (group === before?.policy.group ? advantage : 1);
    return { group, openEnds: 2 * Number(isOpenThere) + Number(isOpenHere), rate };
  });
  return groups.sort((a, b) => b.openEnds - a.openEnds || b.rate - a.rate)[0]?.group;
}

function testsFor({ scheduler }: Scheduling, before: Bundle | undefined): [Reason, Test][] {
  const slow = SLOW_FACTOR[scheduler === "weighted" ? "weighted" : "other"];
  const baseMs = ({ meter }: Strand): number => meter?.delay.baseMs ?? Number.POSITIVE_INFINITY;
  const isLossy: Test = (strand, rivals, stays) => {
    const isRetried = (strand.meter?.liveness.loss ?? 1) < HIDDEN_LOSS;
    return (
      strand.etx >
      least(rivals, ({ etx }) => etx) * (isRetried ? RETRIED_ETX_FACTOR : ETX_FACTOR)[stays]
    );
  };
  const measured = (rivals: readonly Strand[]): Strand[] =>
    rivals.filter(({ meter }) => meter?.isMeasured);
  return [
    ["silent", ({ meter }) => meter?.silentSinceMs !== undefined || !!meter?.isBroadcastOnly],
    [
      "silent",
      (strand, rivals) =>
        strand.missedHellos - least(rivals, (each) => each.missedHellos) >= SUSPECT_AFTER_HELLOS,
    ],
    ["changing", ({ link }) => link.reservation === "changing"],
    ["control", ({ link }) => link.reservation === "control"],
    // A new link's broadcasts may pass where its data would not.
    [
      "silent",
      ({ meter }, rivals) =>
        !!meter?.isUnproven && rivals.some((each) => each.meter?.liveness.hasAnswered),
    ],
    ["small frames", ({ meter }) => meter?.dropsFullSize ?? false],
    ["firewall", ({ policy }, rivals) => policy.group !== bestGroup(rivals, before)],
    ["lossy", ({ outbound }) => outbound <= SHUNNED.firewall],
    ["lossy", isLossy],
    [
      "slow",
      (strand, rivals, stays) =>
        !!strand.meter?.isMeasured &&
        frameMs(strand) > least(measured(rivals), frameMs) * slow[stays],
    ],
    [
      "late",
      (strand, rivals, stays) =>
        Number.isFinite(baseMs(strand)) && baseMs(strand) > least(rivals, baseMs) + LATE_MS[stays],
    ],
  ];
}

/** Köbel's fallback mode: some links rest, until an active one fails too often. */
function standingBy(
  ranked: readonly Strand[],
  scheduling: Scheduling,
  before: Bundle | undefined,
): Strand[] {
  if (scheduling.scheduler !== "fallback") return [];
  const isFailing = ({ failures }: Strand): number =>
    failures > scheduling.fallbackThreshold ? failures : 0;
  // A resting link also takes the place of one that has left the bundle.
  const active = Math.max(before?.members.length ?? 1, ranked.length - scheduling.fallbackRadios);
  return ranked.toSorted((a, b) => isFailing(a) - isFailing(b)).slice(active);
}

/** `strands` are the neighbour's usable links. No test may leave a bundle empty. */
export function chooseBundle(
  strands: readonly Strand[],
  scheduling: Scheduling,
  before: Bundle | undefined,
): Bundle | undefined {
  const stays = (strand: Strand): 0 | 1 =>
    before?.members.some(({ link }) => link === strand.link) ? 1 : 0;
  const leftOut = new Map<Strand, Reason>();
  let members = strands.toSorted(
    (a, b) => stays(b) - stays(a) || ettOf(a) - ettOf(b) || byName(a, b),
  );
  const leaveOut = (failing: readonly Strand[], reason: Reason): void => {
    if (failing.length === members.length) return;
    for (const strand of failing) leftOut.set(strand, reason);
    members = members.filter((strand) => !leftOut.has(strand));
  };
  for (const [reason, fails] of testsFor(scheduling, before)) {
    leaveOut(
      members.filter((strand) => fails(strand, members, stays(strand))),
      reason,
    );
  }
  // Radios that share a channel all hear each other, but each can carry only one link's worth.
  leaveOut(
    members.filter(
      (strand) => members.find(({ link }) => link.port === strand.link.port) !== strand,
    ),
    "same radio",
  );
  leaveOut(members.slice(MAX_BUNDLE_LINKS), "standby");
  leaveOut(standingBy(members, scheduling, before), "standby");

  const [best] = members.toSorted((a, b) => ettOf(a) - ettOf(b) || byName(a, b));
  if (best === undefined) return undefined;
  const incumbent = members.find(
    (strand) => strand.link === before?.primary && ettOf(strand) <= ettOf(best) * ETX_FACTOR[0],
  );
  const { link: primary } = incumbent ?? best;
  return {
    neighbour: primary.neighbour,
    scheduler: scheduling.scheduler,
    policy: best.policy,
    members: members.sort(byName),
    leftOut,
    primary,
  };
}

function byName({ link: a }: Strand, { link: b }: Strand): number {
  return `${a.port.name} ${a.remote}` < `${b.port.name} ${b.remote}` ? -1 : 1;
}
