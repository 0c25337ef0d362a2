/** What `braid plan --json` prints. Add fields, and never change one. */

import { domainRow } from "../control/capacity-views.ts";
import type { DomainRow } from "../documents/capacity.ts";
import { finite, rounded } from "../documents/views.ts";
import { type Mesh, type NodeId, nodeOf, retuned } from "../model/mesh.ts";
import type { Outlook, Plan } from "../model/planners/plan.ts";

export interface OutlookDocument {
  throughput_mbit: number;
  jain: number;
  /** The factor by which all demands could grow. */
  headroom: number | null;
  bottleneck: DomainRow | null;
}

/** Nodes go by their names in a file, and by their addresses in the running mesh. */
export interface PlanDocument extends OutlookDocument {
  algorithm: string;
  /** For each node, the channels of its radios. */
  channels: Record<string, number[]>;
  before: OutlookDocument;
  changes: {
    step: number;
    node: string;
    name: string | null;
    radio: string;
    from: number;
    to: number;
  }[];
  limits: {
    node: string;
    name: string | null;
    radio: string;
    less_power_db: number;
    top_rate_mbit: number | null;
  }[];
  /** Of the demands that do not follow the routes. */
  paths: { nodes: string[]; mbit: number }[];
  /** Pairs of neighbours that lose their last link. */
  parted: number;
  peak_utilisation: number | null;
  gap: number | null;
  notes: string[];
  seconds: number;
}

export function planDocument(
  mesh: Mesh,
  plan: Plan,
  seconds: number,
  isFile: boolean,
): PlanDocument {
  const keyOf = (id: NodeId): string => (isFile && nodeOf(mesh, id).name) || id;
  const about = (id: NodeId, radio: string) => ({
    node: keyOf(id),
    name: nodeOf(mesh, id).name ?? null,
    radio,
  });
  const outlook = ({ throughputMbit, jain, headroom, bottleneck }: Outlook): OutlookDocument => ({
    throughput_mbit: rounded(throughputMbit),
    jain: rounded(jain),
    headroom: finite(headroom),
    bottleneck: bottleneck ? domainRow(mesh, bottleneck) : null,
  });
  const after = [...retuned(mesh, plan.steps.flat()).nodes.values()];
  return {
    algorithm: plan.algorithm,
    channels: Object.fromEntries(
      after.map(({ id, radios }) => [keyOf(id), radios.flatMap(({ channel }) => channel || [])]),
    ),
    ...outlook(plan.after),
    before: outlook(plan.before),
    changes: plan.steps.flatMap((moves, step) =>
      moves.map(({ node, name, channel }) => {
        const from = nodeOf(mesh, node).radios.find((radio) => radio.name === name)?.channel ?? 0;
        return { step: step + 1, ...about(node, name), from, to: channel };
      }),
    ),
    limits: plan.limits.map(({ node, name, lessPowerDb, topRateMbit }) => ({
      ...about(node, name),
      less_power_db: lessPowerDb,
      top_rate_mbit: topRateMbit ?? null,
    })),
    paths: plan.flows.map(({ path, mbit }) => ({ nodes: path.map(keyOf), mbit: rounded(mbit) })),
    parted: plan.parted,
    peak_utilisation: finite(plan.peakUtilisation),
    gap: finite(plan.gap),
    notes: plan.notes,
    seconds: rounded(seconds),
  };
}
