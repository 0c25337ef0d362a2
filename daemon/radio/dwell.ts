/**
 * A switchable radio's rounds (D'Elia, 2010): it visits in turn each channel for which packets wait,
 * for at least the shortest dwell and, while others wait, at most the longest. These hops are the one
 * way in which a radio moves without the safe channel change; no node listens for it anywhere.
 */
import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";

const LOOK_MS = 4;

/**
 * A gate lets out the part of its link's rate that the air takes, as learnt from how long the driver
 * needs at a dwell's end.
 */
const SHARE = { least: 0.05, most: 1 };
const DRAINED_WITHIN_MS = 8;
const GROWTH = 1.15;

export interface DwellParts {
  host: Host;
  settings: Config["switching"];
  /** Resolves to how long it waited for the driver. */
  hop(channel: number): Promise<number>;
  /** What the fastest link carries, with the air to itself. */
  bytesPerS(): number;
  failed(error: unknown): void;
}

export class Dwell {
  hops = 0;
  readonly #parts: DwellParts;
  readonly #channels: readonly number[];
  readonly #shares = new Map<number, number>();
  #current: { channel: number; sinceMs: number } | undefined;
  #serving: Promise<void> | undefined;
  #isStopped = false;

  constructor(parts: DwellParts, channels: readonly number[]) {
    this.#parts = parts;
    this.#channels = channels;
  }

  /** A packet has met a shut gate. */
  wake(): void {
    this.#serving ??= this.#serve()
      .catch((error: unknown) => this.#isStopped || this.#parts.failed(error))
      .then(() => {
        this.#serving = undefined;
      });
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#serving;
  }

  async #serve(): Promise<void> {
    const { host, settings } = this.#parts;
    while (!this.#isStopped) {
      const waiting = await host.kernel.switchboard.backlogged();
      const { channel, sinceMs = Number.NEGATIVE_INFINITY } = this.#current ?? {};
      const after = this.#channels.indexOf(channel ?? 0) + 1;
      const next = [...this.#channels.slice(after), ...this.#channels.slice(0, after)].find(
        (each) => each !== channel && waiting.has(each),
      );
      if (next === undefined) return;
      const isLoaded = waiting.has(channel ?? 0);
      if (
        host.clock.nowMs() - sinceMs >=
        (isLoaded ? settings.max_dwell_ms : settings.min_dwell_ms)
      )
        await this.#switchTo(next, isLoaded);
      else await new Promise<void>((resolve) => host.clock.after(LOOK_MS, resolve));
    }
  }

  async #switchTo(channel: number, wasLoaded: boolean): Promise<void> {
    const { clock, kernel } = this.#parts.host;
    const left = this.#current;
    this.#current = undefined;
    const dweltMs = clock.nowMs() - (left?.sinceMs ?? 0);
    if (left !== undefined) await kernel.switchboard.shutGate(left.channel);
    const waitedMs = await this.#parts.hop(channel);
    this.hops++;
    if (left !== undefined) this.#learn(left.channel, dweltMs, waitedMs, wasLoaded);
    await kernel.switchboard.openGate(
      channel,
      this.#parts.bytesPerS() * (this.#shares.get(channel) ?? SHARE.most),
    );
    this.#current = { channel, sinceMs: clock.nowMs() };
  }

  #learn(channel: number, dweltMs: number, waitedMs: number, wasLoaded: boolean): void {
    const { max_dwell_ms: longestMs } = this.#parts.settings;
    const spanMs = Math.min(dweltMs, 4 * longestMs) + longestMs;
    let factor = wasLoaded ? GROWTH : 1;
    if (waitedMs > DRAINED_WITHIN_MS) factor = spanMs / (spanMs + waitedMs);
    const share = factor * (this.#shares.get(channel) ?? SHARE.most);
    this.#shares.set(channel, Math.min(Math.max(share, SHARE.least), SHARE.most));
  }
}
