/** One idle grid, on a thread of its own. */
import { parentPort, workerData } from "node:worker_threads";
import { scenarioOf } from "../lab/scenario/load.ts";
import { audit } from "../lab/sim/audit.ts";
import { Simulation } from "../lab/sim/simulation.ts";
import { pluginSources } from "../plugins/sources.ts";
import { mean } from "./stage.ts";

/** Ethernet's, IP's and UDP's. */
const HEADER_BYTES = 42;

/** By then the reports of the start have been renewed. The window is twice the mean time between refreshes. */
const [SETTLING_S, WINDOW_S] = [60, 210];

export interface Chatter {
  wholeS: number;
  meanBytesPerS: number;
  mostBytesPerS: number;
  faults: number;
}

function sentBytes({ machines }: Simulation): number[] {
  return machines.map(({ router, kernel }) => {
    const { sentBytes = 0, sentPackets = 0 } = router?.traffic ?? {};
    return sentBytes + HEADER_BYTES * sentPackets + kernel.packetPath.probeBytes;
  });
}

async function chatterOf(width: number, height: number): Promise<Chatter> {
  const scenario = scenarioOf({ generate: { shape: "grid", width, height } });
  const simulation = await Simulation.create(scenario, pluginSources("."));
  const { machines, clock } = simulation;
  const isWhole = (): boolean =>
    machines.every(({ kernel }) => kernel.routes.items.size === machines.length - 1);
  while (!isWhole() && clock.nowMs() < 1000 * SETTLING_S) await simulation.advance(250);
  const wholeS = clock.nowMs() / 1000;
  console.log(`${machines.length} nodes: whole after ${wholeS} s`);
  await simulation.advance(1000 * (SETTLING_S - wholeS));
  const before = sentBytes(simulation);
  await simulation.advance(1000 * WINDOW_S);
  const rates = sentBytes(simulation).map(
    (bytes, place) => (bytes - (before[place] ?? 0)) / WINDOW_S,
  );
  const { unreachable, looping } = audit(simulation);
  return {
    wholeS,
    meanBytesPerS: mean(rates),
    mostBytesPerS: Math.max(...rates),
    faults: unreachable + looping,
  };
}

const [width, height]: [number, number] = workerData;
parentPort?.postMessage(await chatterOf(width, height));
