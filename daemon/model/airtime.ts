/** How long a link takes to send a frame: a fixed part, and a part for each byte. */

import { SMALLEST_PROBE_BYTES } from "../host/packet-path.ts";
import { phyAtRate, saturatedFrameMs } from "./phy.ts";

export const FULL_SIZE_BYTES = 1500;

/** A full-size frame on a clean 54 Mbit/s link. ETT is given in this unit, and so reads like ETX. */
export const REFERENCE_MS = 0.3935;

/** Below this, the gap between two frames says more about the CPU than about the link. */
const SHORTEST_MS = 0.04;
const LARGEST_FIXED_SHARE = 0.7;

/** 802.11's wait, preamble and acknowledgement for each frame. */
export const ACCESS_MS = 0.17;
const LEAST_OWN_SHARE = 0.2;

export interface Airtime {
  fixedMs: number;
  perByteMs: number;
}

export function timeFor({ fixedMs, perByteMs }: Airtime, packets: number, bytes: number): number {
  return packets * fixedMs + bytes * perByteMs;
}

export function fullFrameMs(airtime: Airtime): number {
  return timeFor(airtime, 1, FULL_SIZE_BYTES);
}

export function overheadBytes({ fixedMs, perByteMs }: Airtime): number {
  return Math.round(fixedMs / perByteMs);
}

/** From the times of a large frame and of a small one. */
export function airtimeOf(largeBytes: number, largeMs: number, smallMs: number): Airtime {
  const floorMs = (SHORTEST_MS * largeBytes) / FULL_SIZE_BYTES;
  if (largeMs <= floorMs) return { fixedMs: 0, perByteMs: floorMs / largeBytes };
  const slope = (largeMs - smallMs) / (largeBytes - SMALLEST_PROBE_BYTES);
  const fixedMs = Math.min(
    Math.max(0, largeMs - slope * largeBytes),
    LARGEST_FIXED_SHARE * largeMs,
  );
  return { fixedMs, perByteMs: (largeMs - fixedMs) / largeBytes };
}

/** What a frame takes besides its packet's bits. An aggregate's frames share one access. */
function frameOverheadMs(rateMbit: number): number {
  const phy = phyAtRate(rateMbit);
  if (phy.standard === "a") return ACCESS_MS;
  return saturatedFrameMs(phy) - (8 * FULL_SIZE_BYTES) / (1000 * rateMbit);
}

/** From a driver's bit rate, or with `isNet` from its estimate of the throughput. */
export function airtimeAtRate(mbit: number, isNet: boolean, foreignShare: number): Airtime {
  const ours = Math.max(1 - foreignShare, LEAST_OWN_SHARE);
  return { fixedMs: isNet ? 0 : frameOverheadMs(mbit) / ours, perByteMs: 8 / (1000 * mbit * ours) };
}

/** What a link is taken for until it is measured. */
export const ASSUMED_AIRTIME = airtimeOf(FULL_SIZE_BYTES, REFERENCE_MS, 0.18);
