/** RFC 3626 §8: what we know of one neighbour, over all the links to it. */
import type { Address } from "../net/address.ts";
import type { Hello } from "../wire/hello.ts";
import type { Link } from "./link.ts";

/** Relays are chosen again when a cost two hops away has moved by this factor. */
const NOTABLE_FACTOR = 1.3;

export interface TwoHop {
  cost: number;
  expiresAtMs: number;
}

export class Neighbour {
  readonly address: Address;
  readonly links = new Set<Link>();
  /** By the address that its HELLO lists, which may be an alias. */
  readonly twoHop = new Map<Address, TwoHop>();
  willingness = 0;
  /** We chose it as a multipoint relay (MPR). */
  isRelay = false;
  speaksBraidUntilMs = Number.NEGATIVE_INFINITY;
  answersProbes = false;
  #choseUsUntilMs = Number.NEGATIVE_INFINITY;

  constructor(address: Address) {
    this.address = address;
  }

  isSymmetric(nowMs: number): boolean {
    for (const link of this.links) if (link.status(nowMs) === "symmetric") return true;
    return false;
  }

  choseUsAsRelay(nowMs: number): boolean {
    return nowMs < this.#choseUsUntilMs;
  }

  speaksBraid(nowMs: number): boolean {
    return nowMs < this.speaksBraidUntilMs;
  }

  /** The cheapest link that may carry traffic. */
  bestLink(nowMs: number): Link | undefined {
    let best: Link | undefined;
    let bestCost = Number.POSITIVE_INFINITY;
    for (const link of this.links) {
      const cost = link.cost(nowMs);
      if (cost < bestCost) [best, bestCost] = [link, cost];
    }
    return best;
  }

  /** §8.2.1 and §8.4.1. True if the choice of relays, or a plain TC, may be affected. */
  noteHello(
    hello: Hello,
    nowMs: number,
    expiresAtMs: number,
    { isOurs, hasRoom }: { isOurs(address: Address): boolean; hasRoom(): boolean },
  ): boolean {
    let changed = this.willingness !== hello.willingness;
    this.willingness = hello.willingness;
    for (const { address, neighbour, link, quality } of hello.entries) {
      if (isOurs(address)) {
        changed ||= neighbour === "relay" && !this.choseUsAsRelay(nowMs);
        // Our successor may have missed this HELLO, so we go on until it has had another.
        this.#choseUsUntilMs =
          neighbour === "relay"
            ? expiresAtMs
            : Math.min(this.#choseUsUntilMs, nowMs + 2 * hello.intervalMs);
      } else if (neighbour === "none") {
        changed = this.twoHop.delete(address) || changed;
      } else if (link !== "unspecified" || quality === undefined || Number.isFinite(quality.cost)) {
        if (this.twoHop.has(address) || hasRoom())
          changed = this.#noteTwoHop(address, quality?.cost ?? 1, expiresAtMs) || changed;
      } else if (
        Number.isFinite(this.twoHop.get(address)?.cost) &&
        hello.entries.filter((each) => each.address === address).length === 1
      ) {
        // Its only link, on another interface, is dead.
        changed = this.twoHop.delete(address) || changed;
      }
    }
    return changed;
  }

  /** §8.5. True if anything was dropped. */
  expire(nowMs: number): boolean {
    const before = this.twoHop.size;
    if (!this.isSymmetric(nowMs)) {
      this.twoHop.clear();
      this.#choseUsUntilMs = Number.NEGATIVE_INFINITY;
    }
    for (const [address, { expiresAtMs }] of this.twoHop) {
      if (nowMs >= expiresAtMs) this.twoHop.delete(address);
    }
    return this.twoHop.size !== before;
  }

  #noteTwoHop(address: Address, cost: number, expiresAtMs: number): boolean {
    const known = this.twoHop.get(address);
    if (known !== undefined && !differsBy(known.cost, cost, NOTABLE_FACTOR)) {
      known.expiresAtMs = expiresAtMs;
      return false;
    }
    this.twoHop.set(address, { cost, expiresAtMs });
    return true;
  }
}

export function differsBy(a: number, b: number, factor: number): boolean {
  return a > b * factor || b > a * factor;
}
