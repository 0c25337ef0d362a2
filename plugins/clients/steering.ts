/** What this router asks of its own clients, and what has come of it. No client is ever thrown off. */
import type { PluginContext } from "../../daemon/plugin/contract.ts";
import { type AccessPoint, type Client, REMEMBERED_MS } from "./access-point.ts";
import { scanRequest, transitionRequest } from "./hostapd.ts";
import type { Place } from "./picture.ts";
import type { Settings } from "./settings.ts";

/** Advice must hold this long, by when the other routers have the same. */
const STEADY_MS = 9000;
const ANSWER_MS = 30_000;

/** After a request that has come to nothing; it doubles each time. */
const PAUSE_MS = { first: 600_000, longest: 86_400_000 };

interface Dealings {
  advice?: { bssid: string; sinceMs: number } | undefined;
  askedAtMs?: number | undefined;
  refusal?: { cause: string; untilMs: number; pauseMs: number };
  /** By frequency. */
  scannedAtMs: Map<number, number>;
  connectedS: number;
}

export class Steering {
  readonly #context: PluginContext<Settings>;
  /** By tag. */
  readonly #dealings: Map<string, Dealings>;

  constructor(context: PluginContext<Settings>) {
    this.#context = context;
    this.#dealings = context.acrossReloads(() => new Map());
  }

  /** All is forgotten of those who are not among them. */
  review(present: readonly Client[]): void {
    const tags = new Set(present.map(({ tag }) => tag));
    for (const tag of this.#dealings.keys()) if (!tags.has(tag)) this.#dealings.delete(tag);
    for (const client of present) {
      const dealings = this.#of(client);
      // It has connected anew, to another of our access points.
      if (client.connectedS < dealings.connectedS) dealings.askedAtMs = undefined;
      dealings.connectedS = client.connectedS;
      if (this.#context.nowMs() - (dealings.askedAtMs ?? Number.POSITIVE_INFINITY) > ANSWER_MS)
        this.#refused(client, "has not moved");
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

  noteAnswer(client: Client, status: number): void {
    if (status !== 0 && this.isAsked(client)) this.#refused(client, "has refused");
  }

  async advise(point: AccessPoint, client: Client, to: Place | undefined): Promise<void> {
    const { settings, nowMs, log } = this.#context;
    const dealings = this.#of(client);
    if (dealings.advice?.bssid !== to?.bssid)
      dealings.advice = to && { bssid: to.bssid, sinceMs: nowMs() };
    const isSteady = dealings.advice && nowMs() - dealings.advice.sinceMs >= STEADY_MS;
    if (!to || !isSteady || !settings.steer || this.isAsked(client) || this.whyStays(client))
      return;
    dealings.askedAtMs = nowMs();
    log.info({ interface: point.name, to: to.bssid, node: to.node }, "asking a client to move");
    if (!(await point.tell(transitionRequest(client.mac, to))))
      this.#refused(client, "hostapd lacks 802.11v");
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

  #of({ tag, connectedS }: Client): Dealings {
    const dealings = this.#dealings.get(tag) ?? { scannedAtMs: new Map(), connectedS };
    this.#dealings.set(tag, dealings);
    return dealings;
  }

  #refused(client: Client, cause: string): void {
    const dealings = this.#of(client);
    const pauseMs = Math.min(
      2 * (dealings.refusal?.pauseMs ?? PAUSE_MS.first / 2),
      PAUSE_MS.longest,
    );
    dealings.askedAtMs = undefined;
    dealings.refusal = { cause, pauseMs, untilMs: this.#context.nowMs() + pauseMs };
    this.#context.log.info({ cause }, "a client stays where it is");
  }
}
