/**
 * Decides which configuration runs. The text of the last good one is kept in the state directory,
 * and comes back when one on trial is not confirmed. The operator's file is never written here.
 */

import * as z from "zod/mini";
import { changesBetween, describeChange } from "../config/changes.ts";
import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import { causeOf } from "../host/log.ts";
import type { Change } from "../host/steward.ts";
import { StoredJson } from "../host/stored-json.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { Alarm } from "../timing/alarm.ts";
import { serially } from "../timing/serial.ts";
import { noteRadios, type RadioHost, radioNotes, restoreRadios } from "./radio-notes.ts";

const MAX_LOGGED_CHANGES = 20;

const schema = z.object({
  version: z.literal(1),
  path: z.string(),
  good: z.string(),
  /** Present from the start of a trial until it is confirmed or undone. */
  trial: z.optional(radioNotes),
  /** The changes on trial; or without one, those that were undone, which no restart or SIGHUP may bring back. */
  tried: z.optional(z.array(z.string())),
});

type Stored = z.infer<typeof schema>;

export interface Revision {
  text: string;
  config: Config;
}

export interface ReloaderParts<Loaded extends Revision> {
  host: RadioHost & Pick<Host, "clock">;
  path: string;
  /** These two throw a UserError for a faulty file. */
  read(): string;
  load(text: string, strictness: "start" | "reload", metric?: string): Promise<Loaded>;
  /** Leaves the kernel forwarding. */
  pause(): Promise<void>;
  run(revision: Loaded): Promise<void>;
  /** For how many seconds routes of the earlier configuration will yet carry traffic. */
  leftoversS(): Promise<number>;
  /** No router runs, and none can be started. */
  fail(error: unknown): void;
}

/** A configuration that is not the operator's file yet. */
export interface Offer {
  text: string;
  /** Makes it so, or throws a UserError. */
  adopt(): void;
}

/** What `braid reload --json` prints. */
export interface ReloadDocument {
  changes: Change[];
  /** Null unless a configuration is on trial. */
  confirm_within_s: number | null;
}

export class Reloader<Loaded extends Revision> {
  readonly #parts: ReloaderParts<Loaded>;
  readonly #file: StoredJson<Stored>;
  readonly #deadline: Alarm;
  #stored: Stored | undefined;
  /** `good` is what runs, unless that is on trial. */
  #revisions: { running: Loaded; good: Loaded } | undefined;
  #undoAtMs: number | undefined;
  #offer: Offer | undefined;
  #problem: string | undefined;
  readonly #inTurn = serially();

