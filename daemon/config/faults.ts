/** Checks a document against a schema, and words each fault with its cause and its mend. */
import { distance } from "fastest-levenshtein";
import type * as z from "zod/mini";
import { shortened } from "../text/printable.ts";

export const MAX_FAULTS_SHOWN = 20;

export type Path = readonly PropertyKey[];

export interface Fault {
  path: Path;
  message: string;
}

export type Checked<Value> = { value: Value } | { faults: Fault[] };

export function valueAt(document: unknown, path: Path): unknown {
  let value = document;
  for (const key of path) {
    if (typeof value !== "object" || value === null || !Object.hasOwn(value, key)) return undefined;
    value = Reflect.get(value, key);
  }
  return value;
}

function nearest(word: string, known: readonly string[]): string | undefined {
  const typed = word.toLowerCase().replaceAll("-", "_");
  const apart = (key: string): number => distance(typed, key.toLowerCase());
  const [best] = known.toSorted((a, b) => apart(a) - apart(b));
  if (best !== undefined && apart(best) <= Math.max(2, best.length / 3)) return best;
  return known.find((key) => typed.length >= 3 && (key.startsWith(typed) || typed.startsWith(key)));
}

/** A sentence that leads from a mistyped word to the right one. */
export function suggestion(word: string, known: readonly string[]): string {
  const best = nearest(shortened(word, 64), known);
  if (best !== undefined) return `did you mean "${best}"?`;
  if (known.length === 0) return "remove it.";
  return `choose from ${shortened(known.join(", "), 300)}.`;
}

/** What kind of value a schema takes, looking through defaults. */
export function definitionOf(
  schema: z.core.$ZodType | undefined,
): z.core.$ZodTypes["_zod"]["def"] | undefined {
  const definition = schema?._zod.def as z.core.$ZodTypes["_zod"]["def"] | undefined;
  const isWrapper = definition?.type === "optional" || definition?.type === "prefault";
  return isWrapper ? definitionOf(definition.innerType) : definition;
}

/** The settings of a table, or of each table in a list. */
export function shapeOf(schema: z.core.$ZodType | undefined): Record<string, z.core.$ZodType> {
  const definition = definitionOf(schema);
  if (definition?.type === "array") return shapeOf(definition.element);
  return definition?.type === "object" ? definition.shape : {};
}

function dotted(path: Path): string {
  return path.filter((key) => typeof key === "string").join(".");
}

function unknownKey(root: z.core.$ZodType, within: Path, key: string, at: Path): Fault {
  const keys = within.filter((part) => typeof part === "string");
  const shape = keys.reduce((parent, name) => shapeOf(parent[name]), shapeOf(root));
  const known = Object.keys(shape);
  const homes = Object.entries(shapeOf(root)).filter(([, table]) =>
    Object.hasOwn(shapeOf(table), key),
  );
  const mend =
    homes.length > 0 && nearest(key, known) === undefined
      ? `it belongs under ${homes.map(([name]) => `[${name}]`).join(" or ")}.`
      : suggestion(key, known);
  const path = [...at, ...within, key];
  return { path, message: `${shortened(dotted(path), 80)} is not a setting; ${mend}` };
}

function shown(value: unknown): string {
  if (value === undefined) return "missing";
  if (Array.isArray(value)) return value.length === 0 ? "empty" : "a list";
  if (typeof value === "object" && value !== null && "toISOString" in value) return "a date";
  if (typeof value === "object" && value !== null) return "a table";
  return shortened(typeof value === "string" ? `"${value}"` : String(value), 50);
}

/** `at` is where the document lies within its file. */
export function checkAgainst<Value>(
  schema: z.ZodMiniType<Value>,
  document: unknown,
  at: Path = [],
): Checked<Value> {
  const result = schema.safeParse(document);
  if (result.success) return { value: result.data };
  const faults = result.error.issues.flatMap((issue): Fault[] => {
    if (issue.code === "unrecognized_keys") {
      return issue.keys.map((key) => unknownKey(schema, issue.path, key, at));
    }
    const path = [...at, ...issue.path];
    const name = shortened(dotted(path), 80) || "the file";
    if (issue.code === "invalid_key") {
      return [{ path, message: `${name} has a bad name; ${issue.issues[0]?.message}` }];
    }
    const value = valueAt(document, issue.path);
    const isQuotedNumber =
      typeof value === "string" && /number/.test(issue.message) && /^\d+(\.\d+)?$/.test(value);
    const mend = isQuotedNumber ? "write the number without quotes" : issue.message;
    return [{ path, message: `${name} is ${shown(value)}; ${mend}` }];
  });
  return { faults };
}

/** A fault for each of a list's tables that repeats an earlier one's value. */
export function* repeats(
  values: readonly (string | undefined)[],
  list: string,
  key: string,
): Generator<Fault> {
  const seen = new Set<string>();
  for (const [index, value] of values.entries()) {
    if (value === undefined) continue;
    if (seen.has(value)) {
      yield {
        path: [...list.split("."), index, key],
        message: `${value} is in an earlier [[${list}]] too; keep one`,
      };
    }
    seen.add(value);
  }
}
