/** RFC 3626 §3.4: the duplicate set, and who repeats a message. */
import { hashBytes, hashText } from "../net/hash.ts";
import type { Message } from "../wire/packet.ts";
import { SEQUENCE_SPACE } from "./sequence.ts";

const HOLD_MS = 30_000;
const MAX_IN_GENERATION = 65_536;

export type Sighting = "new" | "processed" | "repeated";

/** The content is part of a message's identity: a restarted node may use a number again. */
export function identityOf({ originator, type, body, sequence }: Message): number {
  return hashBytes(body, hashText(originator) ^ type) * SEQUENCE_SPACE + sequence;
}

/** Two generations that take turns, so that nothing has to be swept. */
export class DuplicateSet {
  #young = new Map<number, Sighting>();
  #old = new Map<number, Sighting>();
  #youngSinceMs = Number.NEGATIVE_INFINITY;

  sighting(identity: number): Sighting {
    return this.#young.get(identity) ?? this.#old.get(identity) ?? "new";
  }

  note(identity: number, sighting: Sighting): void {
    if (this.#young.size >= MAX_IN_GENERATION) this.#turn();
    this.#young.set(identity, sighting);
  }

  expire(nowMs: number): void {
    if (nowMs - this.#youngSinceMs < HOLD_MS) return;
    this.#youngSinceMs = nowMs;
    this.#turn();
  }

  #turn(): void {
    this.#old = this.#young;
    this.#young = new Map();
  }
}

export type FloodVerdict = "repeat" | "duplicate" | "expired" | "not-our-turn";

/**
 * §3.4.1. Unlike the RFC, we repeat a message that a selector sends after
 * someone else already did: the selector's neighbours may depend on us alone.
 */
export function floodVerdict(message: Message, seen: Sighting, choseUs: boolean): FloodVerdict {
  if (seen === "repeated") return "duplicate";
  if (message.ttl <= 1) return "expired";
  return choseUs ? "repeat" : "not-our-turn";
}

export function oneHopFurther(message: Message): Message {
  return { ...message, ttl: message.ttl - 1, hops: Math.min(message.hops + 1, 255) };
}
