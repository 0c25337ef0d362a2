/** What kind of radios a scenario's nodes have, from the keys that describe them. */

import type { Fault } from "../../daemon/config/faults.ts";
import { bandOf, coveredChannels, describeTuning } from "../../daemon/model/channels.ts";
import { widthsOf } from "../../daemon/model/phy.ts";
import type { Driver, Radio } from "./scenario.ts";
import type { NodeEntry, ScenarioFile } from "./schema.ts";

type Defaults = ScenarioFile["defaults"];
type Hardware = Pick<Radio, "channel" | "widthMhz" | "standard" | "hasFlowQueues" | "queueFrames">;

/** As `[defaults]`: 802.11ac at 5 GHz, and 802.11n at 2.4 GHz. Their rates are 400 and 144 Mbit/s. */
export const DUAL_BAND = { standard: "ac", channels: [36, 1], widths_mhz: [40, 20] } as const;

/** Those of an old driver, of Linux's usual interface queue, and of mac80211's flow queues. */
const QUEUE_FRAMES = { plain: 128, fifo: 1000, flows: 8192 };

export function driverOf({ driver, standard, tunable }: Defaults): Driver {
  return driver ?? (tunable || standard !== "a" ? "bitrate" : "none");
}

/** A node that has its own channels does not take the usual widths. */
export function hardwareOf(entry: Partial<NodeEntry>, { defaults, air }: ScenarioFile): Hardware[] {
  const widths = entry.widths_mhz ?? (entry.channels ? [] : defaults.widths_mhz);
  const isPlain = defaults.standard === "a";
  const hasFlowQueues = entry.flow_queues ?? defaults.flow_queues ?? !isPlain;
  const fifo = isPlain ? "plain" : "fifo";
  return (entry.channels ?? defaults.channels).map((channel, place) => ({
    channel,
    widthMhz: widths[place] ?? 20,
    standard: defaults.standard === "ac" && bandOf(channel) === "2.4 GHz" ? "n" : defaults.standard,
    hasFlowQueues,
    queueFrames: air.queue_frames ?? QUEUE_FRAMES[hasFlowQueues ? "flows" : fifo],
  }));
}

function widthFault(radios: Hardware[], widths: readonly number[]): string | undefined {
  if (widths.length > radios.length)
    return "there are more widths than channels; give one for each channel";
  for (const radio of radios.filter(({ widthMhz }) => widthMhz !== 20)) {
    if (coveredChannels(radio) === undefined)
      return `there is no ${describeTuning(radio)}; use a narrower one`;
    if (!widthsOf(radio.standard).includes(radio.widthMhz))
      return `802.11${radio.standard} has no channels of ${radio.widthMhz} MHz; use a later standard`;
  }
  return undefined;
}

export function* hardwareFaults(file: ScenarioFile): Generator<Fault> {
  const { defaults } = file;
  if (defaults.tunable && defaults.driver === "none") {
    yield {
      path: ["defaults", "driver"],
      message:
        "a daemon cannot tune a radio without a driver; choose another, or leave out tunable and strategy",
    };
  }
  const usual = widthFault(hardwareOf({}, file), defaults.widths_mhz);
  if (usual !== undefined) yield { path: ["defaults", "widths_mhz"], message: usual };
  for (const [index, entry] of file.node.entries()) {
    const message = entry.widths_mhz && widthFault(hardwareOf(entry, file), entry.widths_mhz);
    if (message) yield { path: ["node", index, "widths_mhz"], message };
  }
}
