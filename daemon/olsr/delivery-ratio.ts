/** How many of a neighbour's packets arrive, judged by the gaps in their sequence numbers. */
import { SEQUENCE_SPACE, sequenceDistance } from "./sequence.ts";

export const WINDOW = 64;
const RECENT = 16;

/** A link counts for half until this many packets are accounted for. */
const PROBATION = 8;

/** A jump beyond this is a restart, as it is to olsrd. */
const LARGEST_GAP = 256;

/** A missing packet may still come for this long, overtaken by later ones. */
const REORDERING_MS = 1000;

/** Silence means death once chance would explain it less often than this. */
const UNLIKELY = 1e-4;
const BEST_CREDIBLE_RATIO = 0.97;

export type Arrival = { kind: "in-order"; lost: number } | { kind: "late" } | { kind: "restart" };

function share(outcomes: readonly boolean[]): number {
  return outcomes.filter(Boolean).length / outcomes.length;
}

export class DeliveryRatio {
  /** Oldest first; true where the packet arrived. */
  #outcomes = [true];
  /** When each packet that may yet come was first missed. */
  readonly #missing = new Map<number, number>();
  #lastSequence: number;
  #ratio = 1;
  #probationLeft = PROBATION - 1;

  constructor(firstSequence: number) {
    this.#lastSequence = firstSequence;
  }

  note(sequence: number, nowMs: number): Arrival {
    const distance = sequenceDistance(sequence, this.#lastSequence);
    if (distance <= 0 && distance > -LARGEST_GAP) {
      if (this.#missing.delete(sequence)) this.#record([true]);
      return { kind: "late" };
    }
    this.#lastSequence = sequence;
    if (Math.abs(distance) >= LARGEST_GAP) return { kind: "restart" };
    for (let back = 1; back < distance && this.#missing.size < LARGEST_GAP; back++) {
      this.#missing.set((sequence - back + SEQUENCE_SPACE) % SEQUENCE_SPACE, nowMs);
    }
    // One more arrival changes nothing in a full window without a loss.
    const isFlawless =
      this.#ratio === 1 && this.#probationLeft === 0 && this.#outcomes.length === WINDOW;
    if (!isFlawless) this.#record([true]);
    return { kind: "in-order", lost: distance - 1 };
  }

  /** An outage says little about the link that follows it, so that starts on probation instead. */
  noteReturn(sequence: number): Arrival {
    this.#lastSequence = sequence;
    this.#record([false, true]);
    this.#probationLeft = PROBATION - 1;
    return { kind: "restart" };
  }

  noteTime(nowMs: number): void {
    const before = this.#missing.size;
    for (const [sequence, sinceMs] of this.#missing) {
      if (nowMs - sinceMs >= REORDERING_MS) this.#missing.delete(sequence);
    }
    const lost = before - this.#missing.size;
    if (lost > 0) this.#record(Array<boolean>(lost).fill(false));
  }

  /** From 0 to 1, given how many HELLOs are overdue. */
  estimate(missedHellos: number): number {
    const chance = (1 - Math.min(this.#ratio, BEST_CREDIBLE_RATIO)) ** missedHellos;
    if (chance < UNLIKELY) return 0;
    return this.#probationLeft === 0 ? this.#ratio : this.#ratio / 2;
  }

  #record(outcomes: boolean[]): void {
    this.#outcomes.push(...outcomes);
    this.#outcomes.splice(0, this.#outcomes.length - WINDOW);
    this.#ratio = share(this.#outcomes);
    const isSettled = this.#missing.size === 0 || this.#ratio < 1;
    const least = isSettled ? 0 : Math.min(1, this.#probationLeft);
    this.#probationLeft = Math.max(least, this.#probationLeft - outcomes.length);

    // A long window is steady but slow: let go of it when the link has clearly changed.
    const recent = this.#outcomes.slice(-RECENT);
    const noise = Math.sqrt((this.#ratio * (1 - this.#ratio)) / RECENT);
    if (Math.abs(share(recent) - this.#ratio) > Math.max(0.15, 3 * noise)) {
      this.#outcomes = recent;
      this.#ratio = share(recent);
    }
  }
}
