/** A radio's power and rates, from its settings and a plan's limits. Pure. */

import type { Rates } from "../host/radios.ts";
import { bandOf } from "../model/channels.ts";
import { THRESHOLDS } from "../model/interference.ts";
import type { ManagedRadio } from "./settings.ts";

export interface RadioLimits {
  lessPowerDb: number;
  topRateMbit: number | undefined;
}

const OFDM_MBIT = THRESHOLDS.map(({ mbit }): number => mbit);

/** A cell at 2.4 GHz has its basic rates among these. */
const CCK_MBIT = [1, 2, 5.5, 11];

/** By MCS, the 802.11a rate that needs as clean a signal. */
const LIKE_MBIT = [6, 12, 18, 24, 36, 48, 54, 54];

/** Undefined leaves the choice to the driver. Rates that the operator has set stay. */
export function limited(
  { powerDbm, rates }: ManagedRadio,
  channel: number,
  lawfulDbm: number | undefined,
  { lessPowerDb = 0, topRateMbit }: Partial<RadioLimits> = {},
): { powerDbm: number | undefined; rates: Rates } {
  const fullDbm = Math.min(
    powerDbm ?? Number.POSITIVE_INFINITY,
    lawfulDbm ?? Number.POSITIVE_INFINITY,
  );
  const isSet = Number.isFinite(fullDbm) && (powerDbm !== undefined || lessPowerDb > 0);
  const capped = topRateMbit !== undefined &&
    !(rates.legacyMbit ?? rates.mcs) && {
      legacyMbit: [
        ...(bandOf(channel) === "5 GHz" ? [] : CCK_MBIT),
        ...OFDM_MBIT.filter((mbit) => mbit <= topRateMbit),
      ],
      mcs: LIKE_MBIT.flatMap((mbit, index) => (mbit <= topRateMbit ? index : [])),
    };
  return {
    powerDbm: isSet ? Math.max(Math.min(fullDbm, 0), fullDbm - lessPowerDb) : undefined,
    rates: capped || rates,
  };
}
