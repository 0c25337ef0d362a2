/** Runs a job that takes its time, one round after another. Requests that wait together share a round. */
export class Rounds {
  readonly #job: () => Promise<void>;
  #last: Promise<void> = Promise.resolve();
  #isQueued = false;
  #stopped = false;

  constructor(job: () => Promise<void>) {
    this.#job = job;
  }

  /** Resolves once a round that began after this call has ended. */
  run(): Promise<void> {
    if (this.#isQueued) return this.#last;
    this.#isQueued = true;
    this.#last = this.#last.then(() => {
      this.#isQueued = false;
      return this.#stopped ? undefined : this.#job();
    });
    return this.#last;
  }

  /** Resolves once the round under way has ended. */
  stop(): Promise<void> {
    this.#stopped = true;
    return this.#last;
  }
}
