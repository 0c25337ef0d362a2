/** What differs between two configurations, setting by setting. Defaults count, and order does not. */
import type { Change } from "../host/steward.ts";
import type { Config } from "./schema.ts";

/** The keys that tell one table of a list from the others. */
const NAMING_KEYS = ["name", "prefix", "in", "address", "from", "to"];

type Table = Record<string, unknown>;

export function isTable(value: unknown): value is Table {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function* settingsOf(name: string, value: unknown): Generator<[string, string]> {
  if (Array.isArray(value) && value.every(isTable)) {
    const seen = new Map<string, number>();
    for (const table of value) yield* settingsOfListed(name, table, seen);
  } else if (isTable(value) && "length" in value && "address" in value) {
    yield [name, JSON.stringify(`${value.address}/${value.length}`)];
  } else if (isTable(value)) {
    if (/^plugins\.[^.]+$/.test(name)) yield [name, "on"];
    for (const [key, inner] of Object.entries(value))
      yield* settingsOf(name ? `${name}.${key}` : key, inner);
  } else if (value !== undefined) {
    yield [
      name,
      JSON.stringify(value, (_, each) => (typeof each === "bigint" ? String(each) : each)),
    ];
  }
}

function* settingsOfListed(
  list: string,
  table: Table,
  seen: Map<string, number>,
): Generator<[string, string]> {
  const keys = NAMING_KEYS.filter((key) => ["string", "number"].includes(typeof table[key]));
  const label = keys.map((key) => table[key]).join(" ");
  const count = (seen.get(label) ?? 0) + 1;
  seen.set(label, count);
  const name = `${list}[${label}${count > 1 ? ` #${count}` : ""}]`;
  yield [name, "on"];
  for (const [key, value] of Object.entries(table))
    if (!keys.includes(key) || list === "demand") yield* settingsOf(`${name}.${key}`, value);
}

/** A table that comes or goes is one change, whatever it holds. */
export function changesBetween(before: Config, after: Config): Change[] {
  const [old, current] = [new Map(settingsOf("", before)), new Map(settingsOf("", after))];
  const changes: Change[] = [];
  let wholeTable: string | undefined;
  for (const setting of new Set([...old.keys(), ...current.keys()])) {
    const [from = null, to = null] = [old.get(setting), current.get(setting)];
    if (from === to || (wholeTable !== undefined && setting.startsWith(wholeTable))) continue;
    if (from === "on" || to === "on") wholeTable = `${setting}.`;
    changes.push({ setting, from, to });
  }
  const { node, olsr } = after;
  const isNamedByFirst =
    (olsr.ipv4 && node.address === undefined) || (olsr.ipv6 && node.address6 === undefined);
  // The one place where order matters.
  const [from = null, to = null] = [before, after].map((config) =>
    JSON.stringify(config.interface[0]?.name),
  );
  if (from !== to && isNamedByFirst) changes.push({ setting: "the first interface", from, to });
  return changes.sort((a, b) => (a.setting < b.setting ? -1 : 1));
}

export function describeChange({ setting, from, to }: Change): string {
  if (from === "on" || to === "on") return `${setting}: ${to === "on" ? "added" : "removed"}`;
  return `${setting}: ${from ?? "unset"} -> ${to ?? "unset"}`;
}
