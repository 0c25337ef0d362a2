/**
 * V8 is tuned for servers. An idle router gains nothing from a large nursery or the optimising compiler, and they cost
 * it 8 MB. These flags are read each time that they matter, so they can be changed in a running process.
 */

import { setFlagsFromString } from "node:v8";
import { socketsAddon } from "./native.ts";

const LOOK_MS = 2000;
const IDLE_LOOK_MS = 10_000;
const TRIM_MS = 20_000;

/** Of the time, at so many looks in a row: longer than it takes to start, and to learn a city. */
const BUSY = { share: 0.08, looks: 30 };

let isSparing = false;
let workers = 0;

function setNursery(): void {
  setFlagsFromString(`--semi-space-growth-factor=${workers > 0 ? 2 : 1}`);
  setFlagsFromString(workers > 0 ? "--no-optimize-for-size" : "--optimize-for-size");
}

/** The optimiser comes on, for good, once the daemon has work for it. */
export function spareMemory(): void {
  isSparing = true;
  setNursery();
  setFlagsFromString("--no-opt");
  setInterval(() => socketsAddon().trimHeap(), TRIM_MS).unref();
  watch(0, LOOK_MS);
}

/** A daemon that was idle at one look is left alone for longer. */
function watch(busyLooks: number, spanMs: number): void {
  const before = process.cpuUsage();
  setTimeout(() => {
    if (process.cpuUsage(before).user / 1000 <= BUSY.share * spanMs) watch(0, IDLE_LOOK_MS);
    else if (busyLooks + 1 < BUSY.looks) watch(busyLooks + 1, LOOK_MS);
    else setFlagsFromString("--opt");
  }, spanMs).unref();
}

/** The flags hold for workers too, which need all the speed there is. */
export async function atFullSpeed<Result>(job: () => Promise<Result>): Promise<Result> {
  if (!isSparing) return job();
  workers++;
  setNursery();
  setFlagsFromString("--opt");
  try {
    return await job();
  } finally {
    workers--;
    setNursery();
  }
}
