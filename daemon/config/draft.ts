/** A configuration that braid writes for a person to read and edit, in either form. */
import { stringify } from "smol-toml";
import { printable } from "../text/printable.ts";
import { uciQuoted } from "./uci-syntax.ts";

const FORMS = ["toml", "uci"] as const;
export type Form = (typeof FORMS)[number];

type Scalar = string | number | boolean;
export type Value = Scalar | Scalar[] | Record<string, Scalar>;

export interface DraftTable {
  /** With dots, as in TOML. */
  name: string;
  isRepeated?: boolean;
  comment?: string | undefined;
  /** Undefined values are left out. */
  settings: Record<string, Value | undefined>;
  /** By key. */
  remarks?: Record<string, string>;
}

export interface Draft {
  heading: string[];
  tables: DraftTable[];
}

function tomlValue(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(tomlValue).join(", ")}]`;
  if (typeof value !== "object") return stringify({ value }).trim().replace("value = ", "");
  const pairs = Object.entries(value).map(
    ([key, each]) => `${tomlValue(key)} = ${tomlValue(each)}`,
  );
  return `{ ${pairs.join(", ")} }`;
}

function uciLines(key: string, value: Value): string[] {
  const quoted = (each: Scalar): string =>
    uciQuoted(String(typeof each === "boolean" ? Number(each) : each));
  if (typeof value !== "object") return [`\toption ${key} ${quoted(value)}`];
  const items = Array.isArray(value) ? value : Object.entries(value).map((pair) => pair.join(" "));
  return items.map((item) => `\tlist ${key} ${quoted(item)}`);
}

const WRITERS = {
  toml: {
    indent: "",
    header: ({ name, isRepeated }: DraftTable) => (isRepeated ? `[[${name}]]` : `[${name}]`),
    lines: (key: string, value: Value) => [`${key} = ${tomlValue(value)}`],
  },
  uci: {
    indent: "\t",
    header({ name, isRepeated }: DraftTable) {
      if (name.startsWith("plugins.")) return `config plugin '${name.slice("plugins.".length)}'`;
      const type = name.replace(".", "_");
      return isRepeated ? `config ${type}` : `config ${type} '${type}'`;
    },
    lines: uciLines,
  },
};

function commented(text: string | undefined, indent = ""): string[] {
  return text === undefined ? [] : [`${indent}# ${printable(text)}`.trimEnd()];
}

/** Tables without settings are left out, but for plugins, which an empty table turns on. */
export function writeDraft({ heading, tables }: Draft, form: Form): string {
  const { indent, header, lines } = WRITERS[form];
  const blocks = tables.flatMap((table) => {
    const body = Object.entries(table.settings).flatMap(([key, value]) =>
      value === undefined ? [] : [...commented(table.remarks?.[key], indent), ...lines(key, value)],
    );
    const isNeeded = body.length > 0 || table.name.startsWith("plugins.");
    return isNeeded ? [[...commented(table.comment), header(table), ...body]] : [];
  });
  const all = [heading.flatMap((line) => commented(line)), ...blocks];
  return `${all
    .map((block) => block.join("\n"))
    .join("\n\n")
    .trimStart()}\n`;
}
