/**
 * Collision domains: the links that cannot send while a given one does. By hops or by distance, any
 * with an end near one of its ends (Jun and Sichitiu's model, as the P2P capacity study uses it). By
 * SINR, any whose sender drowns it at its receiver (D'Elia, 2010).
 */
import type { Link } from "./links.ts";
import { hopsFrom, type Mesh, type Node, type NodeId, nodeOf } from "./mesh.ts";
import { overlap } from "./spectrum.ts";

export const NOISE_DBM = -95;

/** Two-ray ground reflection: the signal falls with the fourth power of the distance. */
const DB_IN_DECADE = 40;

/** The SINR that each 802.11a rate needs. The thesis gives none; these are in common use. */
export const THRESHOLDS = [
  { mbit: 6, db: 6.02 },
  { mbit: 9, db: 7.78 },
  { mbit: 12, db: 9.03 },
  { mbit: 18, db: 10.79 },
  { mbit: 24, db: 17.04 },
  { mbit: 36, db: 18.8 },
  { mbit: 48, db: 24.05 },
  { mbit: 54, db: 24.56 },
] as const;

export function metresBetween({ position: a }: Node, { position: b }: Node): number | undefined {
  return a && b && Math.hypot(a.x - b.x, a.y - b.y);
}

/** Gives the nodes that a node disturbs, itself among them. Under SINR this is only a guess by hops. */
export function nearness(mesh: Mesh): (node: NodeId) => ReadonlySet<NodeId> {
  const { kind, hops, metres } = mesh.interference;
  const known = new Map<NodeId, ReadonlySet<NodeId>>();
  const find = (node: Node): Set<NodeId> => {
    const byHops = hopsFrom([node.id], (id) => nodeOf(mesh, id).neighbours.keys(), hops);
    if (kind !== "distance") return new Set(byHops.keys());
    const isNear = (other: Node): boolean => {
      const distance = metresBetween(node, other);
      return distance === undefined
        ? byHops.has(other.id)
        : distance <= metres + 1e-6 || node.neighbours.has(other.id);
    };
    return new Set([...mesh.nodes.values()].filter(isNear).map(({ id }) => id));
  };
  return (id) => {
    const near = known.get(id) ?? find(nodeOf(mesh, id));
    known.set(id, near);
    return near;
  };
}

/** At full power. `rangeM` is the distance at which 6 Mbit/s just works. */
export function signalAtDbm(metres: number, rangeM: number): number {
  return NOISE_DBM + THRESHOLDS[0].db + DB_IN_DECADE * Math.log10(rangeM / Math.max(metres, 1));
}

/** By what the receiver has measured, or else by distance. */
export function snrDb(mesh: Mesh, from: NodeId, to: NodeId): number | undefined {
  const receiver = nodeOf(mesh, to);
  const signalDbm = receiver.neighbours.get(from)?.find((reach) => reach.signalDbm)?.signalDbm;
  if (signalDbm !== undefined) return signalDbm - NOISE_DBM;
  const metres = metresBetween(nodeOf(mesh, from), receiver);
  return metres === undefined
    ? undefined
    : signalAtDbm(metres, mesh.interference.rangeM) - NOISE_DBM;
}

/** Of `link` at its receiver while `sender` sends too. Undefined if the link's own signal is unknown. */
export function sinrDb(
  mesh: Mesh,
  link: Pick<Link, "from" | "to">,
  sender: NodeId,
): number | undefined {
  const wanted = snrDb(mesh, link.from, link.to);
  const unwanted = snrDb(mesh, sender, link.to) ?? Number.NEGATIVE_INFINITY;
  return wanted === undefined ? undefined : wanted - 10 * Math.log10(1 + 10 ** (unwanted / 10));
}

/** For the fastest rate that the link uses and its signal allows. */
function thresholdDb(mesh: Mesh, { from, to, bitrateMbit = 54 }: Link): number {
  const snr = snrDb(mesh, from, to) ?? 0;
  return THRESHOLDS.findLast(({ mbit, db }) => mbit <= bitrateMbit && db <= snr)?.db ?? snr - 1;
}

function shareSpectrum(a: Link, b: Link): boolean {
  if (a.channel === undefined || b.channel === undefined) return a === b;
  return overlap(
    { channel: a.channel, widthMhz: a.widthMhz },
    { channel: b.channel, widthMhz: b.widthMhz },
  );
}

/** For each of these links, the places of those among them that are in its domain, its own included. */
export function collisionDomains(mesh: Mesh, links: readonly Link[]): number[][] {
  const near = nearness(mesh);
  const incident = new Map<NodeId, number[]>();
  for (const [place, { from, to }] of links.entries())
    for (const end of [from, to]) incident.set(end, [...(incident.get(end) ?? []), place]);

  const byRange = ({ from, to }: Link): Iterable<number> => {
    const places = new Set<number>();
    for (const node of new Set([...near(from), ...near(to)]))
      for (const place of incident.get(node) ?? []) places.add(place);
    return places;
  };
  const bySinr = (link: Link): Iterable<number> => {
    if (snrDb(mesh, link.from, link.to) === undefined) return byRange(link);
    const neededDb = thresholdDb(mesh, link);
    const isEnd = (node: NodeId): boolean => node === link.from || node === link.to;
    return links.flatMap(({ from, to }, place) =>
      isEnd(from) || isEnd(to) || (sinrDb(mesh, link, from) ?? 0) < neededDb ? place : [],
    );
  };
  return links.map((link) =>
    [...(mesh.interference.kind === "sinr" ? bySinr(link) : byRange(link))].filter((place) => {
      const other = links[place] ?? link;
      return (
        shareSpectrum(link, other) ||
        (link.isSwitched && other.isSwitched && link.from === other.from)
      );
    }),
  );
}

/**
 * A domain overstates the load, as two of its links may be far enough apart to send together. So
 * for each link this finds a set around it that truly must take turns, the busiest first.
 */
export function cliquesWithin(
  domains: readonly number[][],
  airtime: readonly number[],
): number[][] {
  const rivals = domains.map((domain) => new Set(domain));
  for (const [place, domain] of domains.entries())
    for (const other of domain) rivals[other]?.add(place);
  return rivals.map((candidates, place) => {
    const clique = [place];
    for (const other of [...candidates].sort(
      (a, b) => (airtime[b] ?? 0) - (airtime[a] ?? 0) || a - b,
    ))
      if (other !== place && clique.every((member) => rivals[other]?.has(member)))
        clique.push(other);
    return clique;
  });
}
