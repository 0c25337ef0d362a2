/** A link's rate: what its radios and their distance allow, and how it wanders below that. */

import { NOISE_DBM, signalAtDbm, THRESHOLDS } from "../../daemon/model/interference.ts";
import { bestRateMbit } from "../../daemon/model/phy.ts";
import { mixBits } from "./random.ts";
import type { Radio, RadioLink } from "./scenario.ts";

const STEP_MS = 100;

/** The walk heads for a new random depth after so many steps. */
const STEPS_IN_A_LEG = 5;

/** Without a distance, the best that the two radios have. */
export function rateBetween(
  from: Radio,
  to: Radio,
  streams: number,
  reach?: { metres: number; rangeM: number },
): number {
  const marginDb = reach && signalAtDbm(reach.metres, reach.rangeM) - NOISE_DBM - THRESHOLDS[0].db;
  return bestRateMbit(from.standard, Math.min(from.widthMhz, to.widthMhz), streams, marginDb);
}

/** The same walk as in lab/air/rates.c. */
export function rateAt(link: RadioLink, seed: number, atMs: number): number {
  if (link.rateSwing === 0) return link.rateMbit;
  const step = Math.floor(atMs / STEP_MS);
  const leg = Math.floor(step / STEPS_IN_A_LEG);
  const linkBits = mixBits(mixBits(mixBits(seed) + link.from) + link.to);
  const from = mixBits(linkBits + leg) / 2 ** 32;
  const to = mixBits(linkBits + leg + 1) / 2 ** 32;
  const depth = from + ((to - from) * (step % STEPS_IN_A_LEG)) / STEPS_IN_A_LEG;
  return Math.max(1, Math.round(10 * link.rateMbit * (1 - link.rateSwing * depth)) / 10);
}
