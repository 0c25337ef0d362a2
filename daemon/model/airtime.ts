/** How long a link takes to send a frame: a fixed part, and a part for each byte. */

import { SMALLEST_PROBE_BYTES } from "../host/packet-path.ts";
import { phyAtRate, saturatedFrameMs } from "./phy.ts";

export const FULL_SIZE_BYTES = 1500;

/** A full-size frame on a clean 54 Mbit/s link. ETT is given in this unit, and so reads like ETX. */
export const REFERENCE_MS = 0.3935;

const SMALL_FRAME_BYTES = SMALLEST_PROBE_BYTES + 14;
const LARGEST_FIXED_SHARE = 0.7;

/** About what a subframe's headers take of a full-size frame's time. */
const BATCHED_FIXED_SHARE = 0.06;

/** 802.11's wait, preamble and acknowledgement for each frame. */
export const ACCESS_MS = 0.17;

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
  const slope = (largeMs - smallMs) / (largeBytes - SMALLEST_PROBE_BYTES);
  const fixedMs = Math.min(
    Math.max(0, largeMs - slope * largeBytes),
    LARGEST_FIXED_SHARE * largeMs,
  );
  return { fixedMs, perByteMs: (largeMs - fixedMs) / largeBytes };
}

/** From a driver's bit rate. The frames of an aggregate share one access, in proportion to their size. */
export function airtimeAtRate(mbit: number): Airtime {
  const phy = phyAtRate(mbit);
  if (phy.standard === "a") return { fixedMs: ACCESS_MS, perByteMs: 8 / (1000 * mbit) };
  return airtimeOf(
    FULL_SIZE_BYTES,
    saturatedFrameMs(phy),
    saturatedFrameMs(phy, SMALL_FRAME_BYTES),
  );
}

/** From what a link carries in full-size frames that it sends in batches. */
export function batchedAirtime(carriedMbit: number): Airtime {
  const frameMs = (8 * FULL_SIZE_BYTES) / (1000 * carriedMbit);
  const fixedMs = BATCHED_FIXED_SHARE * frameMs;
  return { fixedMs, perByteMs: (frameMs - fixedMs) / FULL_SIZE_BYTES };
}

export function slowedBy({ fixedMs, perByteMs }: Airtime, factor: number): Airtime {
  return { fixedMs: fixedMs * factor, perByteMs: perByteMs * factor };
}

/** What a link is taken for until it is measured. */
export const ASSUMED_AIRTIME = airtimeOf(FULL_SIZE_BYTES, REFERENCE_MS, 0.18);
