/** Fast failure must not mistake loss, a moving rate or a full queue for a dead link. */

import { readFileSync } from "node:fs";
import { sum } from "../daemon/model/lists.ts";
import { throughputMbit } from "../lab/netns/traffic.ts";
import { DUAL_BAND } from "../lab/scenario/hardware.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { Simulation } from "../lab/sim/simulation.ts";
import { linksDeclaredDead, saturate, startStream } from "../lab/sim/stress.ts";
import { pluginSources } from "../plugins/sources.ts";
import type { Row } from "./figure.ts";
import { chain, type Document, onRoutedStage } from "./stage.ts";
import { endsOf } from "./wifi/loads.ts";

const SEEDS = 10;
const ROUGH_AIR = { ...DUAL_BAND, rate_swing: 0.5, loss: 0.1 };
const REAL_SECONDS = 25;

async function deaths(
  radios: Document,
  harm?: (simulation: Simulation) => unknown,
): Promise<number> {
  let total = 0;
  for (let seed = 1; seed <= SEEDS; seed++) {
    const simulation = await Simulation.create(
      scenarioOf(chain(3, 2, { seed }, radios)),
      pluginSources("."),
    );
    await simulation.advance(10_000);
    startStream(simulation, "n1", "n3");
    await simulation.advance(1000);
    await harm?.(simulation);
    await simulation.advance(600_000);
    total += linksDeclaredDead(simulation);
  }
  return total;
}

/** The simulator has neither aggregates of data nor flow queues, so real daemons meet those. */
function realDeaths(): Promise<number> {
  return onRoutedStage(chain(3, 2, {}, ROUGH_AIR), "braid", async (lab) => {
    const loads = [
      ["--parallel", "4", "--bidir"],
      ["--udp", "--bitrate", "400M"],
    ];
    for (const flags of loads)
      await throughputMbit(lab, { ...endsOf(lab), seconds: REAL_SECONDS, flags });
    return sum(lab.scenario.nodes, (node) => {
      const lines = readFileSync(lab.file(node, "braid.log"), "utf8").split("\n");
      return lines.filter((line) => line.includes('"link down"')).length;
    });
  });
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
  const rows: Row[] = [];
  for (const [name, radios] of Object.entries({ "dual band": DUAL_BAND, "802.11a": {} })) {
    rows.push(
      row(`${name}: 20% loss each way, with no retries`, await deaths(radios, lose)),
      row(`${name}: saturation`, await deaths(radios, saturate)),
    );
  }
  return [
    ...rows,
    row("dual band: moving rates and 10% subframe loss", await deaths(ROUGH_AIR)),
    row("the same with real daemons, saturated", await realDeaths()),
  ];
}
