/** The radios, as a channel strategy meets them. */

import { isRest, REST } from "../model/channels.ts";
import { parseAddress } from "../net/address.ts";
import type { RadioLimits } from "../radio/limits.ts";
import type { RadioControl } from "../router/radio-control.ts";
import type { MeshRadio, MoveResult, RadioMove } from "./contract.ts";

export function meshRadios(control: RadioControl): MeshRadio[] {
  return [...control.map()].flatMap(([node, { radios }]) =>
    radios.flatMap(({ name, tuning, isControl, neighbours }) =>
      tuning?.channel ? [{ node, name, ...tuning, isControl, neighbours }] : [],
    ),
  );
}

export async function moveRadios(
  control: RadioControl,
  plugin: string,
  moves: readonly RadioMove[],
  gainPercent: number,
): Promise<MoveResult> {
  if (typeof gainPercent !== "number" || Number.isNaN(gainPercent))
    throw new TypeError("moveRadios needs the predicted gain, in per cent");
  const terms = {
    reason: `chosen by ${plugin}`,
    gainPercent,
    byHand: false,
    isForced: false,
    isDryRun: false,
    group: "",
  };
  const { outcome, cause } = await control.change(terms, (map) =>
    moves.map(({ node: given, name, channel, widthMhz }) => {
      const node = parseAddress(given) ?? given;
      const now = map.get(node)?.radios.find((radio) => radio.name === name)?.tuning;
      const to = { channel, widthMhz: widthMhz ?? now?.widthMhz ?? 20 };
      return { node, radio: name, to: isRest(to) ? REST : to };
    }),
  );
  return { outcome: outcome === "possible" ? "refused" : outcome, cause };
}

export function checkedLimits(limits: ReadonlyMap<string, RadioLimits>): Map<string, RadioLimits> {
  return new Map(
    [...limits].map(([name, { lessPowerDb, topRateMbit }]) => {
      if (!(lessPowerDb >= 0 && (topRateMbit ?? 6) >= 6))
        throw new RangeError("a limit needs 0 dB or more, and 6 Mbit/s or more");
      return [name, { lessPowerDb, topRateMbit }];
    }),
  );
}
