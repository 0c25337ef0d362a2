/** Thin out (Zavalyshyn, 2015, §4.2.2): who keeps the common radio on, and who may let it rest. */
import { linksBetween } from "../../daemon/model/links.ts";
import { least, sum } from "../../daemon/model/lists.ts";
import { byId, type Move, type NodeId, nodeOf, RESTING } from "../../daemon/model/mesh.ts";
import { type Clusters, radiosOf, signalOf } from "./clusters.ts";

/** In each other cluster that a node hears, the node that it hears best. By their heads. */
function bestPartners(clusters: Clusters, id: NodeId): Map<NodeId, NodeId> {
  const node = nodeOf(clusters.mesh, id);
  const partners = new Map<NodeId, NodeId>();
  for (const other of clusters
    .peersOf(id)
    .sort((a, b) => (signalOf(node, b) ?? 0) - (signalOf(node, a) ?? 0) || byId(a, b))) {
    const head = clusters.headOf(other);
    if (head !== undefined && head !== clusters.headOf(id) && !partners.has(head))
      partners.set(head, other);
  }
  return partners;
}

/** Until every other cluster in range has one: the member that hears most of the rest, and then the loudest. */
export function chooseBorders(clusters: Clusters, head: NodeId): NodeId[] {
  const open = clusters
    .membersOf(head)
    .sort(byId)
    .map((id) => ({ id, partners: bestPartners(clusters, id) }));
  const borders: NodeId[] = [];
  for (;;) {
    const best = least(
      open,
      ({ id, partners }) =>
        -sum(
          partners.values(),
          (other) => 1 + (signalOf(nodeOf(clusters.mesh, id), other) ?? 0) / 10_000,
        ),
    );
    if (!best?.partners.size) return borders;
    borders.push(best.id);
    for (const covered of [...best.partners.keys()])
      for (const { partners } of open) partners.delete(covered);
  }
}

/** Whom this node asks to stay on; nobody unless it is a border node. */
export function partnersOf(clusters: Clusters, self: NodeId): NodeId[] {
  const isBorder = clusters.standingOf(clusters.headOf(self) ?? "")?.borders.includes(self);
  return isBorder ? [...bestPartners(clusters, self).values()] : [];
}

export function askersOf(clusters: Clusters, self: NodeId): NodeId[] {
  return clusters
    .peersOf(self)
    .filter((other) => clusters.standingOf(other)?.partners.includes(self))
    .sort(byId);
}

export function havePromises(clusters: Clusters, borders: readonly NodeId[]): boolean {
  return borders.every((border) => {
    const partners = clusters.standingOf(border)?.partners ?? [];
    return (
      partners.length > 0 &&
      partners.every((partner) => clusters.standingOf(partner)?.promised.includes(border))
    );
  });
}

/** Whether a node must have its common radio on. Any neighbour without a cluster radio depends on it. */
export function isNeeded(clusters: Clusters, id: NodeId): boolean {
  const { mesh } = clusters;
  const [node, standing] = [nodeOf(mesh, id), clusters.standingOf(id)];
  const cluster = clusters.standingOf(standing?.head ?? "");
  if (
    !standing?.mayRest ||
    !cluster?.channel ||
    cluster.borders.includes(id) ||
    standing.promised.length > 0
  )
    return true;
  const neighbours = [...node.neighbours.keys()].map((other) => nodeOf(mesh, other));
  const isStranded = neighbours.some((other) => {
    const isLinked = linksBetween(node, other).some(
      ({ channel }) => channel === radiosOf(node).own?.channel,
    );
    return (
      !clusters.standingOf(other.id) ||
      !radiosOf(other).own ||
      (clusters.headOf(other.id) === standing.head && !isLinked)
    );
  });
  return isStranded || !neighbours.some((other) => clusters.headOf(other.id) === standing.head);
}

/** Once this cluster and all around it are ready. */
export function restMoves(clusters: Clusters, head: NodeId): Move[] {
  const members = clusters.membersOf(head);
  const heads = [head, ...members.flatMap((id) => [...bestPartners(clusters, id).keys()])];
  if (!heads.every((each) => clusters.standingOf(each)?.isReady)) return [];
  return members.flatMap((id) => {
    const { common, own } = radiosOf(nodeOf(clusters.mesh, id));
    const mayRest = own?.channel === clusters.standingOf(head)?.channel && !isNeeded(clusters, id);
    return mayRest && common?.choices.length && !common.isHeld
      ? { node: id, name: common.name, channel: RESTING }
      : [];
  });
}
