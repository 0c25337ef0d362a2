import type * as z from "zod/mini";
import type { Host } from "./host.ts";
import { causeOf, WarnOnce } from "./log.ts";

/** A small versioned file that braid can do without: a full disk or a corrupt file is a warning. */
export class StoredJson<Value> {
  /** The last reading found a file, and could make nothing of it. */
  isDamaged = false;
  readonly #files: Host["files"];
  readonly #path: string;
  readonly #schema: z.ZodMiniType<Value>;
  readonly #warnings: WarnOnce;

  constructor(
    host: Pick<Host, "files" | "log" | "clock">,
    path: string,
    schema: z.ZodMiniType<Value>,
  ) {
    this.#files = host.files;
    this.#path = path;
    this.#schema = schema;
    this.#warnings = new WarnOnce(host);
  }

  read(): Value | undefined {
    return this.#attempt("read", () => {
      this.isDamaged = true;
      const text = this.#files.read(this.#path);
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
    const write = (): true => {
      this.#files.write(this.#path, `${JSON.stringify(value)}\n`);
      return true;
    };
    return this.#attempt("write", write) ?? false;
  }

  remove(): void {
    this.#attempt("remove", () => this.#files.remove(this.#path));
  }

  #attempt<Result>(verb: string, action: () => Result): Result | undefined {
    try {
      return action();
    } catch (error) {
      const fields = { path: this.#path, cause: causeOf(error) };
      this.#warnings.warn(verb, fields, `cannot ${verb} a state file; going on without it`);
      return undefined;
    }
  }
}
