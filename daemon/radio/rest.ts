/**
 * Ends a radio's rest. Waking only adds links, so it needs nobody's agreement; and it does not wait
 * for the strategy that asked for the rest, which may have failed.
 */
import type { Surroundings } from "./surroundings.ts";

/** A resting radio hears no newcomer, so it listens again after this, for as long as it is held. */
const LONGEST_REST_MS = 600_000;

/** Routes may falter for a moment while others go to rest. */
const LOSS_LASTS_MS = 3000;

export class Rest {
  readonly #around: Surroundings;
  readonly #hold: (radio: string) => void;
  #sinceMs = 0;
  #reached = { nodes: 0, atMs: 0 };

  constructor(around: Surroundings, hold: (radio: string) => void) {
    this.#around = around;
    this.#hold = hold;
  }

  /** Each second, with the number of nodes within reach. */
  tick(nowMs: number, nodes: number): void {
    const { isResting } = this.#around.assignment;
    if (!isResting) this.#sinceMs = nowMs;
    if (!isResting || nodes >= this.#reached.nodes) this.#reached = { nodes, atMs: nowMs };
    if (nowMs - this.#reached.atMs >= LOSS_LASTS_MS) this.end("a node is out of reach");
    else if (nowMs - this.#sinceMs >= LONGEST_REST_MS) this.end("to listen for newcomers");
  }

  end(reason: string): void {
    for (const name of this.#around.assignment.wake()) {
      this.#around.host.log.info({ interface: name, reason }, "radio wakes");
      this.#hold(name);
    }
  }
}
