/** What is to be drawn of a mesh, as it is or as a plan would leave it. Pure. */
import { capacityOf } from "../../../daemon/model/capacity.ts";
import { linksBetween } from "../../../daemon/model/links.ts";
import { sum } from "../../../daemon/model/lists.ts";
import { hopName, loadOf } from "../../../daemon/model/load.ts";
import {
  type Mesh,
  type NodeId,
  nodeOf,
  type Position,
  retuned,
} from "../../../daemon/model/mesh.ts";
import { type Outlook, outlookOf, type Plan } from "../../../daemon/model/planners/plan.ts";

/** A link that gives TCP less is drawn as poor. */
const POOR_MBIT = 6;

/** Both directions between two radios. */
export interface DrawnLink {
  id: string;
  ends: [NodeId, NodeId];
  channel: number | undefined;
  /** What TCP gets in the slower direction, with the air to itself. */
  mbit: number;
  signalDbm: number | undefined;
  isPoor: boolean;
  /** The share of its time that the known demands take. */
  load: number;
  isBottleneck: boolean;
}

export interface Picture {
  mesh: Mesh;
  spots: ReadonlyMap<NodeId, Position>;
  links: DrawnLink[];
  outlook: Outlook;
  /** No traffic is known, so the outlook is for a download by every node. */
  isAssumed: boolean;
  plan: Plan | undefined;
}

export function pictureOf(now: Mesh, spots: Picture["spots"], plan?: Plan): Picture {
  const mesh = plan ? retuned(now, plan.steps.flat()) : now;
  const capacity = capacityOf(mesh, "contention", plan?.flows);
  const [bottleneck] = capacity.resources;
  const hops = loadOf(mesh, capacity.isAssumed ? [] : capacity.flows, "contention");
  const links = new Map<string, DrawnLink>();
  for (const node of mesh.nodes.values()) {
    for (const [other, reaches] of node.neighbours) {
      const hop = hops.get(hopName(node.id, other));
      for (const { channel, mbit } of linksBetween(node, nodeOf(mesh, other))) {
        const ends: DrawnLink["ends"] = node.id < other ? [node.id, other] : [other, node.id];
        const id = `${ends.join(" ")} ${channel}`;
        const back = links.get(id);
        const signals = [
          reaches.find((reach) => reach.channel === channel)?.signalDbm,
          back?.signalDbm,
        ].flatMap((dbm) => dbm ?? []);
        const slower = Math.min(mbit, back?.mbit ?? mbit);
        const lanes = hop?.lanes.filter(({ link }) => link.channel === channel) ?? [];
        links.set(id, {
          id,
          ends,
          channel,
          mbit: slower,
          signalDbm: signals.length > 0 ? Math.min(...signals) : undefined,
          isPoor: slower < POOR_MBIT,
          load: (back?.load ?? 0) + sum(lanes, ({ share }) => (share * (hop?.mbit ?? 0)) / mbit),
          isBottleneck:
            !!back?.isBottleneck ||
            (bottleneck?.from === node.id &&
              bottleneck.to === other &&
              bottleneck.channel === channel),
        });
      }
    }
  }
  return {
    mesh,
    spots,
    links: [...links.values()],
    outlook: outlookOf(capacity),
    isAssumed: capacity.isAssumed,
    plan,
  };
}
