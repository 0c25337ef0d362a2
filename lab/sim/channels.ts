/** Where a simulation's radios are, and whether its strategy is done with them. */

import { rounded } from "../../daemon/documents/views.ts";
import { capacityOf } from "../../daemon/model/capacity.ts";
import { at } from "../../daemon/model/lists.ts";
import { isAtWork } from "../../daemon/plugin/strategy.ts";
import { scenarioMesh } from "../scenario/mesh.ts";
import type { Radio } from "../scenario/scenario.ts";
import type { Simulation } from "./simulation.ts";

export interface ChannelReport {
  /** By node; a radio at rest is left out. */
  channels: Record<string, number[]>;
  /** When a radio last moved. */
  channels_settled_s: number;
  /** By the model: the sum of the fair rates. */
  throughput_mbit: number;
}

export function areStrategiesDone({ machines }: Simulation): boolean {
  return !machines.some(({ router }) => isAtWork(router?.plugins.strategy?.strategy?.row));
}

export function channelReport({ scenario, air }: Simulation): ChannelReport {
  const { states, jams, movedAtMs } = air.tuners;
  const channelOf = ({ id }: Radio): number | undefined => at(states, id).tuning?.channel;
  const mesh = scenarioMesh(scenario, { links: air.linksFrom.flat(), channelOf, jams });
  return {
    channels: Object.fromEntries(
      scenario.nodes.map(({ name, radios }) => [
        name,
        radios.flatMap((radio) => channelOf(radio) ?? []),
      ]),
    ),
    channels_settled_s: Math.max(0, ...movedAtMs) / 1000,
    throughput_mbit: rounded(capacityOf(mesh).throughputMbit),
  };
}
