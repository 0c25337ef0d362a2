/** Writes a rule of nft's JSON much as `nft list ruleset` does, for a person to recognise it. */
import { shortened } from "../text/printable.ts";
import { fieldsOf, isObject, kindOf, listOf, textOf } from "./json.ts";

export const MAX_RULE_CHARACTERS = 160;
const MAX_MEMBERS = 8;

function memberText(member: unknown): string {
  return Array.isArray(member) ? member.map(wordsOf).join(" : ") : wordsOf(member);
}

function setText(set: unknown): string {
  const members = [set].flat();
  const shown = members.slice(0, MAX_MEMBERS).map(memberText);
  return `{ ${shown.join(", ")}${members.length > MAX_MEMBERS ? ", …" : ""} }`;
}

function wordsOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(wordsOf).join(",");
  if (typeof value === "boolean") return value ? "exists" : "missing";
  if (!isObject(value)) return String(value ?? "");
  const kind = kindOf(value);
  const content = value[kind];
  const body = fieldsOf(content);
  const join = (...parts: unknown[]): string => parts.map(wordsOf).filter(Boolean).join(" ");
  switch (kind) {
    case "match":
      return join(body.left, body.op === "==" || body.op === "in" ? "" : body.op, body.right);
    case "meta":
      return /^[io]if/.test(textOf(body.key)) ? textOf(body.key) : join("meta", body.key);
    case "payload":
      return join(...Object.values(body));
    case "concat":
      return listOf(content).map(wordsOf).join(" . ");
    case "range":
      return listOf(content).map(wordsOf).join("-");
    case "prefix":
      return `${wordsOf(body.addr)}/${wordsOf(body.len)}`;
    case "set":
      return body.op === undefined ? setText(content) : join(body.op, body.set, body.elem);
    case "elem":
      return wordsOf(body.val);
    case "vmap":
    case "map":
      return join(body.key, kind, body.data);
    case "mangle":
      return join(body.key, "set", body.value);
    case "fib":
      return join("fib", [body.flags].flat().map(wordsOf).join(" . "), body.result);
    case "limit":
      return isObject(content)
        ? `limit rate ${wordsOf(body.rate)}/${wordsOf(body.per)}`
        : join(kind, content);
    case "counter":
    case "log":
      return kind;
    default:
      return isObject(content) ? join(kind, ...Object.values(body)) : join(kind, content);
  }
}

export function ruleText(statements: readonly unknown[]): string {
  return shortened(statements.map(wordsOf).join(" "), MAX_RULE_CHARACTERS);
}
