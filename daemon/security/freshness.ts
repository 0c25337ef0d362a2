/**
 * Tells a new packet from a recorded one, with no clock but our own (RFC 8967 §4.3). A sender draws
 * an *index* at each start and counts its packets under it. We believe an index only once its sender
 * has repeated a nonce of ours, and from then on each count only once. A window lets packets
 * overtake each other (RFC 9467).
 */
import type { Crypto } from "../host/crypto.ts";

const WINDOW = 256;
const ALL_SEEN = (1n << BigInt(WINDOW)) - 1n;
const NONCE_BYTES = 12;
const NONCE_LASTS_MS = 30_000;

/** This bounds how long a packet can be held back and still count. */
const INDEX_LASTS_MS = 300_000;
const GAP_MS = 300;

/** For each nonce, how often to ask again without hearing more; poor links need it. */
const REPEATS = 10;

export interface Count {
  index: Uint8Array;
  counter: number;
}

export type Freshness = "fresh" | "replayed" | "unknown";

/** What we know of one sender, on one link or across the mesh. */
export class SenderRecord {
  acceptedAtMs = Number.NEGATIVE_INFINITY;
  #index: Uint8Array = new Uint8Array();
  #highest = 0;
  /** Bit n is set if the count n below the highest has been seen. */
  #seen = 0n;
  #challenge: { nonce: Uint8Array; untilMs: number; repeatsLeft: number } | undefined;
  #askedAtMs = Number.NEGATIVE_INFINITY;
  #answeredAtMs = Number.NEGATIVE_INFINITY;

  get wantsToRepeat(): boolean {
    return (this.#challenge?.repeatsLeft ?? 0) > 0;
  }

  isForgotten(nowMs: number): boolean {
    return nowMs - Math.max(this.acceptedAtMs, this.#askedAtMs) > INDEX_LASTS_MS;
  }

  /** A fresh count is used up by this. */
  judge({ index, counter }: Count, nowMs: number): Freshness {
    if (nowMs - this.acceptedAtMs > INDEX_LASTS_MS || Buffer.compare(index, this.#index) !== 0)
      return "unknown";
    const behind = this.#highest - counter;
    if (behind < 0) {
      this.#seen = ((this.#seen << BigInt(Math.min(-behind, WINDOW))) | 1n) & ALL_SEEN;
      this.#highest = counter;
    } else if (behind >= WINDOW || (this.#seen >> BigInt(behind)) & 1n) {
      return "replayed";
    } else {
      this.#seen |= 1n << BigInt(behind);
    }
    this.acceptedAtMs = nowMs;
    return "fresh";
  }

  /** The nonce to send, unless one has just gone out. */
  challenge(crypto: Crypto, nowMs: number): Uint8Array | undefined {
    if (nowMs - this.#askedAtMs < GAP_MS) return undefined;
    this.#askedAtMs = nowMs;
    if (this.#challenge === undefined || nowMs >= this.#challenge.untilMs) {
      const nonce = crypto.randomBytes(NONCE_BYTES);
      this.#challenge = { nonce, untilMs: nowMs + NONCE_LASTS_MS, repeatsLeft: REPEATS };
    } else {
      this.#challenge.repeatsLeft--;
    }
    return this.#challenge.nonce;
  }

  /** True if this is the nonce that we wait for. All that was sent before it is then stale. */
  acceptResponse(nonce: Uint8Array, { index, counter }: Count, nowMs: number): boolean {
    const challenge = this.#challenge;
    if (challenge === undefined || nowMs >= challenge.untilMs) return false;
    if (Buffer.compare(nonce, challenge.nonce) !== 0) return false;
    this.#challenge = undefined;
    const isSameRun = Buffer.compare(index, this.#index) === 0;
    this.#highest = isSameRun ? Math.max(this.#highest, counter) : counter;
    this.#index = index;
    this.#seen = ALL_SEEN;
    this.acceptedAtMs = nowMs;
    return true;
  }

  /** A recorded challenge must not make us flood the air. */
  mayRespond(nowMs: number): boolean {
    if (nowMs - this.#answeredAtMs < GAP_MS / 2) return false;
    this.#answeredAtMs = nowMs;
    return true;
  }
}

export const REPEAT_AFTER_MS = GAP_MS + 10;
