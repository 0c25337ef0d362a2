/** Reads TOML, and finds the line of any value in it. */
import { parse, TomlError } from "smol-toml";
import type { UserError } from "../text/user-error.ts";
import { type Fault, type Path, valueAt } from "./faults.ts";
import { type ConfigFile, errorFor, faultAt, TYPOGRAPHY_MENDS } from "./file.ts";

/** How far one value may run on. Beyond it, a fault is given a nearby line. */
const MAX_VALUE_LINES = 200;

const MENDS: readonly [RegExp, string][] = [
  ...TYPOGRAPHY_MENDS,
  [/^\s*(;|\/\/)/, "start a comment with #"],
  [/^\s*\[+[^\]]*$|^\s*\[\[[^\]]*\]\s*$/, "close the brackets"],
  [/^[^"]*"[^"]*$/, "close the quotes"],
  [/=\s*"[^"]*\\/, "put text with backslashes in single quotes"],
  [/=\s*(True|TRUE|False|FALSE|yes|no|on|off)\s*(#|$)/, "use true or false, in lower case"],
  [/=\s*\d+,\d+\s*(#|$)/, "use a decimal point"],
  [/=\s*[^\s"'[{#]/, "text, addresses included, goes in double quotes"],
];

function syntaxMend(line: string, cause: string): string {
  if (/redefine/.test(cause)) return "keep one of the two, or use [[double brackets]] for a list";
  return MENDS.find(([pattern]) => pattern.test(line))?.[1] ?? "write key = value, or a [table]";
}

export class TomlFile implements ConfigFile {
  readonly document: unknown;
  readonly #name: string;
  readonly #lines: string[];

  constructor(name: string, text: string) {
    this.#name = name;
    this.#lines = text.split("\n");
    try {
      this.document = parse(text);
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      const cause = error.message.split("\n")[0]?.replace("Invalid TOML document: ", "") ?? "";
      const mend = syntaxMend(this.#lines[error.line - 1] ?? "", cause);
      throw faultAt(name, error.line, `${cause}; ${mend}`);
    }
  }

  errorFor(faults: readonly Fault[]): UserError {
    return errorFor(this.#name, faults, (path) => this.#lineOf(path));
  }

  /**
   * The parser keeps no positions. So we look for the shortest start of the file that holds the
   * value, which needs no second parser that could disagree with the first.
   */
  #lineOf(path: Path): number {
    if (path.length === 0) return 1;
    if (valueAt(this.document, path) === undefined) return this.#lineOf(path.slice(0, -1));
    let [low, high] = [1, this.#lines.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (valueAt(this.#parseThrough(middle), path) === undefined) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The document up to the end of the statement that this line belongs to. */
  #parseThrough(line: number): unknown {
    for (let end = line; end < Math.min(this.#lines.length, line + MAX_VALUE_LINES); end++) {
      try {
        return parse(this.#lines.slice(0, end).join("\n"));
      } catch {
        // The cut fell inside a value; take one more line.
      }
    }
    return this.document;
  }
}
