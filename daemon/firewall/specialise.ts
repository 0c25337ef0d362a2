/**
 * What remains of a rule once the packet's interfaces are known. Where a statement uses an interface
 * in a way that cannot be decided here, the interface is written into it, so that it equals no other's.
 */
import type { InterfaceTraits } from "../host/firewall.ts";
import {
  concatenation,
  descendants,
  entriesOf,
  type Fields,
  fieldsOf,
  kindOf,
  membersOf,
  partsOf,
  rewritten,
  textOf,
} from "./json.ts";
import { roleOf } from "./statements.ts";

/** The interfaces by which a packet comes in and leaves. One that is not given stays open. */
export interface Passage {
  from?: InterfaceTraits | undefined;
  to?: InterfaceTraits | undefined;
}

type Side = keyof Passage;
type Trait = keyof InterfaceTraits;

interface Fact {
  trait: Trait;
  of: InterfaceTraits;
}

const TRAITS = new Map<string, Trait>([
  ["", "index"],
  ["name", "name"],
  ["group", "group"],
  ["type", "type"],
  ["kind", "kind"],
]);

const NUMBERS = new Map([
  ["group default", 0],
  ["type ether", 1],
  ["type ppp", 512],
  ["type loopback", 772],
]);

/** In the bridge family, `iifname` is a port; the interface that has addresses is `ibrname`. */
function traitRead(expression: unknown, family: string): [Side, Trait] | undefined {
  const key = textOf(fieldsOf(fieldsOf(expression).meta).key);
  const pattern = family === "bridge" ? /^([io])bri?(?:dge)?(name)$/ : /^([io])if(.*)$/;
  const [, direction, suffix = "?"] = pattern.exec(key) ?? [];
  const trait = TRAITS.get(suffix);
  return trait && [direction === "i" ? "from" : "to", trait];
}

/** Without their options, which nft does not list, these extensions must be assumed to ask. */
function extensionAsks({ name, options }: Fields): boolean {
  const has = (pattern: RegExp): boolean => typeof options !== "string" || pattern.test(options);
  if (name === "rpfilter") return !textOf(options).includes("--loose");
  if (name === "addrtype") return has(/--limit-iface/);
  // An ipset with two dimensions may be of the type hash:net,iface.
  if (name === "set" || name === "SET") return has(/ (src|dst),(src|dst)( |$)/);
  return name === "devgroup" || name === undefined;
}

/** The sides on which an expression depends in a way that only the kernel can work out. */
function hiddenSides(expression: unknown): Side[] {
  const body = fieldsOf(fieldsOf(expression)[kindOf(expression)]);
  if (kindOf(expression) === "xt") return extensionAsks(body) ? ["from", "to"] : [];
  if (kindOf(expression) === "meta") return textOf(body.key).startsWith("sdif") ? ["from"] : [];
  if (kindOf(expression) !== "fib") return [];
  const flags = [body.flags].flat();
  if (flags.includes("iif")) return ["from"];
  return flags.includes("oif") ? ["to"] : [];
}

export function dependsOnInterface(statements: readonly Fields[], family: string): boolean {
  for (const part of descendants(statements))
    if (traitRead(part, family) !== undefined || hiddenSides(part).length > 0) return true;
  return false;
}

export function nameFits(name: string, pattern: string): boolean {
  if (pattern.endsWith("\\*")) return name === `${pattern.slice(0, -2)}*`;
  return pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}

/** Undefined where that cannot be told. */
function fits({ trait, of }: Fact, pattern: unknown): boolean | undefined {
  const value = of[trait];
  if (pattern === "*") return true;
  if (typeof pattern === "number") return value === pattern;
  if (typeof pattern !== "string") return undefined;
  if (typeof value === "string") return nameFits(value, pattern);
  // nft prints an index as the interface's name, or as digits if there is no such interface.
  if (trait === "index") return of.name === pattern || String(value) === pattern;
  const number = NUMBERS.get(`${trait} ${pattern}`);
  return number === undefined ? undefined : value === number;
}

/** The parts of a key that are still open, and the entries that the known parts leave possible. */
interface Lookup {
  open: unknown[];
  entries: [key: unknown, value: unknown][];
}

