/** Time that jumps from one event to the next. */
import { setImmediate } from "node:timers/promises";
import TinyQueue from "tinyqueue";
import type { Clock, Timer } from "../../daemon/host/clock.ts";

class Appointment implements Timer {
  readonly dueMs: number;
  readonly order: number;
  action: (() => void) | undefined;

  constructor(dueMs: number, order: number, action: () => void) {
    this.dueMs = dueMs;
    this.order = order;
    this.action = action;
  }

  cancel(): void {
    this.action = undefined;
  }
}

export class VirtualClock implements Clock {
  readonly #queue = new TinyQueue<Appointment>(
    [],
    (a, b) => a.dueMs - b.dueMs || a.order - b.order,
  );
  #nowMs = 0;
  #lastOrder = 0;

  nowMs(): number {
    return this.#nowMs;
  }

  /** Whole milliseconds, as with Node's timers. */
  after(delayMs: number, action: () => void): Timer {
    const dueMs = this.#nowMs + Math.max(1, Math.ceil(delayMs) || 1);
    const appointment = new Appointment(dueMs, ++this.#lastOrder, action);
    this.#queue.push(appointment);
    return appointment;
  }

  async advance(durationMs: number): Promise<void> {
    const endMs = this.#nowMs + durationMs;
    for (;;) {
      // Promises settle between one moment and the next.
      await setImmediate();
      const next = this.#queue.peek();
      if (next === undefined || next.dueMs > endMs) break;
      this.#nowMs = next.dueMs;
      while (this.#queue.peek()?.dueMs === this.#nowMs) this.#queue.pop()?.action?.();
    }
    this.#nowMs = endMs;
  }
}
