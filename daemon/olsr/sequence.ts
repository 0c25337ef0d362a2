/** RFC 3626 §19: 16-bit numbers that wrap, and the order of messages that carry them. */
export const SEQUENCE_SPACE = 0x10000;

/** How far `a` is ahead of `b`; negative if it is behind. */
export function sequenceDistance(a: number, b: number): number {
  return ((a - b) << 16) >> 16;
}

export interface Stamp {
  sequence: number;
  /** When the message set out, on our clock. */
  bornAtMs: number;
}

/** Relays may hold a message back this long, and so let later ones overtake it. */
const REORDERING_MS = 10_000;

/**
 * Numbers order messages that are close in time, and time orders the rest. So a node that
 * restarts with a lower number is believed within seconds, not when its old state expires.
 */
export function isNewer(a: Stamp, b: Stamp): boolean {
  if (Math.abs(a.bornAtMs - b.bornAtMs) > REORDERING_MS) return a.bornAtMs > b.bornAtMs;
  return sequenceDistance(a.sequence, b.sequence) > 0;
}
