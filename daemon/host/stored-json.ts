import type * as z from "zod/mini";
import type { Clock } from "./clock.ts";
import type { Host } from "./host.ts";
import { causeOf, WarnOnce } from "./log.ts";

type Files = Pick<Host["files"], "read" | "write"> & Partial<Pick<Host["files"], "remove">>;

/** A small versioned file that braid can do without: a full disk or a corrupt file is a warning. */
export class StoredJson<Value> {
  readonly path: string;
  /** The last reading found a file, and could make nothing of it. */
  isDamaged = false;
  /** Why the last writing failed, if it did. */
  writeFailure: string | undefined;
  readonly #files: Files;
  readonly #schema: z.ZodMiniType<Value>;
  readonly #warnings: WarnOnce;

  constructor(
    host: Pick<Host, "log"> & { files: Files; clock: Pick<Clock, "nowMs"> },
    path: string,
    schema: z.ZodMiniType<Value>,
  ) {
    this.#files = host.files;
    this.path = path;
    this.#schema = schema;
    this.#warnings = new WarnOnce(host);
  }

  read(): Value | undefined {
    return this.#attempt("read", () => {
      this.isDamaged = true;
      const text = this.#files.read(this.path);
      this.isDamaged = text !== undefined;
      if (text === undefined) return undefined;
      const result = this.#schema.safeParse(JSON.parse(text));
      if (!result.success) throw new Error("it is damaged, or from a later version");
      this.isDamaged = false;
      return result.data;
    });
  }

  /** False if that failed. */
  write(value: Value): boolean {
    try {
      this.#files.write(this.path, `${JSON.stringify(value)}\n`);
      this.writeFailure = undefined;
    } catch (error) {
      this.writeFailure = this.#warn("write", error);
    }
    return this.writeFailure === undefined;
  }

  remove(): void {
    this.#attempt("remove", () => this.#files.remove?.(this.path));
  }

  #attempt<Result>(verb: string, action: () => Result): Result | undefined {
    try {
      return action();
    } catch (error) {
      this.#warn(verb, error);
      return undefined;
    }
  }

  /** Gives the cause. */
  #warn(verb: string, error: unknown): string {
    const fields = { path: this.path, cause: causeOf(error) };
    this.#warnings.warn(verb, fields, `cannot ${verb} a state file; going on without it`);
    return fields.cause;
  }
}
