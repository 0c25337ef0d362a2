/** How many of a neighbour's packets arrive, judged by the gaps in their sequence numbers. */
import { sequenceDistance } from "./sequence.ts";

export const WINDOW = 64;
const RECENT = 16;

/** A link counts for half until this many packets are accounted for. */
const PROBATION = 8;

/** A jump beyond this is a restart, as it is to olsrd. */
const LARGEST_GAP = 256;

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
  #lastSequence: number;
  #ratio = 1;
  #proven = false;

  constructor(firstSequence: number) {
    this.#lastSequence = firstSequence;
  }

  get onProbation(): boolean {
    return !this.#proven;
  }

  note(sequence: number): Arrival {
    const arrival = this.#record(sequence);
    this.#outcomes.splice(0, this.#outcomes.length - WINDOW);
    this.#proven ||= this.#outcomes.length >= PROBATION;
    this.#ratio = share(this.#outcomes);

    // A long window is steady but slow: let go of it when the link has clearly changed.
    const recent = this.#outcomes.slice(-RECENT);
    const noise = Math.sqrt((this.#ratio * (1 - this.#ratio)) / RECENT);
    if (Math.abs(share(recent) - this.#ratio) > Math.max(0.15, 3 * noise)) {
      this.#outcomes = recent;
      this.#ratio = share(recent);
    }
    return arrival;
  }

  /** From 0 to 1, given how many HELLOs are overdue. */
  estimate(missedHellos: number): number {
    const chance = (1 - Math.min(this.#ratio, BEST_CREDIBLE_RATIO)) ** missedHellos;
    if (chance < UNLIKELY) return 0;
    return this.#proven ? this.#ratio : this.#ratio / 2;
  }

  #record(sequence: number): Arrival {
    const distance = sequenceDistance(sequence, this.#lastSequence);
    if (distance <= 0 && distance > -RECENT) {
      const position = this.#outcomes.length - 1 + distance;
      if (position >= 0) this.#outcomes[position] = true;
      return { kind: "late" };
    }
    this.#lastSequence = sequence;
    if (distance < 0 || distance > LARGEST_GAP) return { kind: "restart" };
    // An outage says little about the link that follows it, so only its start counts.
    const lost = Math.min(distance - 1, RECENT - 2);
    this.#outcomes.push(...Array<boolean>(lost).fill(false), true);
    return { kind: "in-order", lost };
  }
}
