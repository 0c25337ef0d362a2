/** The radios, as a channel strategy meets them. */

import { parseAddress } from "../net/address.ts";
import { isRest, REST } from "../radio/channels.ts";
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
