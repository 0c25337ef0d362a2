/** Runs a simulation until its routes settle, and says how it went. */

import { rounded } from "../../daemon/documents/views.ts";
import { type Audit, audit } from "./audit.ts";
import { areStrategiesDone, type ChannelReport, channelReport } from "./channels.ts";
import type { Simulation } from "./simulation.ts";

const STEP_MS = 100;
const STARTED_AFTER_MS = 300;
const QUIET_MS = 15_000;
const PATIENCE_MS = 120_000;
const STRATEGY_PATIENCE_MS = 600_000;

/** With a strategy, it says where the radios ended up too. */
export interface SimulationReport extends Partial<ChannelReport> {
  nodes: number;
  links: number;
  seed: number;
  duration_s: number;
  /** When, after the last event, every connected pair first had a working route. */
  converged_s: number | null;
  /** When a route last changed. */
  settled_s: number;
  pairs: number;
  unreachable_pairs: number;
  looping_pairs: number;
  /** OLSR payload and probes sent by the average node, start-up included. */
  control_bytes_per_s: number;
}

function isWhole({ unreachable, looping }: Audit): boolean {
  return unreachable + looping === 0;
}

export async function runToReport(
  simulation: Simulation,
  durationS: number | undefined,
): Promise<SimulationReport> {
  const { clock, scenario, machines } = simulation;
  const lastEventMs = Math.max(STARTED_AFTER_MS, (scenario.events.at(-1)?.at_s ?? 0) * 1000);
  let lastChangeMs = 0;
  let choosingAtMs = 0;
  let auditedMs = Number.NEGATIVE_INFINITY;
  let convergedMs: number | undefined;
  for (const { kernel } of machines) {
    for (const table of [kernel.routes, kernel.packetPath.bundles]) {
      table.onChange = () => (lastChangeMs = clock.nowMs());
    }
  }

  const endMs =
    durationS === undefined
      ? lastEventMs + (scenario.strategy ? STRATEGY_PATIENCE_MS : PATIENCE_MS)
      : durationS * 1000;
  while (clock.nowMs() < endMs) {
    await simulation.advance(Math.min(STEP_MS, endMs - clock.nowMs()));
    const nowMs = clock.nowMs();
    // An audit of a large mesh is dear, so they thin out as the wait grows.
    const isDue =
      nowMs >= lastEventMs &&
      lastChangeMs > auditedMs &&
      nowMs - auditedMs >= (nowMs - lastEventMs) / 20;
    if (convergedMs === undefined && isDue) {
      auditedMs = nowMs;
      if (isWhole(audit(simulation))) convergedMs = nowMs;
    }
    const isQuiet = nowMs >= Math.max(lastChangeMs, lastEventMs) + QUIET_MS;
    // With loss, some route is always changing.
    const isOver = convergedMs !== undefined && (isQuiet || nowMs >= convergedMs + 2 * QUIET_MS);
    if (scenario.strategy && !areStrategiesDone(simulation)) choosingAtMs = nowMs;
    const areChannelsChosen =
      !scenario.strategy || nowMs >= Math.max(choosingAtMs, lastEventMs) + 2 * QUIET_MS;
    if (durationS === undefined && isOver && areChannelsChosen) break;
  }

  const { pairs, unreachable, looping } = audit(simulation);
  const sentBytes = machines.reduce(
    (sum, { router, kernel }) =>
      sum + (router?.traffic.sentBytes ?? 0) + kernel.packetPath.probeBytes,
    0,
  );
  const linked = scenario.links.map(
    ({ from, to }) => `${Math.min(from, to)} ${Math.max(from, to)}`,
  );
  return {
    nodes: machines.length,
    links: new Set(linked).size,
    seed: scenario.seed,
    duration_s: clock.nowMs() / 1000,
    converged_s: convergedMs === undefined ? null : convergedMs / 1000,
    settled_s: lastChangeMs / 1000,
    pairs,
    unreachable_pairs: unreachable,
    looping_pairs: looping,
    control_bytes_per_s: rounded(sentBytes / machines.length / (clock.nowMs() / 1000)),
    ...(scenario.strategy && channelReport(simulation)),
  };
}
