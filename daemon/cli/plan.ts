/** `braid plan`. It computes in this process, so that looking at a plan costs the daemon nothing. */

import { writeFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { loadScenario } from "../../lab/scenario/load.ts";
import { meshToPlan } from "../../lab/scenario/planning.ts";
import { STRATEGY_NAMES, SWITCHING_STRATEGIES } from "../../plugins/index.ts";
import { causeOf } from "../host/log.ts";
import { ask } from "../linux/control-client.ts";
import { type Mesh, retuned } from "../model/mesh.ts";
import { withBackground } from "../model/planners/live.ts";
import { PLANNER_NAMES, plannerNamed } from "../model/planners/names.ts";
import { makePlan, type Plan, planToward, siteToPlan } from "../model/planners/plan.ts";
import type { Pace } from "../model/planners/planner.ts";
import { fromPortable, type PortableMesh } from "../model/portable.ts";
import { BadQuestion } from "../model/what-if.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { channelsIn } from "./input.ts";
import { printJson } from "./json.ts";
import { type PlanDocument, planDocument } from "./plan-document.ts";
import { mapOf } from "./plan-map.ts";
import { algorithmOf, type PlanFlags, planOptionsOf } from "./plan-options.ts";
import { type Failure, renderPlan, renderRanking } from "./plan-tables.ts";
import { Progress } from "./progress.ts";

async function meshFor({
  scenario,
  radios,
  gateway,
  seed,
  channels,
  socket,
}: PlanFlags): Promise<Mesh> {
  if (scenario !== undefined)
    return meshToPlan(loadScenario({ scenario, radios, gateway, seed }), channelsIn(channels));
  if ([radios, gateway, seed, channels].some((each) => each !== undefined))
    throw new UserError("--radios, --gateway, --seed and --channels are for a file; name one");
  const model = await ask<PortableMesh>(socket, "model");
  if (model.version !== 1)
    throw new UserError("the daemon is of a later release than this command; use its own `braid`");
  return withBackground(fromPortable(model));
}

function paceFor(algorithm: string): Pace & { end(): void } {
  const progress = new Progress();
  return {
    hasTime: () => true,
    progress: (text) => progress.show(`${algorithm}: ${text}`),
    end: () => progress.end(),
  };
}

/** A strategy that is no planner shows where it would lead by running in the simulator. */
async function simulatedPlan(
  mesh: Mesh,
  strategy: string,
  { scenario: name, radios, gateway, seed, channels }: PlanFlags,
): Promise<Plan> {
  if (name === undefined || channels !== undefined)
    throw new UserError(
      `${strategy} is a strategy, and has to be simulated; that needs a file, and no --channels`,
    );
  const [{ Simulation }, { runToReport }, { pluginSources }] = await Promise.all([
    import("../../lab/sim/simulation.ts"),
    import("../../lab/sim/report.ts"),
    import("../../plugins/sources.ts"),
  ]);
  siteToPlan(mesh);
  const scenario = loadScenario({ scenario: name, radios, gateway, seed, strategy });
  const simulation = await Simulation.create(scenario, pluginSources(scenario.path));
  await runToReport(simulation, undefined);
  const moves = scenario.nodes.flatMap(({ address: node, radios: own }) =>
    own.map(({ id, name: radio, channel }) => ({
      node,
      name: radio,
      channel: simulation.air.tuners.states[id]?.tuning?.channel ?? channel,
    })),
  );
  return planToward(mesh, strategy, moves);
}

async function planWith(
  mesh: Mesh,
  algorithm: string,
  flags: PlanFlags,
): Promise<{ plan: Plan; document: PlanDocument }> {
  const [planner, pace, startMs] = [plannerNamed(algorithm), paceFor(algorithm), performance.now()];
  try {
    const plan = planner
      ? await makePlan(mesh, planner, planOptionsOf(flags), pace)
      : await simulatedPlan(mesh, algorithm, flags);
    return {
      plan,
      document: planDocument(
        mesh,
        plan,
        (performance.now() - startMs) / 1000,
        flags.scenario !== undefined,
      ),
    };
  } finally {
    pace.end();
  }
}

function draw(mesh: Mesh, { algorithm, steps }: Plan, path: string | undefined): void {
  if (path === undefined) return;
  const picture = mapOf(retuned(mesh, steps.flat()), `The channels of ${algorithm}`);
  try {
    writeFileSync(path === "" || path === "-" ? 1 : path, picture);
  } catch (error) {
    throw new UserError(printable(`cannot write ${path}: ${causeOf(error)}`));
  }
}

async function compare(mesh: Mesh, flags: PlanFlags): Promise<void> {
  siteToPlan(mesh);
  const results: Awaited<ReturnType<typeof planWith>>[] = [];
  const failures: Failure[] = [];
  for (const algorithm of PLANNER_NAMES) {
    try {
      results.push(await planWith(mesh, algorithm, flags));
    } catch (error) {
      if (!(error instanceof BadQuestion)) throw error;
      failures.push({ algorithm, error: error.message });
    }
  }
  results.sort((a, b) => b.document.throughput_mbit - a.document.throughput_mbit);
  const plans = results.map(({ document }) => document);
  if (results[0]) draw(mesh, results[0].plan, flags.svg);
  if (drawsOnOutput(flags)) return;
  if (flags.json) printJson({ plans, failures });
  else console.log(renderRanking(plans, failures));
}

function drawsOnOutput({ svg }: PlanFlags): boolean {
  return svg === "" || svg === "-";
}

export async function plan(flags: PlanFlags): Promise<void> {
  if (flags.scenario === "apply" || flags.scenario === "undo")
    return (await import("./plan-apply.ts")).commandPlan(flags.scenario, flags);
  const simulated = STRATEGY_NAMES.filter((name) => !SWITCHING_STRATEGIES.includes(name));
  const algorithm = algorithmOf(flags.algorithm ?? "auto", simulated);
  planOptionsOf(flags);
  // A search makes garbage fast, and V8 would let that pile up to several times what is in use.
  setFlagsFromString("--optimize-for-size");
  if (flags.compare && flags.algorithm !== undefined)
    throw new UserError("--compare runs every planner; leave --algorithm out");
  try {
    const mesh = await meshFor(flags);
    if (flags.compare) return await compare(mesh, flags);
    const { plan: made, document } = await planWith(mesh, algorithm, flags);
    draw(mesh, made, flags.svg);
    if (drawsOnOutput(flags)) return;
    if (flags.json) printJson(document);
    else console.log(renderPlan(document));
  } catch (error) {
    throw error instanceof BadQuestion ? new UserError(printable(error.message)) : error;
  }
}
