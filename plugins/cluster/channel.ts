/** Choose and resolve (Zavalyshyn, 2015, §4.2.1): a head's choice of its cluster's channel. */
import { shareGainPercent } from "../../daemon/model/gain.ts";
import { nearness } from "../../daemon/model/interference.ts";
import { assumingReach, withoutParting } from "../../daemon/model/links.ts";
import { least, sum } from "../../daemon/model/lists.ts";
import { byId, type Node, type NodeId, nodeOf } from "../../daemon/model/mesh.ts";
import { foreignShare, overlap } from "../../daemon/model/spectrum.ts";
import type { Wish } from "../../daemon/plugin/contract.ts";
import { type Clusters, radiosOf } from "./clusters.ts";

/** A cluster stays, unless its channel costs this much more than the best. */
const STAYING_FACTOR = 1.25;

/** Tells channels apart whose busy time is the same, or unknown. */
const SHARE_OF_A_NETWORK = 0.02;

function canTake(node: Node, channel: number): boolean {
  const { own } = radiosOf(node);
  const collides = node.radios.some(
    (radio) =>
      radio !== own &&
      radio.channel &&
      overlap({ ...radio, channel: radio.channel }, { channel, widthMhz: own?.widthMhz ?? 20 }),
  );
  return !collides && (own?.channel === channel || !!own?.choices.includes(channel));
}

/** 0 while the surroundings have yet to settle, and for a head without members. */
export function chooseChannel(
  clusters: Clusters,
  head: NodeId,
  current: number,
  random: () => number,
): number {
  const { mesh } = clusters;
  const ids = clusters.membersOf(head);
  const members = ids
    .map((id) => nodeOf(mesh, id))
    .filter((node) => radiosOf(node).own?.choices.length);
  const near = nearness(mesh);
  const others = [...new Set(ids.flatMap((id) => [...near(id)]))].filter((id) => !ids.includes(id));
  if (members.length < 2) return 0;
  if (others.some((id) => clusters.takesPart(id) && clusters.headOf(id) === undefined))
    return current;

  const radios = others.flatMap((id) => {
    const [node, theirHead = id] = [nodeOf(mesh, id), clusters.headOf(id)];
    const announced = clusters.standingOf(theirHead)?.channel;
    return node.radios.map((radio) => {
      const isCluster = !!announced && radio === radiosOf(node).own;
      return {
        channel: (isCluster && announced) || radio.channel || 0,
        widthMhz: radio.widthMhz,
        outranks: isCluster && byId(theirHead, head) > 0,
      };
    });
  });
  const tuningOf = (channel: number) => ({
    channel,
    widthMhz: (members[0] && radiosOf(members[0]).own?.widthMhz) ?? 20,
  });
  const takers = (channel: number): number =>
    members.filter((node) => canTake(node, channel)).length;
  const cost = (channel: number, rivals = radios): number => {
    const sharers = rivals.filter(
      (radio) => radio.channel > 0 && overlap(radio, tuningOf(channel)),
    ).length;
    const foreign = Math.max(...members.map((node) => foreignShare(node, tuningOf(channel))));
    const networks = Math.max(...members.map((node) => node.foreign.get(channel)?.networks ?? 0));
    return (
      ((1 + sharers / members.length) * (1 + SHARE_OF_A_NETWORK * networks) * members.length) /
      (1 - foreign) /
      takers(channel)
    );
  };
  const stayers = (channel: number): number =>
    sum(members, (node) => Number(radiosOf(node).own?.channel === channel));
  // Heads choose at the same moment, and by chance they mostly differ.
  const candidates = [...new Set(members.flatMap((node) => radiosOf(node).own?.choices ?? []))]
    .filter((channel) => takers(channel) > 1)
    .map((channel) => ({ channel, order: random() - stayers(channel) }))
    .sort((a, b) => a.order - b.order);
  const best = least(candidates, ({ channel }) => cost(channel))?.channel ?? 0;
  // Of two clusters on one channel only the lower moves, so that no change ripples on.
  const stays =
    takers(current) > 1 &&
    cost(
      current,
      radios.filter(({ outranks }) => outranks),
    ) <=
      STAYING_FACTOR * cost(best);
  return stays ? current : best;
}

/** A head without a channel goes back to its configured one. */
export function channelWish(clusters: Clusters, head: NodeId, channel: number): Wish | undefined {
  const { mesh } = clusters;
  const members = clusters.membersOf(head);
  const strays = new Set<NodeId>();
  const wanted = members.flatMap((id) => {
    const node = nodeOf(mesh, id);
    const { own, common } = radiosOf(node);
    if (
      own &&
      common?.configured &&
      channel &&
      common.channel === channel &&
      common.configured !== channel
    ) {
      // A newcomer has found the cluster with its common radio, which is wanted elsewhere.
      strays.add(id);
      return [
        { node: id, name: common.name, channel: common.configured },
        { node: id, name: own.name, channel },
      ];
    }
    const to = channel || (members.length === 1 && own?.configured);
    return own && to && own.channel !== to && canTake(node, to)
      ? { node: id, name: own.name, channel: to }
      : [];
  });
  const moves = withoutParting(mesh, wanted);
  const [first] = moves;
  if (moves.some(({ node }) => strays.has(node)))
    return { moves, gainPercent: Number.POSITIVE_INFINITY };
  return (
    first && {
      moves,
      gainPercent: shareGainPercent(
        assumingReach(mesh, first.channel, new Set(moves.map(({ node }) => node))),
        moves,
        members,
      ),
    }
  );
}
