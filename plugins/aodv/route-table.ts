/**
 * RFC 3561 §6.2's route table, with a weight in place of the hop count. Along any chain of next hops the
 * sequence number rises or the weight falls, so the chain is no loop.
 */
import type { NodeAddress, SourcedRoute } from "../../daemon/plugin/contract.ts";
import { isNewer, type Unreachable } from "./messages.ts";

/** An invalid entry keeps its sequence number for so long. */
const DELETE_PERIOD_MS = 60_000;
export const MAX_ENTRIES = 16_384;

/** Under the thousandth in which weights travel. */
export const EPSILON = 1e-4;

export interface Offer extends SourcedRoute {
  sequence: number;
}

export interface Entry extends Offer {
  isValid: boolean;
  /** It has carried packets or a reply, so some neighbour may depend on it. */
  hasPrecursors: boolean;
  learnedAtMs: number;
  /** When it expires, or is deleted. */
  untilMs: number;
}

export class RouteTable {
  readonly entries = new Map<NodeAddress, Entry>();
  readonly #lifetimeMs: number;

  constructor(lifetimeMs: number) {
    this.#lifetimeMs = lifetimeMs;
  }

  get validEntries(): Map<NodeAddress, Entry> {
    return new Map([...this.entries].filter(([, { isValid }]) => isValid));
  }

  valid(destination: NodeAddress): Entry | undefined {
    const entry = this.entries.get(destination);
    return entry?.isValid ? entry : undefined;
  }

  /** True if it has replaced the entry. */
  consider(destination: NodeAddress, offer: Offer, nowMs: number): boolean {
    const known = this.entries.get(destination);
    const isBetter =
      known === undefined
        ? this.entries.size < MAX_ENTRIES
        : isNewer(offer.sequence, known.sequence) ||
          (offer.sequence === known.sequence &&
            (!known.isValid || offer.cost < known.cost - EPSILON));
    if (!isBetter) return false;
    const hasPrecursors = known?.isValid === true && known.hasPrecursors;
    const times = { learnedAtMs: nowMs, untilMs: nowMs + this.#lifetimeMs };
    this.entries.set(destination, { ...offer, isValid: true, hasPrecursors, ...times });
    return true;
  }

  use(destination: NodeAddress, nowMs: number): Entry | undefined {
    const entry = this.valid(destination);
    return (
      entry && Object.assign(entry, { hasPrecursors: true, untilMs: nowMs + this.#lifetimeMs })
    );
  }

  /** §6.11. `isBroken` may give the sequence number that an error has brought. Gives those that others must hear of. */
  invalidate(
    isBroken: (entry: Entry, destination: NodeAddress) => boolean | number,
    nowMs: number,
  ): { count: number; unreachable: Unreachable[] } {
    const unreachable: Unreachable[] = [];
    let count = 0;
    for (const [destination, entry] of this.entries) {
      if (!entry.isValid && entry.untilMs <= nowMs) this.entries.delete(destination);
      const verdict = entry.isValid && isBroken(entry, destination);
      if (verdict === false) continue;
      const isTold = verdict !== true && isNewer(verdict, entry.sequence);
      entry.sequence = isTold ? verdict : (entry.sequence + 1) >>> 0;
      [entry.isValid, entry.untilMs] = [false, nowMs + DELETE_PERIOD_MS];
      if (entry.hasPrecursors) unreachable.push({ destination, sequence: entry.sequence });
      count++;
    }
    return { count, unreachable };
  }
}
