/** Sorts statements by what they can do to a packet. */
import { descendants, type Fields, fieldsOf, kindOf, textOf } from "./json.ts";

/** A flowtable only speeds up connections that the rules have accepted in both directions. */
const INERT = ["counter", "log", "comment", "flow", "continue", "last"];
const INERT_EXTENSIONS = ["comment", "LOG", "NFLOG", "TRACE", "FLOWOFFLOAD"];
const FINAL = ["drop", "reject", "snat", "dnat", "masquerade", "redirect", "queue", "final"];
const FINAL_TARGETS = ["REJECT", "SNAT", "DNAT", "MASQUERADE", "REDIRECT", "NETMAP", "NFQUEUE"];
const CONTROL = ["accept", "return", "jump", "goto", "enter", "vmap"];
const METERS = ["limit", "quota", "meter", "ct count"];
const METER_EXTENSIONS = ["limit", "hashlimit", "quota", "statistic", "connlimit"];
const MARKS = ["mark", "priority", "dscp", "maxseg"];
const MARK_TARGETS = new Map([
  ["MARK", "meta mark"],
  ["DSCP", "payload dscp"],
  ["TCPMSS", "tcp option maxseg"],
]);

/**
 * - inert: counts or logs
 * - test: ends the rule unless the packet fits
 * - meter: a test with a state of its own, such as a rate limit
 * - control: accepts, or chooses the next rule
 * - final: drops or translates the packet, and ends its way through the chains
 * - effect: anything else
 */
export type Role = "inert" | "test" | "meter" | "control" | "final" | "effect";

function roleOfExtension({ type, name, options }: Fields): Role {
  if (INERT_EXTENSIONS.includes(textOf(name))) return "inert";
  if (FINAL_TARGETS.includes(textOf(name))) return "final";
  if (type !== "match") return "effect";
  if (name === "recent" && !textOf(options).includes("--rcheck")) return "effect";
  return METER_EXTENSIONS.includes(textOf(name)) ? "meter" : "test";
}

export function roleOf(statement: Fields): Role {
  const kind = kindOf(statement);
  const body = fieldsOf(statement[kind]);
  if (kind === "xt") return roleOfExtension(body);
  if (INERT.includes(kind) || fieldsOf(fieldsOf(body.key).meta).key === "nftrace") return "inert";
  if (kind === "test") return "test";
  if (kind === "match")
    return [...descendants(body.left)].some((part) => kindOf(part) === "numgen") ? "meter" : "test";
  // A named limit or quota is shared with other rules, so using it is an effect.
  if (METERS.includes(kind) && typeof statement[kind] !== "string") return "meter";
  if (CONTROL.includes(kind)) return "control";
  return FINAL.includes(kind) ? "final" : "effect";
}

/** The mark that an effect sets, if it reads nothing from the packet and changes nothing else. */
export function markSetBy(statement: Fields): string | undefined {
  if (kindOf(statement) === "ct helper") return "ct helper";
  if (kindOf(statement) === "xt") return MARK_TARGETS.get(textOf(fieldsOf(statement.xt).name));
  const { key, value } = fieldsOf(statement.mangle);
  const target = fieldsOf(fieldsOf(key)[kindOf(key)]);
  const name = textOf(target.name ?? target.field ?? target.key);
  const isConstant = typeof value !== "object" || kindOf(value) === "rt";
  return isConstant && MARKS.includes(name) ? `${kindOf(key)} ${name}` : undefined;
}

export function isDrop(statement: Fields): boolean {
  return ["drop", "reject"].includes(kindOf(statement)) || fieldsOf(statement.xt).name === "REJECT";
}
