/** What this router asks of its own clients, and what has come of it. No client is ever thrown off. */
import type { PluginContext } from "../../daemon/plugin/contract.ts";
import { type AccessPoint, type Client, REMEMBERED_MS } from "./access-point.ts";
import { scanRequest, transitionRequest } from "./hostapd.ts";
import type { Place } from "./picture.ts";
import type { Settings } from "./settings.ts";

/** Advice must hold this long, by when the other routers have the same. */
const STEADY_MS = 9000;
const ANSWER_MS = 30_000;

/** One that is back within this time has a mind of its own. */
const RETURNING_MS = 900_000;
const MAX_DEALINGS = 2000;

/** After a request that has come to nothing; it doubles each time. */
const PAUSE_MS = { first: 600_000, longest: 86_400_000 };

interface Dealings {
  advice?: { bssid: string; sinceMs: number } | undefined;
  askedAtMs?: number | undefined;
  /** The access point that it was last asked to leave, and when it did. */
  from?: string;
  movedAtMs?: number | undefined;
  refusal?: { cause: string; untilMs: number; pauseMs: number };
  /** By frequency. */
  scannedAtMs: Map<number, number>;
}

export class Steering {
  readonly #context: PluginContext<Settings>;
  /** By tag. */
  readonly #dealings: Map<string, Dealings>;

  constructor(context: PluginContext<Settings>) {
    this.#context = context;
    this.#dealings = context.acrossReloads(() => new Map());
  }

  /** Of those who are not among them, only the tag is kept, and only of one that has been asked and might be again too soon. */
  review(present: readonly Client[]): void {
    const nowMs = this.#context.nowMs();
    const tags = new Set(present.map(({ tag }) => tag));
    for (const [tag, dealings] of this.#dealings) {
      if (tags.has(tag)) continue;
      if (dealings.askedAtMs !== undefined)
        [dealings.movedAtMs, dealings.askedAtMs] = [nowMs, undefined];
      const untilMs = Math.max(
        (dealings.movedAtMs ?? -RETURNING_MS) + RETURNING_MS,
        dealings.refusal?.untilMs ?? 0,
      );
      if (nowMs >= untilMs || this.#dealings.size > MAX_DEALINGS) this.#dealings.delete(tag);
    }
    for (const client of present) {
      const dealings = this.#of(client);
      const isAsked = dealings.askedAtMs !== undefined;
      if (isAsked && dealings.from !== client.bssid)
        [dealings.movedAtMs, dealings.askedAtMs] = [nowMs, undefined];
      else if (nowMs - (dealings.askedAtMs ?? nowMs) > ANSWER_MS)
        this.#refused(client, "has not moved");
      else if (
        dealings.from === client.bssid &&
        nowMs - (dealings.movedAtMs ?? -RETURNING_MS) < RETURNING_MS
      )
        this.#refused(client, "has come back");
    }
  }

  whyStays(client: Client): string | undefined {
    const { refusal } = this.#of(client);
    if (!client.canMove) return "lacks 802.11v";
    if (refusal && this.#context.nowMs() < refusal.untilMs) return refusal.cause;
    return client.connectedS < this.#context.settings.hold_s ? "has just come" : undefined;
  }

  isAsked(client: Client): boolean {
    return this.#of(client).askedAtMs !== undefined;
  }

  async advise(point: AccessPoint, client: Client, to: Place | undefined): Promise<void> {
    const { settings, nowMs, log } = this.#context;
    const dealings = this.#of(client);
    if (dealings.advice?.bssid !== to?.bssid)
      dealings.advice = to && { bssid: to.bssid, sinceMs: nowMs() };
    const isSteady = dealings.advice && nowMs() - dealings.advice.sinceMs >= STEADY_MS;
    if (!to || !isSteady || !settings.steer || this.isAsked(client) || this.whyStays(client))
      return;
    [dealings.askedAtMs, dealings.from] = [nowMs(), client.bssid];
    log.info({ interface: point.name, to: to.bssid, node: to.node }, "asking a client to move");
    const failure = await point.tell(transitionRequest(client.mac, to));
    if (failure !== undefined) this.#refused(client, failure);
  }

  /** A connected client seldom probes by itself. It is asked to, on one channel at a time. */
  async prompt(point: AccessPoint, client: Client, frequencies: readonly number[]): Promise<void> {
    const { settings, nowMs } = this.#context;
    const { scannedAtMs } = this.#of(client);
    for (const [frequency, atMs] of scannedAtMs)
      if (nowMs() - atMs > 0.9 * REMEMBERED_MS) scannedAtMs.delete(frequency);
    const due = frequencies.find((frequency) => !scannedAtMs.has(frequency));
    if (due === undefined || !settings.steer || this.whyStays(client) || this.isAsked(client))
      return;
    scannedAtMs.set(due, nowMs());
    await point.tell(scanRequest(client.mac, due));
  }

  #of({ tag }: Client): Dealings {
    const dealings = this.#dealings.get(tag) ?? { scannedAtMs: new Map() };
    this.#dealings.set(tag, dealings);
    return dealings;
  }

  #refused(client: Client, cause: string): void {
    const dealings = this.#of(client);
    const pauseMs = Math.min(
      2 * (dealings.refusal?.pauseMs ?? PAUSE_MS.first / 2),
      PAUSE_MS.longest,
    );
    [dealings.askedAtMs, dealings.movedAtMs] = [undefined, undefined];
    dealings.refusal = { cause, pauseMs, untilMs: this.#context.nowMs() + pauseMs };
    this.#context.log.info({ cause }, "a client stays where it is");
  }
}
