/** What the coordinator has its worker do. */

import { capacityOf } from "../../daemon/model/capacity.ts";
import { type Mesh, type Move, partOf } from "../../daemon/model/mesh.ts";
import { stillPinned } from "../../daemon/model/planners/live.ts";
import type { PlannerName } from "../../daemon/model/planners/names.ts";
import {
  makePlan,
  type Outlook,
  outlookOf,
  type Plan,
  planToward,
} from "../../daemon/model/planners/plan.ts";
import type { PlanOptions } from "../../daemon/model/planners/planner.ts";
import type { Flow } from "../../daemon/model/routes.ts";
import { BadQuestion } from "../../daemon/model/what-if.ts";

/** `pinned` are the flows of the plan that holds now. */
export type Order =
  | { mesh: Mesh; algorithm: PlannerName; options: PlanOptions; pinned: readonly Flow[] }
  | { mesh: Mesh; back: readonly Move[] };

export interface Trial {
  before: Mesh;
  pinnedBefore: readonly Flow[];
  after: Mesh;
  pinnedAfter: readonly Flow[];
}

function outlookWith(mesh: Mesh, pinned: readonly Flow[]): Outlook {
  return outlookOf(capacityOf(mesh, "contention", stillPinned(mesh, pinned)));
}

export async function plan(
  order: Order,
  hasTime: () => boolean,
): Promise<Plan | { error: string }> {
  try {
    if ("back" in order) return planToward(order.mesh, "undo", order.back);
    const { mesh, algorithm, options, pinned } = order;
    const made = await makePlan(mesh, algorithm, options, { hasTime, progress: () => {} });
    return pinned.length > 0 ? { ...made, before: outlookWith(mesh, pinned) } : made;
  } catch (error) {
    if (error instanceof BadQuestion) return { error: error.message };
    throw error;
  }
}

/**
 * The merit of the mesh with its links as they are measured now, over that with its links as they were. Both
 * get the same nodes, demands and other networks, so that only the change counts.
 */
export function judge({ before, pinnedBefore, after, pinnedAfter }: Trial): number {
  const isInBoth = (id: string): boolean => before.nodes.has(id) && after.nodes.has(id);
  const [then, now] = [partOf(before, isInBoth), partOf(after, isInBoth)];
  const nodes = [...then.nodes.values()].map((node) => ({
    ...node,
    foreign: now.nodes.get(node.id)?.foreign ?? node.foreign,
  }));
  const earlier = outlookWith(
    { ...then, nodes: new Map(nodes.map((node) => [node.id, node])) },
    pinnedBefore,
  ).merit;
  return earlier > 0
    ? outlookWith({ ...now, demands: then.demands }, pinnedAfter).merit / earlier
    : 1;
}
