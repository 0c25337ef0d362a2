/** Hashes by which two neighbours find the editions that they disagree on. */
import type { Random } from "../host/clock.ts";
import { sum } from "../model/lists.ts";
import { hashText } from "../net/hash.ts";
import type { Edition } from "./node-record.ts";
import type { Topology } from "./topology.ts";

/** An edition about to expire is left out, since it will not expire everywhere at once. */
const LAST_MOMENTS_MS = 5000;

export interface Entry {
  bucket: number;
  edition: Edition;
}

function leftOutFromMs(edition: Edition): number {
  return edition.expiresAtMs - LAST_MOMENTS_MS;
}

/** Past half its life an edition hashes differently, so that missed refreshes get noticed too. */
function ageingFromMs(edition: Edition): number {
  return (edition.stamp.bornAtMs + edition.expiresAtMs) / 2;
}

export function currentEditions(topology: Topology, bucketCount: number, nowMs: number): Entry[] {
  const entries: Entry[] = [];
  for (const [node, { edition }] of topology.records) {
    if (edition === undefined || nowMs > leftOutFromMs(edition)) continue;
    entries.push({ bucket: bucketCount === 1 ? 0 : hashText(node) % bucketCount, edition });
  }
  return entries;
}

export function bucketHashes(
  entries: readonly Entry[],
  bucketCount: number,
  nowMs: number,
): number[] {
  const hashes = Array<number>(bucketCount).fill(0);
  for (const { bucket, edition } of entries) {
    const hash = nowMs > ageingFromMs(edition) ? hashText("ageing", edition.hash) : edition.hash;
    hashes[bucket] = ((hashes[bucket] ?? 0) + hash) >>> 0;
  }
  return hashes;
}

export interface Digest {
  hash: number;
  /** Unless an edition comes or goes. */
  holdsUntilMs: number;
}

export function digestOf(topology: Topology, nowMs: number): Digest {
  const entries = currentEditions(topology, 1, nowMs);
  let holdsUntilMs = Number.POSITIVE_INFINITY;
  for (const { edition } of entries) {
    holdsUntilMs = Math.min(holdsUntilMs, leftOutFromMs(edition));
    if (nowMs <= ageingFromMs(edition))
      holdsUntilMs = Math.min(holdsUntilMs, ageingFromMs(edition));
  }
  return { hash: bucketHashes(entries, 1, nowMs)[0] ?? 0, holdsUntilMs };
}

/** Where not all fit: bucket by bucket from one of chance, so that each answer settles some, and none waits for ever. */
export function atMost(entries: readonly Entry[], bytes: number, random: Random): readonly Entry[] {
  const sizeOf = ({ edition }: Entry): number => sum(edition.messages, ({ body }) => body.length);
  if (sum(entries, sizeOf) <= bytes) return entries;
  const sorted = entries.toSorted((a, b) => a.bucket - b.bucket);
  const chosen = sorted[Math.floor(random() * sorted.length)];
  const first = sorted.findIndex(({ bucket }) => bucket === chosen?.bucket);
  let left = bytes;
  return [...sorted.slice(first), ...sorted.slice(0, first)].filter((entry) => {
    const hasRoom = left > 0;
    left -= sizeOf(entry);
    return hasRoom;
  });
}
