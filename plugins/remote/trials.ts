/**
 * A configuration that comes from afar is always on trial. The trial begins a little after its order, so that the
 * same order still reaches the nodes behind this one.
 */
import { causeOf, type PluginContext, type TrialOffer } from "../../daemon/plugin/contract.ts";

const DELAY_MS = 3000;

export interface TrialReport {
  trial: string | null;
  state: "none" | "starting" | "on trial" | "kept" | "undone" | "failed";
  cause: string | null;
  /** Until it may be confirmed. */
  wait_s: number;
}

/** The latest. It has a `text` once that runs. */
export interface Memory {
  trial?: { id: string; text?: string; failure?: string };
}

export class Trials {
  readonly #context: PluginContext<unknown>;
  readonly #memory: Memory;

  constructor(context: PluginContext<unknown>, memory: Memory) {
    this.#context = context;
    this.#memory = memory;
  }

  async begin(text: string | undefined, confirmWithinS: number): Promise<TrialOffer> {
    const { system, after, onStop } = this.#context;
    const changes = await system.configuration.preview(text);
    if ((await this.report()).state === "starting")
      throw new Error("another configuration is about to be tried");
    if (changes.length === 0) {
      await system.configuration.attempt(text, confirmWithinS);
      return { trial: null, changes };
    }
    const trial: Memory["trial"] = { id: system.randomHex(8) };
    this.#memory.trial = trial;
    let hasBegun = false;
    onStop(() => {
      if (!hasBegun) trial.failure = "braid was reloaded before the trial began";
    });
    after(DELAY_MS, async () => {
      hasBegun = true;
      try {
        await system.configuration.attempt(text, confirmWithinS);
        trial.text = (await system.configuration.standing()).text;
      } catch (error) {
        trial.failure = causeOf(error);
      }
    });
    return { trial: trial.id, changes };
  }

  async report(): Promise<TrialReport> {
    const { id = null, text, failure = null } = this.#memory.trial ?? {};
    const report = { trial: id, cause: failure, wait_s: 0 };
    if (id === null) return { ...report, state: "none" };
    if (text === undefined) return { ...report, state: failure ? "failed" : "starting" };
    const standing = await this.#context.system.configuration.standing();
    if (standing.text !== text) return { ...report, state: "undone" };
    return { ...report, state: standing.isOnTrial ? "on trial" : "kept", wait_s: standing.waitS };
  }

  /** Without an `id`, whichever is on trial. */
  async confirm(id: string | undefined): Promise<void> {
    if (id !== undefined) {
      const { trial, state } = await this.report();
      if (trial === id && state === "kept") return;
      if (trial !== id || state !== "on trial")
        throw new Error("it is too late: that trial is over");
    }
    await this.#context.system.configuration.confirm();
  }
}
