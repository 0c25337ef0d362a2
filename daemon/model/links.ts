/** The links that a mesh's channels give it. */
import { ACCESS_MS, REFERENCE_MS } from "./airtime.ts";
import { bandOf } from "./channels.ts";
import {
  type Mesh,
  type Move,
  type Node,
  type NodeId,
  nodeOf,
  type Radio,
  RESTING,
  type Reach,
  retuned,
} from "./mesh.ts";
import { foreignShare } from "./spectrum.ts";

const SEGMENT_BITS = 8 * 1448;

/** A TCP acknowledgement's size, of a segment's. */
const ACK_SHARE = 0.08;

/** For each segment; fitted to ns-3's figures for 72 to 867 Mbit/s, which bench/air-reference.ts has. */
const AGGREGATED_ACK = { fixedMs: 0.0035, share: 0.115 };
const AGGREGATED_BELOW_MS = 0.2;
const LONE_ABOVE_MS = 0.35;

/** One direction between two radios. */
export interface Link {
  from: NodeId;
  to: NodeId;
  /** Undefined for a cable, which disturbs nothing. */
  channel: number | undefined;
  widthMhz: number;
  mbit: number;
  bitrateMbit: number | undefined;
  /** The share of its channel that other networks take, at the worse end. */
  foreign: number;
  /** It is sent by a switchable radio, which serves one channel at a time. */
  isSwitched: boolean;
}

/** Every second segment is acknowledged, in a transmission of its own. */
function loneAckMs(frameMs: number): number {
  return (ACCESS_MS + ACK_SHARE * (frameMs - ACCESS_MS)) / 2;
}

/** Acknowledgements travel in aggregates too, which now and then collide with the data's. */
function aggregatedAckMs(frameMs: number): number {
  return AGGREGATED_ACK.fixedMs + AGGREGATED_ACK.share * frameMs;
}

/**
 * From a full-size frame's share of the air. Only aggregation makes that much shorter than at
 * 54 Mbit/s, so the time also tells what the acknowledgements cost.
 */
export function tcpMbit(frameMs: number): number {
  const position = (frameMs - AGGREGATED_BELOW_MS) / (LONE_ABOVE_MS - AGGREGATED_BELOW_MS);
  const loneShare = Math.min(Math.max(position, 0), 1);
  const ackMs = loneShare * loneAckMs(frameMs) + (1 - loneShare) * aggregatedAckMs(frameMs);
  return SEGMENT_BITS / (frameMs + ackMs) / 1000;
}

/** What TCP gets over a link of ETT 1. */
export const REFERENCE_MBIT = tcpMbit(REFERENCE_MS);

/** Under the metric `weights`, a link that no plan covers costs so many times its ETT. */
export const WEIGHT_OF_ETT = 4;

/** What was measured on that channel, or else the best in its band. Undefined if nothing gets through. */
export function reachOn(reaches: readonly Reach[], channel: number | undefined): Reach | undefined {
  let best = reaches.find((reach) => reach.channel === channel);
  if (best === undefined && channel !== undefined)
    for (const reach of reaches)
      if (
        reach.channel !== undefined &&
        bandOf(reach.channel) === bandOf(channel) &&
        reach.mbit > (best?.mbit ?? 0)
      )
        best = reach;
  return best?.mbit ? best : undefined;
}

function meet(sender: Radio, receiver: Radio): boolean {
  if (sender.channel === RESTING || receiver.channel === RESTING) return false;
  return (
    sender.channel === receiver.channel || (sender.role === "fixed" && receiver.role === "fixed")
  );
}

/** Köbel's bundle: one link for each channel that they share. A control channel only for want of another. */
export function linksBetween(from: Node, to: Node): Link[] {
  const reaches = from.neighbours.get(to.id) ?? [];
  const [data, control]: [Link[], Link[]] = [[], []];
  for (const sender of from.radios) {
    const receiver = to.radios.find((radio) => meet(sender, radio));
    const reach = receiver && reachOn(reaches, receiver.channel);
    if (!receiver || !reach || data.some(({ channel }) => channel === receiver.channel)) continue;
    const { channel } = receiver;
    const widthMhz = Math.min(sender.widthMhz, receiver.widthMhz);
    (sender.role === "exclusive control" ? control : data).push({
      from: from.id,
      to: to.id,
      channel,
      widthMhz,
      mbit: reach.mbit,
      bitrateMbit: reach.bitrateMbit,
      foreign:
        channel === undefined
          ? 0
          : Math.max(
              foreignShare(from, { channel, widthMhz }),
              foreignShare(to, { channel, widthMhz }),
            ),
      isSwitched: sender.channel !== channel,
    });
  }
  return data.length > 0 ? data : control;
}

/** The neighbours that these moves would leave without a link, each pair with a mover first. */
export function partedBy(mesh: Mesh, moves: readonly Move[]): [NodeId, NodeId][] {
  const after = retuned(mesh, moves);
  const areLinked = (within: Mesh, a: NodeId, b: NodeId): boolean =>
    linksBetween(nodeOf(within, a), nodeOf(within, b)).length > 0;
  return [...new Set(moves.map(({ node }) => node))].flatMap((a) =>
    [...nodeOf(mesh, a).neighbours.keys()]
      .filter((b) => !areLinked(after, a, b) && areLinked(mesh, a, b))
      .map((b): [NodeId, NodeId] => [a, b]),
  );
}

/** Leaves out the moves that would cost a node a neighbour. */
export function withoutParting(mesh: Mesh, moves: readonly Move[]): readonly Move[] {
  const losers = new Set(partedBy(mesh, moves).map(([mover]) => mover));
  return losers.size === 0
    ? moves
    : withoutParting(
        mesh,
        moves.filter(({ node }) => !losers.has(node)),
      );
}

/** Takes the links of `ends` on a channel that they have not tried to be as good as their best. */
export function assumingReach(mesh: Mesh, channel: number, ends: ReadonlySet<NodeId>): Mesh {
  const nodes = [...mesh.nodes.values()].map((node): [NodeId, Node] => {
    const neighbours = [...node.neighbours].map(([other, reaches]) => {
      const [best] = reaches.filter((reach) => reach.channel).sort((a, b) => b.mbit - a.mbit);
      const isNew =
        best &&
        (ends.has(node.id) || ends.has(other)) &&
        !reaches.some((reach) => reach.channel === channel);
      return [other, isNew ? [...reaches, { ...best, channel }] : reaches] as const;
    });
    return [node.id, { ...node, neighbours: new Map(neighbours) }];
  });
  return { ...mesh, nodes: new Map(nodes) };
}
