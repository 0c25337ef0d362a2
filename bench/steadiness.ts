/** Fast failure must not mistake loss or a full queue for a dead link. Simulated. */

import { scenarioOf } from "../lab/scenario/load.ts";
import { Simulation } from "../lab/sim/simulation.ts";
import { linksDeclaredDead, saturate, startStream } from "../lab/sim/stress.ts";
import { pluginSources } from "../plugins/sources.ts";
import type { Row } from "./figure.ts";
import { chain } from "./stage.ts";

const SEEDS = 10;

async function deaths(harm: (simulation: Simulation) => unknown): Promise<number> {
  let total = 0;
  for (let seed = 1; seed <= SEEDS; seed++) {
    const simulation = await Simulation.create(
      scenarioOf(chain(3, 2, { seed })),
      pluginSources("."),
    );
    await simulation.advance(10_000);
    startStream(simulation, "n1", "n3");
    await simulation.advance(1000);
    await harm(simulation);
    await simulation.advance(600_000);
    total += linksDeclaredDead(simulation);
  }
  return total;
}

export async function steadiness(): Promise<Row[]> {
  const row = (work: string, braid: number): Row => ({
    work,
    unit: "links declared dead",
    values: { braid },
    target: { text: "none", met: braid === 0 },
  });
  const lose = (simulation: Simulation): Promise<void> => {
    simulation.air.unicastAttempts = 1;
    return simulation.act({ action: "disturb", loss: 0.2, one_way: false });
  };
  return [
    row("20% loss each way, with no retries", await deaths(lose)),
    row("saturation", await deaths(saturate)),
  ];
}
