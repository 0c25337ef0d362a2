/** What idle routers say to each other, as the mesh grows. Simulated. */
import { pluginSources } from "../daemon/cli/configuration.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { audit } from "../lab/sim/audit.ts";
import { Simulation } from "../lab/sim/simulation.ts";
import type { Row } from "./figure.ts";
import { mean } from "./stage.ts";

const GRIDS = [
  [5, 5],
  [10, 10],
  [40, 25],
] as const;

/** Ethernet's, IP's and UDP's. */
const HEADER_BYTES = 42;
const MOST_BYTES_PER_S = 3000;

/** By then the reports of the start have been renewed. The window is twice the mean time between refreshes. */
const [SETTLING_S, WINDOW_S] = [60, 210];

interface Chatter {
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

export async function chatterOf(width: number, height: number): Promise<Chatter> {
  const scenario = scenarioOf({ generate: { shape: "grid", width, height } });
  const simulation = await Simulation.create(scenario, pluginSources("."));
  const { machines, clock } = simulation;
  const isWhole = (): boolean =>
    machines.every(({ kernel }) => kernel.routes.items.size === machines.length - 1);
  while (!isWhole() && clock.nowMs() < 1000 * SETTLING_S) await simulation.advance(250);
  const wholeS = clock.nowMs() / 1000;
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

export async function chatter(): Promise<Row[]> {
  const found = new Map<number, Chatter>();
  for (const [width, height] of GRIDS) found.set(width * height, await chatterOf(width, height));
  const row = (work: string, unit: string, key: keyof Chatter): Row => ({
    work,
    unit,
    values: Object.fromEntries([...found].map(([nodes, each]) => [`${nodes} nodes`, each[key]])),
  });
  const [hundred = 0, thousand = 0] = [100, 1000].map((nodes) => found.get(nodes)?.meanBytesPerS);
  const text = `≤ ${MOST_BYTES_PER_S}, and ≤ 10× that of 100 nodes; is ${(thousand / hundred).toFixed(1)}×`;
  const isSound = [...found.values()].every(({ faults }) => faults === 0);
  return [
    row("every node has every route after", "s", "wholeS"),
    {
      ...row("the mean node sends", "bytes/s", "meanBytesPerS"),
      target: { text, met: thousand <= Math.min(MOST_BYTES_PER_S, 10 * hundred) },
    },
    row("the busiest", "bytes/s", "mostBytesPerS"),
    {
      ...row("without a way, or in a loop, at the end", "pairs", "faults"),
      target: { text: "none", met: isSound },
    },
  ];
}
