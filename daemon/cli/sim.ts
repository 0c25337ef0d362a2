import { unknownNode } from "../../lab/scenario/actions.ts";
import { loadScenario, type ScenarioOptions } from "../../lab/scenario/load.ts";
import { findNode } from "../../lab/scenario/scenario.ts";
import { MAX_DURATION_S } from "../../lab/scenario/schema.ts";
import { runToReport, type SimulationReport } from "../../lab/sim/report.ts";
import { Simulation } from "../../lab/sim/simulation.ts";
import { pluginSources } from "../../plugins/sources.ts";
import { VIEWS } from "../control/views.ts";
import type { ViewRows } from "../documents/views.ts";
import { counted, printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { printJson } from "./json.ts";
import { amount, renderFacts, renderTable } from "./table.ts";
import { renderView } from "./view-tables.ts";

interface SimOptions extends ScenarioOptions {
  routes?: string | undefined;
  duration?: number | undefined;
  json: boolean;
}

function renderReport(report: SimulationReport): string {
  const working = report.pairs - report.unreachable_pairs - report.looping_pairs;
  const converged =
    report.converged_s === null ? "never" : `after ${report.converged_s.toFixed(1)} s`;
  return renderFacts([
    [
      "simulated",
      `${counted(report.nodes, "node")} and ${counted(report.links, "link")} for ${report.duration_s} s, seed ${report.seed}`,
    ],
    ["converged", `${converged}; the last route changed after ${report.settled_s.toFixed(1)} s`],
    ["at the end", `${working} of ${report.pairs} paths work, ${report.looping_pairs} loop`],
    ["control", `${amount(report.control_bytes_per_s, "B/s")} for each node, start-up included`],
    ...(report.channels
      ? [
          [
            "channels",
            `the last radio moved after ${report.channels_settled_s?.toFixed(1)} s; the model gives ${report.throughput_mbit?.toFixed(1)} Mbit/s`,
          ] as const,
        ]
      : []),
  ]);
}

function renderChannels(channels: Record<string, number[]>): string {
  return renderTable<[string, number[]]>(
    [
      { title: "NODE", cell: ([name]) => name },
      { title: "CHANNELS", cell: ([, list]) => list.join(" ") },
    ],
    Object.entries(channels),
  );
}

/** `moreViews` are printed before the routes of the same node. */
export async function sim(options: SimOptions, moreViews: (keyof ViewRows)[] = []): Promise<void> {
  const { duration, routes: name } = options;
  if (duration !== undefined && !(duration > 0 && duration <= MAX_DURATION_S)) {
    throw new UserError(`--duration must be a number of seconds, at most ${MAX_DURATION_S}`);
  }
  const scenario = loadScenario(options);
  if (name !== undefined && findNode(scenario, name) === undefined) {
    throw new UserError(printable(`--routes: ${unknownNode(scenario.nodes, name)}`));
  }
  const simulation = await Simulation.create(scenario, pluginSources(scenario.path));
  const report = await runToReport(simulation, duration ?? scenario.durationS);
  const router = name === undefined ? undefined : simulation.machine(name).router;
  const rows = async (view: keyof ViewRows): Promise<unknown[]> =>
    router === undefined ? [] : VIEWS[view](router);
  if (options.json) {
    printJson(name === undefined ? report : { ...report, routes: await rows("routes") });
    return;
  }
  console.log(renderReport(report));
  if (report.channels) console.log(`\n${renderChannels(report.channels)}`);
  for (const view of name === undefined ? [] : [...moreViews, "routes" as const]) {
    console.log(`\n${view} of ${printable(name ?? "")}:\n${renderView(view, await rows(view))}`);
  }
}
