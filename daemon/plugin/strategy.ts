/**
 * What all channel strategies share: when to ask one, and what becomes of its wish. A wish is
 * proposed once two reviews in a row have had it, since reports of one change arrive one by one.
 */
import type { Host } from "../host/host.ts";
import type { Mesh } from "../model/mesh.ts";
import { Alarm } from "../timing/alarm.ts";
import type { MoveResult, Verdict, Wish } from "./contract.ts";

/** By then the neighbours have reported. */
const FIRST_REVIEW_MS = 9000;

/** Reviews cost more in a large mesh, and news comes oftener. */
const GAP_MS = { least: 2000, forEachNode: 20, forEachTaken: 10 };
const BUSY_RETRY_MS = 1500;
const MAX_BUSY_RETRIES = 40;
const FIRST_PAUSE_MS = 5000;
const LONGEST_PAUSE_MS = 600_000;

/** A change that comes round again is a cycle, or a foreign network that follows us: each repeat waits longer. */
const REPEATS = { remembered: 16, firstPauseMs: 600_000, longestPauseMs: 86_400_000 };

export interface StrategyParts {
  name: string;
  host: Host;
  mesh(): Mesh | undefined;
  review(mesh: Mesh): Verdict;
  propose(wish: Wish): Promise<MoveResult>;
  isEngaged(): boolean;
  trustsMesh: boolean;
  shun(channel: number): void;
}

type State = "starting" | "settled" | "deciding" | "waiting" | "moving" | "refused" | "disabled";

/** What `braid show strategy` has. */
export type StrategyRow = {
  strategy: string;
  state: State;
  changes: number;
  detail: string | null;
};

/** It has a change in view. One that is refused has too, but may never get it. */
export function isAtWork(row: StrategyRow | undefined): boolean {
  return row !== undefined && !["settled", "refused", "disabled"].includes(row.state);
}

function radiosOf(wish: Wish | undefined): string | undefined {
  return wish?.moves
    .map(({ node, name }) => `${node} ${name}`)
    .sort()
    .join();
}

/** A plain copy, so that a faulty wish fails its plugin and nothing else. */
export function checkedVerdict(wish: Verdict): Verdict {
  if (!wish || wish === "undecided") return wish;
  const moves = wish.moves.map((move) => ({ ...move, node: String(move.node) }));
  if (Number.isNaN(Number(wish.gainPercent)))
    throw new TypeError("a wish needs the predicted gain, in per cent");
  return { moves, gainPercent: Number(wish.gainPercent) };
}

export class StrategyRunner {
  readonly #parts: StrategyParts;
  readonly #alarm: Alarm;
  #state: State = "starting";
  #detail: string | undefined;
  #changes = 0;
  #wish: Wish | undefined;
  #isConfirmed = false;
  #isUndecided = false;
  #hasNews = true;
  #reviewAtMs: number;
  #retryAtMs = 0;
  #refusals = 0;
  /** By their moves. */
  readonly #made = new Map<string, { pauseMs: number; untilMs: number }>();

