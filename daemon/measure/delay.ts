/**
 * Splits a probe's journey into the link's own delay and the time that it queued. The two ends'
 * clocks differ by an unknown offset, which drops out when each direction is compared with its
 * own recent minimum.
 */
import type { ProbeAnswer } from "../host/packet-path.ts";

/** Crystals drift apart by less than this. */
const DRIFT = 1e-4;
const WINDOW_MS = 2500;
const LONGEST_CROWDING_MS = 40;

class Floor {
  #current = Number.POSITIVE_INFINITY;
  #previous = Number.POSITIVE_INFINITY;

  get value(): number {
    return Math.min(this.#current, this.#previous);
  }

  note(sample: number, elapsedMs: number, startsWindow: boolean): void {
    this.#current += elapsedMs * DRIFT;
    this.#previous += elapsedMs * DRIFT;
    if (startsWindow) [this.#previous, this.#current] = [this.#current, sample];
    this.#current = Math.min(this.#current, sample);
  }
}

export class DelayTracker {
  /** How long the last probe waited on its way out. */
  queueMs = 0;
  /** One way, with empty queues. */
  baseMs: number | undefined;
  /** What a probe and its answer usually wait together; one long queue hardly moves it. */
  crowdingMs = 0;
  #outbound = new Floor();
  #inbound = new Floor();
  #lastAtMs = 0;
  #windowStartMs = 0;

  /** `mayForget` says that the queue empties now and then, so that old minima are not needed. */
  note({ sentAtMs, arrivedAtMs, answeredAtMs }: ProbeAnswer, mayForget: boolean): void {
    const [outboundMs, inboundMs] = [arrivedAtMs - sentAtMs, answeredAtMs - arrivedAtMs];
    const longestMs = Math.max(outboundMs - this.#outbound.value, inboundMs - this.#inbound.value);
    // No queue outlasts the round trip: the neighbour has restarted, and its clock with it.
    if (longestMs > answeredAtMs - sentAtMs)
      [this.#outbound, this.#inbound] = [new Floor(), new Floor()];

    const startsWindow = mayForget && sentAtMs - this.#windowStartMs > WINDOW_MS;
    if (startsWindow) this.#windowStartMs = sentAtMs;
    this.#outbound.note(outboundMs, Math.max(0, sentAtMs - this.#lastAtMs), startsWindow);
    this.#inbound.note(inboundMs, Math.max(0, sentAtMs - this.#lastAtMs), startsWindow);
    this.#lastAtMs = sentAtMs;
    this.queueMs = outboundMs - this.#outbound.value;
    this.baseMs = Math.max(0, this.#outbound.value + this.#inbound.value) / 2;
    const waitMs = Math.min(answeredAtMs - sentAtMs - 2 * this.baseMs, LONGEST_CROWDING_MS);
    this.crowdingMs += (waitMs > this.crowdingMs ? 0.1 : 0.25) * (waitMs - this.crowdingMs);
  }
}
