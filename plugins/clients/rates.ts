/** What a client would get with an access point to itself. Pure. */
import { NOISE_DBM, THRESHOLDS } from "../../daemon/model/interference.ts";

/** Of the bit rate, about this much is payload. */
export const EFFICIENCY = 0.5;

/** By 802.11a's rates; what is heard at all gets the lowest. */
export function mbitAtSignal(signalDbm: number): number {
  const rate = THRESHOLDS.findLast(({ db }) => db <= signalDbm - NOISE_DBM) ?? THRESHOLDS[0];
  return EFFICIENCY * rate.mbit;
}

interface Heard {
  signalDbm: number;
  frequencyMhz: number;
}

/** A client that does better or worse than its signal suggests is taken to do so elsewhere; but better not on 2.4 GHz's narrow channels. */
export function mbitElsewhere(here: Heard & { mbit: number }, there: Heard): number {
  const prowess = here.mbit / mbitAtSignal(here.signalDbm);
  const isNarrower = there.frequencyMhz < 5000 && here.frequencyMhz >= 5000;
  return (isNarrower ? Math.min(prowess, 1) : prowess) * mbitAtSignal(there.signalDbm);
}
