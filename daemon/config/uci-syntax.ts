/** OpenWrt's UCI files: sections of options and lists, quoted as in a shell. All values are text. */
import { shortened } from "../text/printable.ts";
import { faultAt, TYPOGRAPHY_MENDS } from "./file.ts";

export interface UciOption {
  line: number;
  values: string[];
  isList: boolean;
}

export interface UciSection {
  line: number;
  type: string;
  name: string | undefined;
  options: Map<string, UciOption>;
}

interface Statement {
  line: number;
  words: string[];
}

/** As the `uci` program reads them. Anything else is refused there too. */
const BOOLEANS: ReadonlyMap<string, boolean> = new Map([
  ...["1", "on", "yes", "true", "enabled"].map((word) => [word, true] as const),
  ...["0", "off", "no", "false", "disabled"].map((word) => [word, false] as const),
]);

export function uciBoolean(text: string): boolean | undefined {
  return BOOLEANS.get(text.trim().toLowerCase());
}

/** Neither TOML nor olsrd.conf can begin so. */
export function isUci(text: string): boolean {
  const first = /^[^\S\n]*[^\s#].*/m.exec(text)?.[0] ?? "";
  return /^\s*(config|package|option|list)\s+[^\s=]/i.test(first);
}

export function uciQuoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

function unquoted(piece: string): string {
  if (piece.startsWith("'")) return piece.slice(1, -1);
  return (piece.startsWith('"') ? piece.slice(1, -1) : piece).replace(/\\(.)/gs, (_, next) =>
    next === "\n" ? "" : next,
  );
}

function* statements(name: string, text: string): Generator<Statement> {
  // No setting has a line break, so a quote that runs on is a mistake on its own line.
  const token =
    /(?<end>[\n;]|$)|(?<gap>[ \t]+|#[^\n]*|\\\n)|(?<piece>'[^'\n]*'|"(?:[^"\\\n]|\\.|\\\n)*"|\\.|[^ \t\n'"\\#;]+)/y;
  let [line, isInWord] = [1, false];
  let statement: Statement = { line, words: [] };
  for (let isLast = false; !isLast; ) {
    isLast = token.lastIndex === text.length;
    const match = token.exec(text);
    if (match === null) throw faultAt(name, line, "a quote is left open; close it");
    const { end, piece } = match.groups ?? {};
    if (piece !== undefined) {
      const mend = /^['"]/.test(piece)
        ? undefined
        : TYPOGRAPHY_MENDS.find(([sign]) => sign.test(piece));
      if (mend !== undefined) throw faultAt(name, line, mend[1]);
      statement.words.push((isInWord ? statement.words.pop() : "") + unquoted(piece));
    }
    isInWord = piece !== undefined;
    line += match[0].split("\n").length - 1;
    if (end === undefined) continue;
    if (statement.words.length > 0) yield statement;
    statement = { line, words: [] };
  }
}

function whyMalformed([keyword = "", ...rest]: string[], isInSection: boolean): string | undefined {
  if (!["package", "config", "option", "list"].includes(keyword))
    return /^(package|config|option|list)$/i.test(keyword)
      ? `write "${keyword.toLowerCase()}" in lower case`
      : `"${shortened(keyword, 40)}" begins no UCI line; use config, option or list, and # for a comment`;
  if (rest.length === 0) return `${keyword} needs a name`;
  if (rest[0]?.includes("=") || rest[1]?.startsWith("=") === true)
    return `UCI has no "="; write ${keyword} NAME 'VALUE'`;
  if (rest.length > 2) return "there are too many words; put a value with spaces in quotes";
  if (!isInSection && ["option", "list"].includes(keyword))
    return `this ${keyword} is in no section; put a config line above it`;
  return undefined;
}

/** As in `uci`, a named section that comes again is continued, and an option's last value holds. */
export function readUci(name: string, text: string): UciSection[] {
  const sections = new Map<string | number, UciSection>();
  let section: UciSection | undefined;
  for (const { line, words } of statements(name, text)) {
    const fault = whyMalformed(words, section !== undefined);
    if (fault !== undefined) throw faultAt(name, line, fault);
    const [keyword, key = "", value] = words;
    if (keyword === "config") {
      const identity = value || sections.size;
      section = sections.get(identity) ?? {
        line,
        type: key,
        name: value || undefined,
        options: new Map(),
      };
      if (section.type !== key)
        throw faultAt(
          name,
          line,
          `the section on line ${section.line} has this name too; rename one`,
        );
      sections.set(identity, section);
    } else if (keyword === "list") {
      const option = section?.options.get(key) ?? { line, values: [], isList: true };
      option.values.push(value ?? "");
      section?.options.set(key, { ...option, isList: true });
    } else if (keyword === "option") {
      if (value) section?.options.set(key, { line, values: [value], isList: false });
      else section?.options.delete(key);
    }
  }
  return [...sections.values()];
}