  constructor(parts: StrategyParts) {
    const { host, name, trustsMesh } = parts;
    this.#parts = parts;
    this.#alarm = new Alarm(host.clock, () => this.#act());
    this.#reviewAtMs = host.clock.nowMs() + FIRST_REVIEW_MS;
    this.#alarm.set(FIRST_REVIEW_MS);
    if (trustsMesh) return;
    this.#enter(
      "disabled",
      "there is no mesh key; set [security] key_file, or allow_unsigned_channel_changes",
    );
    host.log.warn({ plugin: name, cause: this.#detail }, "the strategy cannot move any radio");
    this.stop();
  }

  get row(): StrategyRow {
    return {
      strategy: this.#parts.name,
      state: this.#state,
      changes: this.#changes,
      detail: this.#detail ?? null,
    };
  }

  get problem(): string | undefined {
    const isStuck = this.#state === "disabled" || this.#state === "refused";
    return isStuck ? `${this.#parts.name} cannot move radios: ${this.#detail}` : undefined;
  }

  noteNews(): void {
    this.#hasNews = true;
    this.#alarm.setNoLaterThan(this.#reviewAtMs - this.#parts.host.clock.nowMs());
  }

  stop(): void {
    this.#alarm.stop();
  }

  #enter(state: State, detail?: string): void {
    [this.#state, this.#detail] = [state, detail];
  }

  #act(): void {
    const { host, isEngaged } = this.#parts;
    if (this.#state === "moving") return;
    const mesh = isEngaged() ? undefined : this.#parts.mesh();
    if (mesh === undefined) {
      this.#alarm.set(BUSY_RETRY_MS * (0.5 + host.random()));
      return;
    }
    const nowMs = host.clock.nowMs();
    if (this.#hasNews) this.#review(mesh, nowMs);
    const wish = this.#wish;
    const held = wish?.moves.find(({ node, name }) =>
      mesh.nodes.get(node)?.radios.some((radio) => radio.name === name && radio.isHeld),
    );
    if (wish === undefined) {
      this.#enter(this.#isUndecided ? "deciding" : "settled");
    } else if (!this.#isConfirmed) {
      this.#enter("deciding");
      this.noteNews();
    } else if (held !== undefined) {
      this.#enter(
        "waiting",
        `${held.name} of ${mesh.nodes.get(held.node)?.name ?? held.node} has just moved, or its window is closed`,
      );
    } else if (nowMs < this.#barredUntilMs(wish)) {
      this.#enter("settled", "it has tried this change before, and waits before it does again");
      this.#alarm.setNoLaterThan(this.#barredUntilMs(wish) - nowMs);
    } else if (nowMs < this.#retryAtMs) {
      this.#alarm.setNoLaterThan(this.#retryAtMs - nowMs);
    } else {
      void this.#propose(wish);
    }
  }

  #review(mesh: Mesh, nowMs: number): void {
    this.#hasNews = false;
    const [before, verdict] = [this.#wish, this.#parts.review(mesh)];
    const tookMs = this.#parts.host.clock.nowMs() - nowMs;
    this.#reviewAtMs =
      nowMs +
      Math.max(GAP_MS.least, GAP_MS.forEachNode * mesh.nodes.size, GAP_MS.forEachTaken * tookMs);
    const wish = verdict !== "undecided" && verdict?.moves.length ? verdict : undefined;
    this.#wish = wish;
    this.#isUndecided = verdict === "undecided";
    this.#isConfirmed = radiosOf(before) === radiosOf(wish);
    // A wish that was not worth its cost may be now.
    if (!this.#isConfirmed || (wish?.gainPercent ?? 0) > 1.1 * (before?.gainPercent ?? 0))
      [this.#refusals, this.#retryAtMs] = [0, 0];
  }

  async #propose(wish: Wish): Promise<void> {
    const { host, propose, shun } = this.#parts;
    this.#enter("moving");
    const { outcome, cause = "" } = await propose(wish);
    if (outcome === "refused") {
      this.#retryAtMs = host.clock.nowMs() + this.#pauseAfter(cause);
      this.#alarm.set(this.#retryAtMs - host.clock.nowMs());
      if (this.#hasNews) this.noteNews();
      return;
    }
    if (outcome === "changed") this.#changes++;
    else for (const { channel } of wish.moves) shun(channel);
    // What the operator's settings demand is made as often as it takes, as long as it works.
    if (Number.isFinite(wish.gainPercent) || outcome !== "changed") this.#remember(wish);
    this.#enter("deciding", cause || undefined);
    this.#wish = undefined;
    this.#reviewAtMs = host.clock.nowMs() + GAP_MS.least;
    this.#alarm.clear();
    this.noteNews();
  }

  #barredUntilMs({ moves }: Wish): number {
    return this.#made.get(JSON.stringify(moves))?.untilMs ?? 0;
  }

  #remember({ moves }: Wish): void {
    const [name, nowMs] = [JSON.stringify(moves), this.#parts.host.clock.nowMs()];
    const last = this.#made.get(name);
    const pauseMs =
      last && nowMs - last.untilMs < last.pauseMs
        ? Math.min(2 * last.pauseMs, REPEATS.longestPauseMs)
        : REPEATS.firstPauseMs;
    this.#made.delete(name);
    this.#made.set(name, { pauseMs, untilMs: nowMs + pauseMs });
    const [oldest = ""] = this.#made.keys();
    if (this.#made.size > REPEATS.remembered) this.#made.delete(oldest);
  }

  #pauseAfter(cause: string): number {
    const refusals = this.#refusals++;
    if (cause.endsWith("try again") && refusals < MAX_BUSY_RETRIES) {
      this.#enter("waiting", cause);
      return BUSY_RETRY_MS * (0.5 + this.#parts.host.random());
    }
    this.#enter(cause.includes("does not pay") ? "settled" : "refused", cause);
    return Math.min(FIRST_PAUSE_MS * 2 ** refusals, LONGEST_PAUSE_MS);
  }
}
