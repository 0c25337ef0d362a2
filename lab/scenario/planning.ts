/** A scenario's mesh, with the channels that its radios may move to. */

import { bandOf, coveredChannels } from "../../daemon/model/channels.ts";
import type { Mesh, Radio } from "../../daemon/model/mesh.ts";
import { spacedOut } from "../../daemon/model/spectrum.ts";
import { scenarioMesh } from "./mesh.ts";
import type { Scenario } from "./scenario.ts";

/** Those of the lab's radios, which need no radar detection in the United States. */
const USUAL_CHANNELS = [1, 6, 11, 36, 40, 44, 48, 149, 153, 157, 161, 165];

export function meshToPlan(scenario: Scenario, channels: readonly number[] = USUAL_CHANNELS): Mesh {
  const mesh = scenarioMesh(scenario);
  const freed = (radio: Radio): Radio => {
    const { channel = 0, widthMhz } = radio;
    const fitting = channels.filter(
      (each) => bandOf(each) === bandOf(channel) && coveredChannels({ channel: each, widthMhz }),
    );
    return radio.role === "data" ? { ...radio, choices: spacedOut(fitting, widthMhz) } : radio;
  };
  return {
    ...mesh,
    nodes: new Map(
      [...mesh.nodes].map(([id, node]) => [id, { ...node, radios: node.radios.map(freed) }]),
    ),
  };
}
