/** When the coordinator plans by itself: after drift has calmed down, on its schedule, and never too often. */
import type { Mesh } from "../../daemon/model/mesh.ts";
import type { PluginContext } from "../../daemon/plugin/contract.ts";
import { type Drift, driftBetween } from "./drift.ts";
import type { Settings } from "./settings.ts";

/** A plan is made once the mesh has been still for the first of these, or has drifted for the second. */
const CALM_MS = { still: 8000, atMost: 60_000 };
const PAUSE_MS = { first: 600_000, longest: 86_400_000 };

/** Demand and links never stop shifting, so each plan for their sake waits twice as long as the last. */
const LONGEST_GAP_MS = 3_600_000;

export class Agenda {
  readonly #context: PluginContext<Settings>;
  #plannedFor: Mesh | undefined;
  #due: (Drift & { sinceMs: number; mesh: Mesh; stillSinceMs: number }) | undefined;
  #notBeforeMs = 0;
  #again: { atMs: number; cause: string } | undefined;
  #pauseMs = 0;
  #moved = { atMs: Number.NEGATIVE_INFINITY, gapMs: 0 };
  #wasPlanningTime = false;

  constructor(context: PluginContext<Settings>) {
    this.#context = context;
  }

  /** A plan is to come as soon as the mesh is calm. */
  get hasPlanInView(): boolean {
    return this.#due !== undefined && this.#pauseMs === 0 && !this.#isDamped(this.#due);
  }

  /** Gives the cause, once it is time to plan. */
  look(): string | undefined {
    const nowMs = this.#context.nowMs();
    this.#noteDrift(nowMs);
    const due = this.#due;
    if (due === undefined || nowMs < this.#notBeforeMs || this.#isDamped(due)) return undefined;
    const isCalm =
      nowMs - due.stillSinceMs >= CALM_MS.still || nowMs - due.sinceMs >= CALM_MS.atMost;
    return isCalm ? due.cause : undefined;
  }

  notePlanFor(mesh: Mesh | undefined): void {
    const { nowMs, settings } = this.#context;
    [this.#plannedFor, this.#due, this.#again] = [mesh, undefined, undefined];
    this.#notBeforeMs = Math.max(this.#notBeforeMs, nowMs() + 1000 * settings.interval_s);
  }

  /** The plan had to leave something out, which may be possible later. */
  planAgain(cause: string): void {
    this.#again = { atMs: this.#context.nowMs() + PAUSE_MS.first, cause };
  }

  noteMoves(): void {
    const { nowMs, settings } = this.#context;
    const { atMs, gapMs } = this.#moved;
    const isRepeat = nowMs() - atMs < LONGEST_GAP_MS + gapMs;
    this.#moved = {
      atMs: nowMs(),
      gapMs: isRepeat ? Math.min(2 * gapMs, LONGEST_GAP_MS) : 1000 * settings.interval_s,
    };
  }

  noteSuccess(): void {
    this.#pauseMs = 0;
  }

  noteFailure(cause: string): void {
    const { nowMs, log } = this.#context;
    this.#pauseMs = Math.min(Math.max(2 * this.#pauseMs, PAUSE_MS.first), PAUSE_MS.longest);
    this.#notBeforeMs = nowMs() + this.#pauseMs;
    this.#again = { atMs: this.#notBeforeMs, cause: "the last plan has not worked out" };
    log.warn({ cause, pause_s: this.#pauseMs / 1000 }, "the plan has not worked out");
  }

  #isDamped({ isUrgent }: Drift): boolean {
    return !isUrgent && this.#context.nowMs() < this.#moved.atMs + this.#moved.gapMs;
  }

  #noteDrift(nowMs: number): void {
    const { knownMesh, isPlanningTime, settings } = this.#context;
    const [mesh, isScheduled] = [knownMesh(), isPlanningTime() && !this.#wasPlanningTime];
    this.#wasPlanningTime = isPlanningTime();
    if (mesh === undefined) return;
    if (this.#due && driftBetween(this.#due.mesh, mesh))
      Object.assign(this.#due, { mesh, stillSinceMs: nowMs });
    if (this.#due?.isUrgent || !(settings.by_itself || isScheduled)) return;
    const drift = isScheduled
      ? { cause: "it is the scheduled time", isUrgent: true }
      : this.#driftTo(mesh, nowMs);
    if (drift?.isUrgent || !this.#due)
      this.#due = drift && { ...drift, mesh, sinceMs: nowMs, stillSinceMs: nowMs };
  }

  #driftTo(mesh: Mesh, nowMs: number): Drift | undefined {
    if (this.#plannedFor === undefined) return { cause: "there is no plan yet", isUrgent: true };
    if (this.#again && nowMs >= this.#again.atMs)
      return { cause: this.#again.cause, isUrgent: true };
    return driftBetween(this.#plannedFor, mesh);
  }
}
