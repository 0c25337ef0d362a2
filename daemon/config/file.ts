/** A configuration file of either form, and the wording of its faults. */
import type * as z from "zod/mini";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { type Fault, MAX_FAULTS_SHOWN, type Path } from "./faults.ts";

export interface ConfigFile {
  readonly document: unknown;
  errorFor(faults: readonly Fault[]): UserError;
  /** For a form that has only text: gives a plugin's settings the types that it declares. */
  typed?(schema: z.core.$ZodType, given: unknown): unknown;
}

export function faultAt(name: string, line: number, message: string): UserError {
  return new UserError(printable(`${name}:${line}: ${message}`));
}

export function errorFor(
  name: string,
  faults: readonly Fault[],
  lineOf: (path: Path) => number,
): UserError {
  const lines = faults
    .slice(0, MAX_FAULTS_SHOWN)
    .map(({ path, message }) => ({ line: lineOf(path), message }))
    .sort((a, b) => a.line - b.line)
    .map(({ line, message }) => faultAt(name, line, message).message);
  if (faults.length > lines.length) lines.push(`and ${faults.length - lines.length} more`);
  return new UserError(lines.join("\n"));
}

/** What word processors and web pages do to a line, and its mend. */
export const TYPOGRAPHY_MENDS: readonly [RegExp, string][] = [
  [/[“”‘’„«»]/, 'use straight quotes: "'],
  [
    /[\u00a0\u2000-\u200b\u3000\ufeff]/,
    "the line has an invisible or non-breaking space; type it again",
  ],
];
