/** How a strategy behaves over time: from a cold start, through a quiet spell, to a newcomer. */

import { at } from "../../daemon/model/lists.ts";
import { hopsFrom } from "../../daemon/model/mesh.ts";
import type { Radio } from "../scenario/scenario.ts";
import { audit } from "./audit.ts";
import { areStrategiesDone } from "./channels.ts";
import type { Simulation } from "./simulation.ts";

/** A look at a large mesh is dear. */
const LOOK_MS = { least: 250, forEachNode: 5 };
const FIRST_LOOK_MS = 5000;
const CALM_MS = 30_000;
const PATIENCE_MS = 600_000;

export interface Settling {
  /** When a radio last moved. */
  settledS: number;
  movedRadios: number;
  /** Looks at which the channels left the mesh in parts. A radio that is rejoining counts on its new channel. */
  partings: number;
  /** The longest spell in which some pair of nodes had no working route. */
  longestGapS: number;
}

function runningNodes({ machines }: Simulation): string[] {
  return machines.filter(({ router }) => router).map(({ node }) => String(node.index));
}

/** From each node, by the links that `counts`. */
function hopsBy(
  simulation: Simulation,
  from: string,
  counts: (from: Radio, to: Radio) => boolean,
): Map<string, number> {
  const { nodes, radios } = simulation.scenario;
  return hopsFrom([from], (index) =>
    at(nodes, Number(index)).radios.flatMap((radio) =>
      at(simulation.air.linksFrom, radio.id).flatMap(({ to, loss }) =>
        loss < 1 && counts(radio, at(radios, to)) ? String(at(radios, to).node) : [],
      ),
    ),
  );
}

export function isConnected(simulation: Simulation): boolean {
  const managed = ({ node, name }: Radio) => {
    const control = at(simulation.machines, node).router?.radios;
    const radio = control?.managed.find((each) => each.name === name);
    return (
      radio && {
        channel: control?.keeper.choiceFor(radio).tuning.channel,
        isFixed: radio.switching !== undefined,
      }
    );
  };
  const running = runningNodes(simulation);
  const meet = (from: Radio, to: Radio): boolean => {
    const [a, b] = [managed(from), managed(to)];
    return !!a?.channel && !!b?.channel && (a.channel === b.channel || (a.isFixed && b.isFixed));
  };
  return hopsBy(simulation, at(running, 0), meet).size === running.length;
}

/** Runs until no strategy has had a change in view for a while. */
export async function settle(simulation: Simulation): Promise<Settling> {
  const { clock, air } = simulation;
  await simulation.advance(Math.max(0, FIRST_LOOK_MS - clock.nowMs()));
  const startMs = clock.nowMs();
  let [busyAtMs, wholeAtMs, partings, longestGapMs] = [startMs, startMs, 0, 0];
  while (clock.nowMs() < Math.min(busyAtMs + CALM_MS, startMs + PATIENCE_MS)) {
    await simulation.advance(
      Math.max(LOOK_MS.least, LOOK_MS.forEachNode * simulation.machines.length),
    );
    if (!areStrategiesDone(simulation)) busyAtMs = clock.nowMs();
    if (!isConnected(simulation)) partings++;
    const { unreachable, looping } = audit(simulation);
    if (unreachable + looping === 0) wholeAtMs = clock.nowMs();
    longestGapMs = Math.max(longestGapMs, clock.nowMs() - wholeAtMs);
  }
  const { movedAtMs } = air.tuners;
  return {
    settledS: Math.max(...movedAtMs) / 1000,
    movedRadios: movedAtMs.filter((atMs) => atMs > startMs).length,
    partings,
    longestGapS: longestGapMs / 1000,
  };
}

/** The nodes whose radios move within that time. */
export async function moversWithin(simulation: Simulation, durationMs: number): Promise<number[]> {
  const startMs = simulation.clock.nowMs();
  await simulation.advance(durationMs);
  return simulation.scenario.radios
    .filter(({ id }) => at(simulation.air.tuners.movedAtMs, id) > startMs)
    .map(({ node }) => node);
}

/** Starts a node, and gives how many hops from it the furthest radio is that then moves. It must join. */
export async function reachOfNewcomer(
  simulation: Simulation,
  name: string,
  durationMs: number,
): Promise<number> {
  await simulation.act({ action: "start", node: name, one_way: false });
  const movers = await moversWithin(simulation, durationMs);
  if (!isConnected(simulation)) throw new Error(`${name} has not joined the mesh`);
  const hops = hopsBy(simulation, String(simulation.machine(name).node.index), () => true);
  return Math.max(0, ...movers.map((node) => hops.get(String(node)) ?? 0));
}
