/**
 * A plan's paths, powers and rates, on their way from the coordinator to each node. They are soft: a node keeps
 * them only while the coordinator stands by that plan, and gives the limits up if they cost it a neighbour.
 */

import { GATEWAY } from "../../daemon/model/mesh.ts";
import type { Plan } from "../../daemon/model/planners/plan.ts";
import type { NodeAddress, PlannedPath, PluginContext } from "../../daemon/plugin/contract.ts";
import { MAX_PAYLOAD_BYTES } from "../../daemon/plugin/contract.ts";
import { auto } from "./generated/auto.js";

const MOST_LESS_DB = 20;

export function briefsOf({ limits, flows }: Plan, plan: number): Map<NodeAddress, auto.Brief> {
  const briefs = new Map<NodeAddress, auto.Brief>();
  const briefFor = (node: NodeAddress): auto.Brief => {
    const brief = briefs.get(node) ?? new auto.Brief({ plan, limits: [], paths: [] });
    briefs.set(node, brief);
    return brief;
  };
  for (const { node, name, lessPowerDb, topRateMbit = 0 } of limits)
    briefFor(node).limits.push({ radio: name, lessPowerDb, topRateMbit });
  for (const { from, path, mbit } of flows) {
    const [node = "", ...nodes] = from === GATEWAY ? path.toReversed() : path;
    briefFor(node).paths.push({ nodes, kbit: Math.ceil(1000 * mbit) });
  }
  for (const brief of briefs.values())
    while (auto.Brief.encode(brief).finish().length > MAX_PAYLOAD_BYTES)
      void (brief.paths.pop() ?? brief.limits.pop());
  return briefs;
}

/** The two heaviest to each node. */
function pathsIn(paths: readonly auto.Path.$Properties[]): Map<NodeAddress, PlannedPath[]> {
  const byEnd = new Map<NodeAddress, PlannedPath[]>();
  for (const { nodes, kbit } of paths.toSorted((a, b) => (b.kbit ?? 0) - (a.kbit ?? 0))) {
    const end = nodes?.at(-1);
    const known = byEnd.get(end ?? "") ?? [];
    const isNew = known.length < 2 && known.every((other) => other.nodes.join() !== nodes?.join());
    if (nodes && end && kbit && isNew && new Set(nodes).size === nodes.length)
      byEnd.set(end, [...known, { nodes, share: kbit }]);
  }
  return byEnd;
}

export class Briefed {
  readonly #context: PluginContext<unknown>;
  #plan = 0;
  /** The neighbours that it had when the limits came; none while there are no limits. */
  #watched: NodeAddress[] = [];
  /** Its limits may have cost a neighbour, and are not taken again. */
  #distrusted = 0;

  constructor(context: PluginContext<unknown>) {
    this.#context = context;
  }

  take({ plan, limits, paths }: auto.Brief.$Properties): void {
    const { limitRadios, pinPaths, neighbours } = this.#context;
    if (plan === this.#plan) return;
    this.#plan = plan ?? 0;
    const taken = (plan === this.#distrusted ? [] : (limits ?? [])).map(
      ({ radio, lessPowerDb, topRateMbit }) => {
        const limit = {
          lessPowerDb: Math.min(lessPowerDb ?? 0, MOST_LESS_DB),
          topRateMbit: topRateMbit ? Math.max(topRateMbit, 6) : undefined,
        };
        return [radio ?? "", limit] as const;
      },
    );
    limitRadios(new Map(taken));
    pinPaths(pathsIn(paths ?? []));
    this.#watched = taken.length > 0 ? neighbours() : [];
  }

  /** `plan` is the one that the coordinator stands by; 0 if there is none. */
  review(plan: number): void {
    const { limitRadios, neighbours, log } = this.#context;
    const lost = this.#watched.find((node) => !neighbours().includes(node));
    if (lost !== undefined) {
      log.warn(
        { cause: `the link to ${lost} has gone` },
        "power and rates are as configured again",
      );
      limitRadios(new Map());
      [this.#watched, this.#distrusted] = [[], this.#plan];
    }
    if (this.#plan !== plan) this.take({ plan: 0 });
  }
}
