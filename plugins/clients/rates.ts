/** What a client would get with an access point to itself. Pure. */
import { NOISE_DBM, THRESHOLDS } from "../../daemon/model/interference.ts";

/** Of the bit rate, about this much is payload. */
export const EFFICIENCY = 0.5;

/** By 802.11a's rates; what is heard at all gets the lowest. */
export function mbitAtSignal(signalDbm: number): number {
  const rate = THRESHOLDS.findLast(({ db }) => db <= signalDbm - NOISE_DBM) ?? THRESHOLDS[0];
  return EFFICIENCY * rate.mbit;
}

/** A client that does better or worse than its signal suggests is taken to do so anywhere. */
export function mbitElsewhere(
  here: { mbit: number; signalDbm: number },
  signalDbm: number,
): number {
  return (here.mbit * mbitAtSignal(signalDbm)) / mbitAtSignal(here.signalDbm);
}
