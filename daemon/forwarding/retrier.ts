/** Tries kernel calls again with growing pauses. Each failure is logged once, and so is its end. */
import type { Host } from "../host/host.ts";
import { causeOf } from "../host/log.ts";
import { Alarm } from "../timing/alarm.ts";

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 60_000;

/** When thousands of routes fail for one reason, the first few say it all. */
const MAX_LOGGED = 20;

interface Failure {
  cause: string;
  pauseMs: number;
  nextTryMs: number;
  logged: boolean;
}

export class Retrier {
  readonly #host: Pick<Host, "clock" | "log">;
  readonly #alarm: Alarm;
  readonly #failures = new Map<string, Failure>();

  /** `retry` should come round to the failed tasks again, if they are still wanted. */
  constructor(host: Pick<Host, "clock" | "log">, retry: () => void) {
    this.#host = host;
    this.#alarm = new Alarm(host.clock, retry);
  }

  get problems(): string[] {
    return [...this.#failures].map(([task, { cause }]) => `cannot ${task}: ${cause}`);
  }

  causeOfFailure(task: string): string | undefined {
    return this.#failures.get(task)?.cause;
  }

  /** `task` completes the sentence "cannot …". False if it failed, or is still in its pause. */
  async attempt(task: string, action: () => unknown): Promise<boolean> {
    const { clock, log } = this.#host;
    const earlier = this.#failures.get(task);
    if (earlier !== undefined && clock.nowMs() < earlier.nextTryMs) {
      this.#alarm.setNoLaterThan(earlier.nextTryMs - clock.nowMs());
      return false;
    }
    try {
      await action();
    } catch (error) {
      this.#noteFailure(task, causeOf(error), earlier);
      return false;
    }
    if (earlier?.logged) log.info({}, `now able to ${task}`);
    this.#failures.delete(task);
    return true;
  }

  /** After a round that began at `startMs`: what was due and not tried is no longer wanted. */
  forgetAbandoned(startMs: number): void {
    for (const [task, { nextTryMs }] of this.#failures) {
      if (nextTryMs <= startMs) this.#failures.delete(task);
    }
  }

  stop(): void {
    this.#alarm.stop();
  }

  #noteFailure(task: string, cause: string, earlier: Failure | undefined): void {
    const { clock, log } = this.#host;
    const logged = earlier?.logged ?? this.#failures.size < MAX_LOGGED;
    if (logged && earlier === undefined) log.warn({ cause }, `cannot ${task}`);
    const pauseMs = Math.min(earlier ? earlier.pauseMs * 2 : FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
    this.#failures.set(task, { cause, pauseMs, nextTryMs: clock.nowMs() + pauseMs, logged });
    this.#alarm.setNoLaterThan(pauseMs);
  }
}
