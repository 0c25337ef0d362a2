/**
 * Keeps a path that depends on load from flapping. It gives way only to one that is clearly better with
 * its own traffic left out of both, and each change doubles the time until the next may follow.
 */
import type { Address } from "../net/address.ts";

const MARGIN = 0.1;
const FIRST_HOLD_MS = 15_000;
const LAST_HOLD_MS = 960_000;

interface Choice {
  nodes: readonly Address[];
  sinceMs: number;
  holdMs: number;
}

export class Damping {
  readonly #choices = new Map<Address, Choice>();

  /** `costOf` is Infinity for a path that has broken, which is replaced at once. */
  choose(
    destination: Address,
    best: readonly Address[],
    costOf: (nodes: readonly Address[], current: readonly Address[]) => number,
    nowMs: number,
  ): readonly Address[] {
    const current = this.#choices.get(destination);
    if (current?.nodes.join() === best.join()) return best;
    let holdMs = 0;
    if (current !== undefined) {
      const [stay, move] = [costOf(current.nodes, current.nodes), costOf(best, current.nodes)];
      const ageMs = nowMs - current.sinceMs;
      if (Number.isFinite(stay) && (ageMs < current.holdMs || move > (1 - MARGIN) * stay))
        return current.nodes;
      // A path that has lasted well beyond its hold was no flap.
      const doubled = ageMs > 4 * current.holdMs + LAST_HOLD_MS ? 0 : 2 * current.holdMs;
      holdMs = Math.min(
        Math.max(Number.isFinite(stay) ? doubled : current.holdMs, FIRST_HOLD_MS),
        LAST_HOLD_MS,
      );
    }
    this.#choices.set(destination, { nodes: best, sinceMs: nowMs, holdMs });
    return best;
  }

  keepOnly(hasTraffic: (destination: Address) => boolean): void {
    for (const destination of this.#choices.keys())
      if (!hasTraffic(destination)) this.#choices.delete(destination);
  }
}