class Specialiser {
  readonly #passage: Passage;
  readonly #family: string;
  #hasMissedMap = false;

  constructor(passage: Passage, family: string) {
    this.#passage = passage;
    this.#family = family;
  }

  /** True if the statement has no more to do, and false if it ends the rule. */
  statement(statement: Fields): Fields | boolean {
    const decided = this.#match(statement) ?? this.#verdictMap(statement) ?? statement;
    if (typeof decided === "boolean") return decided;
    const remainder = fieldsOf(rewritten(decided, (part) => this.#substitute(part)));
    return this.#hasMissedMap ? false : remainder;
  }

  #factOf(expression: unknown): Fact | undefined {
    const read = traitRead(expression, this.#family);
    const of = read && this.#passage[read[0]];
    return read && of && { trait: read[1], of };
  }

  #lookUp(key: unknown, entries: [unknown, unknown][] | undefined): Lookup | undefined {
    const facts = partsOf(key).map((part) => this.#factOf(part));
    if (entries === undefined || facts.every((fact) => fact === undefined)) return undefined;
    const isOpen = (_: unknown, index: number): boolean => facts[index] === undefined;
    const lookup: Lookup = { open: partsOf(key).filter(isOpen), entries: [] };
    for (const [member, value] of entries) {
      const patterns = partsOf(member);
      const results = facts.map((fact, index) => fact === undefined || fits(fact, patterns[index]));
      if (patterns.length !== facts.length || results.includes(undefined)) return undefined;
      if (!results.includes(false))
        lookup.entries.push([concatenation(patterns.filter(isOpen)), value]);
    }
    return lookup;
  }

  #match(statement: Fields): Fields | boolean | undefined {
    const { op, left, right } = fieldsOf(statement.match);
    if (op !== "==" && op !== "!=" && op !== "in") return undefined;
    const members = membersOf(right)?.map((member): [unknown, unknown] => [member, true]);
    const lookup = this.#lookUp(left, members);
    if (lookup === undefined) return undefined;
    const isFound = lookup.entries.length > 0;
    if (lookup.open.length === 0) return isFound !== (op === "!=");
    if (!isFound && op !== "!=") return false;
    const set = lookup.entries.map(([member]) => member);
    return { match: { op, left: concatenation(lookup.open), right: { set } } };
  }

  #verdictMap(statement: Fields): Fields | boolean | undefined {
    const { key, data } = fieldsOf(statement.vmap);
    const lookup = this.#lookUp(key, entriesOf(data));
    if (lookup === undefined) return undefined;
    const [first] = lookup.entries;
    if (first === undefined) return false;
    if (lookup.open.length === 0) return fieldsOf(first[1]);
    return { vmap: { key: concatenation(lookup.open), data: { set: lookup.entries } } };
  }

  #substitute(part: unknown): unknown {
    const fact = this.#factOf(part);
    if (fact !== undefined) return { known: fact.of[fact.trait === "index" ? "name" : fact.trait] };
    const sides = hiddenSides(part);
    if (sides.length > 0)
      return { ...fieldsOf(part), on: sides.map((side) => this.#passage[side]?.name) };
    const { key, data } = fieldsOf(fieldsOf(part).map);
    const lookup = this.#lookUp(key, entriesOf(data));
    if (lookup === undefined) return undefined;
    this.#hasMissedMap ||= lookup.entries.length === 0;
    if (lookup.open.length === 0) return lookup.entries[0]?.[1];
    const open = rewritten(lookup.open, (inner) => this.#substitute(inner));
    return { map: { key: open, data: { set: lookup.entries } } };
  }
}

/** Empty if the rule does nothing to such a packet but count or log it. */
export function specialise(
  statements: readonly Fields[],
  family: string,
  passage: Passage,
): Fields[] {
  const specialiser = new Specialiser(passage, family);
  const remainder: Fields[] = [];
  for (const statement of statements) {
    const result = specialiser.statement(statement);
    if (result === false) break;
    if (result !== true && roleOf(result) !== "inert") remainder.push(result);
  }
  const lastAction = remainder.findLastIndex((item) => !["test", "meter"].includes(roleOf(item)));
  return remainder.slice(0, lastAction + 1);
}
