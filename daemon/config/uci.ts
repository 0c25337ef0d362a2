/**
 * The configuration as UCI. A section's type is its table's name, with _ for a dot, and the schema
 * tells which of its texts are numbers, flags or lists.
 */
import type * as z from "zod/mini";
import { shortened } from "../text/printable.ts";
import type { UserError } from "../text/user-error.ts";
import { definitionOf, type Fault, type Path, shapeOf, suggestion, valueAt } from "./faults.ts";
import { type ConfigFile, errorFor, faultAt } from "./file.ts";
import { configSchema } from "./schema.ts";
import { help, wholeLines } from "./settings.ts";
import { readUci, type UciSection, uciBoolean } from "./uci-syntax.ts";

type Table = Record<string, unknown>;

interface Place {
  path: string[];
  schema: z.core.$ZodType;
}

function placesIn(schema: z.core.$ZodType, above: string[]): Place[] {
  return Object.entries(shapeOf(schema))
    .filter(([key, inner]) => !help.has(inner) && key !== "plugins")
    .flatMap(([key, inner]) => {
      const path = [...above, key];
      return [{ path, schema: inner }, ...placesIn(inner, path)];
    });
}

const PLACES = new Map(placesIn(configSchema, []).map((place) => [place.path.join("_"), place]));

function words(value: unknown): string[] {
  return [value].flat().flatMap((text) => String(text).split(/\s+/).filter(Boolean));
}

/** Text that does not fit is left as it is, for the schema to find fault with. */
function typed(schema: z.core.$ZodType | undefined, given: unknown): unknown {
  const definition = definitionOf(schema);
  if (definition?.type === "object") {
    const { shape } = definition;
    const entries = Object.entries(given as Table);
    return Object.fromEntries(
      entries.map(([key, value]) => [
        key,
        Object.hasOwn(shape, key) ? typed(shape[key], value) : value,
      ]),
    );
  }
  if (definition?.type === "array") {
    const items = wholeLines.has(definition.element) ? [given].flat() : words(given);
    return items.map((item) => typed(definition.element, item));
  }
  if (definition?.type === "record")
    return Object.fromEntries(
      [given].flat().map((pair) => {
        const [key = "", ...rest] = words(pair);
        return [key, typed(definition.valueType, rest.join(" "))];
      }),
    );
  if (typeof given !== "string") return given;
  if (definition?.type === "boolean") return uciBoolean(given) ?? given;
  return definition?.type === "number" && /^\s*[-+]?\d+(\.\d+)?\s*$/.test(given)
    ? Number(given)
    : given;
}

/** The schema's mends speak of TOML. */
function inUciWords(message: string): string {
  return message
    .replace(
      /\[\[?([a-z_.]+)\]\]?/g,
      (_, table: string) => `config ${table.replace("plugins.", "plugin ").replace(".", "_")}`,
    )
    .replace("use true or false, without quotes", "use 1 or 0")
    .replace(
      /\b(\w+) = (?:"([^"]*)"|(true|false))/g,
      (_, key, text, flag) => `option ${key} '${text ?? flag}'`,
    );
}

export class UciFile implements ConfigFile {
  readonly document: Table = {};
  readonly typed = typed;
  readonly #name: string;
  readonly #lines = new Map<string, number>();

  constructor(name: string, text: string) {
    this.#name = name;
    for (const section of readUci(name, text)) this.#add(section);
  }

  errorFor(faults: readonly Fault[]): UserError {
    const reworded = faults.map(({ path, message }) => ({ path, message: inUciWords(message) }));
    return errorFor(this.#name, reworded, (path) => this.#lineOf(path));
  }

  #lineOf(path: Path): number {
    return path.length === 0
      ? 1
      : (this.#lines.get(path.join(" ")) ?? this.#lineOf(path.slice(0, -1)));
  }

  #placeOf({ type, name, line }: UciSection): Partial<Place> & Pick<Place, "path"> {
    if (type === "plugin") {
      if (name !== undefined && /^[a-z]/.test(name)) return { path: ["plugins", name] };
      throw faultAt(this.#name, line, "name the plugin in lower case, as in config plugin 'names'");
    }
    const place = PLACES.get(type);
    if (place !== undefined) return place;
    const mend = suggestion(type, [...PLACES.keys(), "plugin"]);
    throw faultAt(this.#name, line, `"${shortened(type, 40)}" is no kind of section; ${mend}`);
  }

  #add(section: UciSection): void {
    const { path, schema } = this.#placeOf(section);
    const definition = definitionOf(schema);
    const given = Object.fromEntries(
      [...section.options].map(([key, { values, isList }]) => [key, isList ? values : values[0]]),
    );
    const inner = Object.keys(given).find((key) => PLACES.has([...path, key].join("_")));
    if (inner !== undefined)
      throw faultAt(
        this.#name,
        section.line,
        `${inner} is no option; use config ${[...path, inner].join("_")}`,
      );
    const table = typed(definition?.type === "array" ? definition.element : schema, given) as Table;
    const where =
      definition?.type === "array" ? this.#append(path, table) : this.#merge(path, table, section);
    this.#lines.set(where.join(" "), section.line);
    for (const [key, { line }] of section.options) this.#lines.set([...where, key].join(" "), line);
  }

  #tableAt(path: readonly string[]): Table {
    return path.reduce((table, key) => {
      if (!Object.hasOwn(table, key)) table[key] = {};
      return table[key] as Table;
    }, this.document);
  }

  #append(path: readonly string[], table: Table): Path {
    const list = (valueAt(this.document, path) ?? []) as Table[];
    this.#tableAt(path.slice(0, -1))[path.at(-1) ?? ""] = list;
    return [...path, list.push(table) - 1];
  }

  #merge(path: readonly string[], table: Table, { type, line }: UciSection): Path {
    const first = this.#lines.get(path.join(" "));
    if (first !== undefined)
      throw faultAt(this.#name, line, `there is a config ${type} on line ${first} too; keep one`);
    const merged = { ...this.#tableAt(path), ...table };
    this.#tableAt(path.slice(0, -1))[path.at(-1) ?? ""] = merged;
    return path;
  }
}