  constructor(parts: ReloaderParts<Loaded>) {
    const { host } = parts;
    this.#parts = parts;
    this.#file = new StoredJson(host, `${host.stateDirectory}/configuration.json`, schema);
    this.#deadline = new Alarm(
      host.clock,
      () => void this.#inTurn(() => this.#undo()).catch(parts.fail),
    );
  }

  get problems(): string[] {
    const seconds = this.#secondsLeft;
    if (seconds !== null)
      return [
        `the configuration is on trial, and is undone in ${seconds} s; keep it with \`braid confirm\``,
      ];
    const { running, good } = this.#revisions ?? {};
    const metric = running?.config.routing.metric;
    const switched =
      metric !== good?.config.routing.metric &&
      `a remote command has switched the metric to ${metric}, until the next reload or restart`;
    return [this.#problem, switched].flatMap((problem) => problem || []);
  }

  get running(): Loaded {
    return this.#started.running;
  }

  get isOnTrial(): boolean {
    return this.#undoAtMs !== undefined;
  }

  /** Changes nothing. With `mayFallBack`, the last good configuration stands in for a faulty file. */
  async choose(mayFallBack: boolean): Promise<Loaded> {
    const { path, read, load } = this.#parts;
    const found = this.#file.read();
    const stored = found?.path === path ? found : undefined;
    this.#stored = stored;
    const lastGood = async (): Promise<Loaded | undefined> =>
      stored && load(stored.good, "start").catch(() => undefined);
    try {
      const next = await load(read(), "start");
      const good = stored?.tried && (await lastGood());
      if (!good || !(stored.trial ? next.text !== good.text : this.#undoneIn(good, next)))
        return next;
      this.#problem = this.#undoneProblem;
      return good;
    } catch (error) {
      const good = mayFallBack || stored?.trial ? await lastGood() : undefined;
      if (good === undefined) throw error;
      this.#problem = `the last good configuration runs, as the file is faulty: ${causeOf(error).split("\n")[0]}`;
      return good;
    }
  }

  /** With what `choose` gave. */
  start(revision: Loaded): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#problem !== undefined) this.#parts.host.log.error({}, this.#problem);
      if (this.#stored?.trial) await this.#goBackTo(revision);
      else await this.#parts.run(revision);
      if (this.#problem === undefined) this.#keep(revision);
      this.#revisions = { running: revision, good: revision };
    });
  }

  /** During a trial, a further reload is on trial too. */
  reload(confirmWithinS?: number, offer?: Offer): Promise<ReloadDocument> {
    return this.#inTurn(async () => {
      const { host, path, read, load } = this.#parts;
      const { running, good } = this.#started;
      const next = await load(offer?.text ?? read(), "reload");
      const changes = changesBetween(running.config, next.config);
      const undone = !this.isOnTrial && confirmWithinS === undefined && this.#undoneIn(good, next);
      if (undone)
        throw new UserError(
          printable(
            `${path}: this was tried and undone: ${undone}; mend it, or try it again with --confirm-within`,
          ),
        );
      const isTrial = this.isOnTrial || (changes.length > 0 && confirmWithinS !== undefined);
      if (isTrial) await this.#noteTrial(next, confirmWithinS);
      else offer?.adopt();
      this.#offer = undefined;
      for (const change of changes.slice(0, MAX_LOGGED_CHANGES))
        host.log.info({ change: describeChange(change) }, "reloading");
      if (changes.length > 0) await this.#replace(running, next);
      this.#revisions = { running: next, good: isTrial ? good : next };
      if (isTrial) this.#offer = offer;
      else this.#keep(next);
      return { changes, confirm_within_s: this.#secondsLeft };
    });
  }

  /** Starts a new router on the running configuration; with a `metric`, by that one. Nothing is stored. */
  rerun(metric?: string): Promise<void> {
    return this.#inTurn(async () => {
      const { running, good } = this.#started;
      const next = metric ? await this.#parts.load(running.text, "reload", metric) : running;
      await this.#replace(running, next);
      this.#revisions = { running: next, good };
    });
  }

  confirm(): Promise<void> {
    return this.#inTurn(async () => {
      if (!this.isOnTrial)
        throw new UserError(
          this.#stored?.tried === undefined
            ? "no configuration is on trial"
            : `it is too late: ${this.#undoneProblem}`,
        );
      const seconds = await this.#parts.leftoversS();
      if (seconds > 0)
        throw new UserError(
          `for ${seconds} s more, your session may rest on routes that the new configuration lacks; confirm after that`,
        );
      const { running } = this.#started;
      this.#offer?.adopt();
      this.#storeSurely({ good: running.text });
      this.#revisions = { running, good: running };
      this.#offer = undefined;
      this.#endTrial(undefined);
      this.#parts.host.log.info({}, "configuration confirmed");
    });
  }

  /** Waits for a reload that is under way, and lets no other begin. */
  stop(): Promise<void> {
    this.#deadline.stop();
    return this.#inTurn(async () => {
      this.#revisions = undefined;
    });
  }

  get #started(): { running: Loaded; good: Loaded } {
    if (this.#revisions === undefined)
      throw new UserError("braid is starting or stopping; try again");
    return this.#revisions;
  }

  get #secondsLeft(): number | null {
    const nowMs = this.#parts.host.clock.nowMs();
    return this.#undoAtMs === undefined
      ? null
      : Math.max(0, Math.round((this.#undoAtMs - nowMs) / 1000));
  }

  get #undoneProblem(): string {
    if (this.#offer) return "a pushed configuration was not confirmed, so the one before it runs";
    return `${this.#parts.path} was not confirmed, so the configuration before it runs; mend the file, and reload`;
  }

  async #noteTrial(next: Loaded, confirmWithinS: number | undefined): Promise<void> {
    const { host } = this.#parts;
    const { running, good } = this.#started;
    const notes = await noteRadios(host, running.config, next.config);
    const {
      channels = notes.channels,
      country = notes.country,
      joined = [],
    } = this.#stored?.trial ?? {};
    const tried = changesBetween(good.config, next.config).map(describeChange);
    this.#storeSurely({
      good: good.text,
      tried,
      trial: { channels, country, joined: [...joined, ...notes.joined] },
    });
    if (confirmWithinS === undefined) return;
    this.#undoAtMs = host.clock.nowMs() + 1000 * confirmWithinS;
    this.#deadline.set(1000 * confirmWithinS);
  }

  async #replace(running: Loaded, next: Loaded): Promise<void> {
    const { pause, run, fail } = this.#parts;
    await pause().catch(fail);
    try {
      await run(next);
    } catch (error) {
      await pause()
        .then(() => run(running))
        .catch(fail);
      throw new UserError(
        `the new configuration did not start, so the old one runs again: ${causeOf(error)}`,
      );
    }
  }

  async #undo(): Promise<void> {
    if (this.#revisions === undefined || this.#secondsLeft !== 0) return;
    const { good } = this.#revisions;
    this.#parts.host.log.warn({ cause: "nobody has confirmed it" }, "undoing the reload");
    await this.#parts.pause();
    await this.#goBackTo(good);
    this.#revisions = { running: good, good };
    this.#endTrial(this.#undoneProblem);
  }

  async #goBackTo(good: Loaded): Promise<void> {
    const { trial, tried } = this.#stored ?? {};
    if (trial !== undefined) await restoreRadios(this.#parts.host, trial);
    this.#store({ good: good.text, tried });
    await this.#parts.run(good);
  }

  /** One of the changes that were undone, if `next` still has any. */
  #undoneIn(good: Loaded, next: Loaded): string | undefined {
    const tried = new Set(this.#stored?.tried);
    return changesBetween(good.config, next.config)
      .map(describeChange)
      .find((change) => tried.has(change));
  }

  #endTrial(problem: string | undefined): void {
    this.#deadline.clear();
    [this.#undoAtMs, this.#problem] = [undefined, problem];
  }

  #keep({ text }: Loaded): void {
    this.#problem = undefined;
    if (this.#stored?.good !== text || this.#stored.tried !== undefined)
      this.#store({ good: text });
  }

  #store(fields: Omit<Stored, "version" | "path">): void {
    this.#stored = { version: 1, path: this.#parts.path, ...fields };
    this.#file.write(this.#stored);
  }

  /** A trial, or its end, that is not on file would be forgotten in a power cut. */
  #storeSurely(fields: Omit<Stored, "version" | "path">): void {
    const stored: Stored = { version: 1, path: this.#parts.path, ...fields };
    if (!this.#file.write(stored))
      throw new UserError(
        `cannot write in ${this.#parts.host.stateDirectory}, so nothing is changed; see the log`,
      );
    this.#stored = stored;
  }
}
