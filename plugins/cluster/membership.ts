/**
 * Rank and join (Zavalyshyn, 2015, §4.2.1). A published standing is both the thesis's request and its
 * answer: a leader that names itself accepts, one that names another refuses and says whose it is.
 */

import { sum } from "../../daemon/model/lists.ts";
import { byId, hopsFrom, type NodeId, nodeOf } from "../../daemon/model/mesh.ts";
import { type Clusters, signalOf } from "./clusters.ts";

/** The thesis merges without limit, which makes one cluster of a regular mesh. */
const FURTHEST_HOPS = 2;

interface Rank {
  id: NodeId;
  degree: number;
  meanSignalDbm: number;
}

function rankOf(clusters: Clusters, id: NodeId): Rank {
  const peers = clusters.peersOf(id);
  const signals = peers.flatMap((other) => signalOf(nodeOf(clusters.mesh, id), other) ?? []);
  return {
    id,
    degree: peers.length,
    meanSignalDbm: sum(signals, (dbm) => dbm) / (signals.length || 1),
  };
}

/** The highest first. */
function byRank(a: Rank, b: Rank): number {
  return b.degree - a.degree || b.meanSignalDbm - a.meanSignalDbm || byId(b.id, a.id);
}

/** The neighbours that outrank a node, and that it hears at least as well as its mean. The best first. */
export function leadersOf(clusters: Clusters, self: NodeId): NodeId[] {
  const own = rankOf(clusters, self);
  const isHeardWell = (id: NodeId): boolean =>
    (signalOf(nodeOf(clusters.mesh, self), id) ?? 0) >= own.meanSignalDbm - 1e-9;
  const ranks = clusters
    .peersOf(self)
    .filter(isHeardWell)
    .map((id) => rankOf(clusters, id));
  return ranks
    .filter((rank) => byRank(rank, own) < 0)
    .sort(byRank)
    .map(({ id }) => id);
}

/** Whether a node that has a head can keep it. A head keeps its role for as long as it has members. */
export function holds(clusters: Clusters, self: NodeId, head: NodeId): boolean {
  if (head === self)
    return clusters.membersOf(self).length > 1 || leadersOf(clusters, self).length === 0;
  return clusters.headOf(head) === head && clusters.membersOf(head).includes(self);
}

/** Undefined while a leader's own role is open. */
export function chooseHead(clusters: Clusters, self: NodeId): NodeId | undefined {
  // After a restart, a head finds its members waiting.
  if (clusters.peersOf(self).some((other) => clusters.headOf(other) === self)) return self;
  const leaders = leadersOf(clusters, self);
  const isSound = (leader: NodeId): boolean =>
    clusters.headOf(clusters.headOf(leader) ?? "") === clusters.headOf(leader) &&
    clusters.headOf(leader) !== undefined;
  for (const leader of leaders) {
    if (!isSound(leader)) return undefined;
    if (clusters.headOf(leader) === leader) return leader;
  }
  const nearby = hopsFrom([self], (id) => clusters.peersOf(id), FURTHEST_HOPS);
  return (
    leaders.map((leader) => clusters.headOf(leader)).find((head) => nearby.has(head ?? "")) ?? self
  );
}
