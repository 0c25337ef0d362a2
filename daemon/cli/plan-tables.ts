/** Plans, for people. */
import { counted } from "../text/printable.ts";
import { bottleneckOf } from "./capacity-tables.ts";
import type { OutlookDocument, PlanDocument } from "./plan-document.ts";
import { labelled, percent, renderFacts, renderTable } from "./table.ts";

const PATHS_SHOWN = 12;

export interface Failure {
  algorithm: string;
  error: string;
}

function factsOf(plan: PlanDocument): [string, string][] {
  const { before, changes, paths, gap, peak_utilisation: peak, parted } = plan;
  const both = (show: (outlook: OutlookDocument) => string | undefined): string =>
    `${show(before) ?? "none"} > ${show(plan) ?? "none"}`;
  const gain = before.throughput_mbit > 0 ? plan.throughput_mbit / before.throughput_mbit - 1 : 0;
  const size = `${counted(changes.length, "radio")} to move, in ${counted(changes.at(-1)?.step ?? 0, "step")}`;
  return [
    [
      "plan",
      `${plan.algorithm}, after ${plan.seconds.toFixed(1)} s: ${changes.length === 0 ? "no radio moves" : size}`,
    ],
    [
      "throughput",
      `${both(({ throughput_mbit: mbit }) => mbit.toFixed(1))} Mbit/s (${gain < 0 ? "" : "+"}${percent(gain)})`,
    ],
    ["fairness", `${both(({ jain }) => jain.toFixed(2))}, by Jain's index`],
    ["headroom", `${both(({ headroom }) => headroom?.toFixed(2))} times the demand`],
    ...labelled(
      "bottleneck",
      [before, plan].map(
        ({ bottleneck }, place) =>
          `${place ? "after" : "before"}: ${bottleneck ? bottleneckOf(bottleneck) : "none"}`,
      ),
    ),
    ...labelled("paths", [
      ...paths
        .slice(0, PATHS_SHOWN)
        .map(({ nodes, mbit }) => `${mbit.toFixed(2)} Mbit/s over ${nodes.join(", ")}`),
      ...(paths.length > PATHS_SHOWN ? [`and ${paths.length - PATHS_SHOWN} more, in --json`] : []),
    ]),
    ...labelled("notes", [
      ...(parted > 0
        ? [`${counted(parted, "pair")} of neighbours will meet only through others`]
        : []),
      ...(gap === null
        ? []
        : [`by its own measure, the best solution is at most ${percent(gap)} better`]),
      ...(peak === null ? [] : [`by its own model, the peak utilisation is ${peak.toFixed(2)}`]),
      ...plan.notes,
    ]),
  ];
}

export function renderPlan(plan: PlanDocument): string {
  const changes = renderTable<PlanDocument["changes"][number]>(
    [
      { title: "STEP", kind: "number", cell: ({ step }) => step },
      { title: "NODE", cell: ({ node, name }) => name ?? node },
      { title: "RADIO", cell: ({ radio }) => radio },
      { title: "FROM", kind: "number", cell: ({ from }) => from },
      { title: "TO", kind: "number", cell: ({ to }) => to },
    ],
    plan.changes,
  );
  const limits = renderTable<PlanDocument["limits"][number]>(
    [
      { title: "NODE", cell: ({ node, name }) => name ?? node },
      { title: "RADIO", cell: ({ radio }) => radio },
      {
        title: "LESS POWER, DB",
        kind: "number",
        cell: ({ less_power_db }) => less_power_db || null,
      },
      { title: "TOP RATE", kind: "number", cell: ({ top_rate_mbit }) => top_rate_mbit },
    ],
    plan.limits,
  );
  return [
    plan.changes.length > 0 && changes,
    plan.limits.length > 0 && limits,
    renderFacts(factsOf(plan)),
  ]
    .filter(Boolean)
    .join("\n\n");
}

export function renderRanking(
  plans: readonly PlanDocument[],
  failures: readonly Failure[],
): string {
  const now = plans.slice(0, 1).map((plan) => ({
    ...plan,
    ...plan.before,
    algorithm: "(as it is)",
    changes: [],
    parted: 0,
    seconds: 0,
  }));
  const table = renderTable<PlanDocument>(
    [
      { title: "PLANNER", cell: ({ algorithm }) => algorithm },
      { title: "MBIT/S", kind: "number", cell: ({ throughput_mbit: mbit }) => mbit.toFixed(1) },
      { title: "FAIRNESS", kind: "number", cell: ({ jain }) => jain.toFixed(2) },
      { title: "HEADROOM", kind: "number", cell: ({ headroom }) => headroom?.toFixed(2) },
      { title: "MOVES", kind: "number", cell: ({ changes }) => changes.length },
      { title: "LINKS LOST", kind: "number", cell: ({ parted }) => parted },
      { title: "SECONDS", kind: "number", cell: ({ seconds }) => seconds.toFixed(1) },
    ],
    [...plans, ...now].sort((a, b) => b.throughput_mbit - a.throughput_mbit),
  );
  return failures.length === 0
    ? table
    : `${table}\n\n${renderFacts(failures.map(({ algorithm, error }) => [algorithm, error]))}`;
}
