/**
 * Turns a match into ranges of header fields, so that "tcp dport 22" is known to exclude
 * "udp dport 698" and to lie within "tcp dport 1-1024".
 */
import { addressBytes, parseAddress } from "../net/address.ts";
import { type Fields, fieldsOf, kindOf, listOf, membersOf, partsOf, textOf } from "./json.ts";

/** Fields that no mark changes. Decision diagrams test them in this order. */
export const HEADER_FIELDS = [
  "family",
  "protocol",
  "state",
  "dport",
  "sport",
  "ip daddr",
  "ip saddr",
  "ip6 daddr",
  "ip6 saddr",
] as const;

export type HeaderField = (typeof HEADER_FIELDS)[number];

export interface Range {
  field: HeaderField;
  least: bigint;
  most: bigint;
}

/** Holds if all of `required` do, and all ranges of one alternative do, or if negated of none. */
export interface Condition {
  required: Range[];
  alternatives: Range[][];
  isNegated: boolean;
}

const TRANSPORTS = { icmp: 1, igmp: 2, tcp: 6, udp: 17, esp: 50, ah: 51, icmpv6: 58, sctp: 132 };

const SYMBOLS: Partial<Record<HeaderField, Record<string, number>>> = {
  family: { ipv4: 2, ipv6: 10 },
  protocol: { ...TRANSPORTS, "ipv6-icmp": TRANSPORTS.icmpv6 },
  state: { invalid: 1, established: 2, related: 4, new: 8, untracked: 64 },
};

/** Above every value. It stands for a field that the packet lacks, as a later fragment lacks ports. */
const ABSENT = 1n << 128n;

export function numberOf(field: HeaderField, value: unknown): bigint | undefined {
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : undefined;
  const symbol = SYMBOLS[field]?.[textOf(value)];
  if (typeof symbol === "number") return BigInt(symbol);
  const address = field.endsWith("addr") ? parseAddress(textOf(value)) : undefined;
  if (address === undefined) return undefined;
  return addressBytes(address).reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
}

function rangeOf(field: HeaderField, value: unknown): Range | undefined {
  const { range, prefix } = fieldsOf(value);
  const { addr, len } = fieldsOf(prefix);
  const ends = range === undefined ? [addr ?? value] : listOf(range);
  const [least, most] = [numberOf(field, ends[0]), numberOf(field, ends.at(-1))];
  if (least === undefined || most === undefined) return undefined;
  if (prefix === undefined) return { field, least, most };
  const hostBits = (field.startsWith("ip6") ? 128 : 32) - Number(len);
  if (!field.endsWith("addr") || !Number.isInteger(hostBits) || hostBits < 0 || hostBits > 128)
    return undefined;
  const hostMask = (1n << BigInt(hostBits)) - 1n;
  return { field, least: least & ~hostMask, most: most | hostMask };
}

function fieldRead(expression: unknown): HeaderField | undefined {
  const kind = kindOf(expression);
  const { key, protocol, field } = fieldsOf(fieldsOf(expression)[kind]);
  if (kind === "ct") return key === "state" ? "state" : undefined;
  if (kind === "meta" && key === "nfproto") return "family";
  if (kind === "meta") return key === "l4proto" ? "protocol" : undefined;
  if (kind !== "payload") return undefined;
  if (protocol === "ip" && field === "protocol") return "protocol";
  const isTransport = ["tcp", "udp", "th"].includes(textOf(protocol));
  if (isTransport) return field === "dport" || field === "sport" ? field : undefined;
  return HEADER_FIELDS.find((name) => name === `${textOf(protocol)} ${textOf(field)}`);
}

/** What nft checks without listing it, before it reads a header: "tcp dport" implies TCP. */
export function impliedBy(expression: unknown): Range[] {
  const isOption = kindOf(expression) === "tcp option";
  const protocol = isOption ? "tcp" : fieldsOf(fieldsOf(expression).payload).protocol;
  const range =
    protocol === "ip" || protocol === "ip6"
      ? rangeOf("family", protocol === "ip" ? "ipv4" : "ipv6")
      : rangeOf("protocol", protocol);
  return range === undefined ? [] : [range];
}

/** Undefined for a match on anything but the header fields. */
export function conditionOf(statement: Fields): Condition | undefined {
  const { op, left, right } = fieldsOf(statement.match);
  // A list is a set only after "in"; after "==" it is one value with several bits.
  const members = op === "in" && Array.isArray(right) ? right : membersOf(right);
  const fields = partsOf(left).map(fieldRead);
  if (!["==", "!=", "in"].includes(textOf(op)) || members === undefined) return undefined;
  if (!fields.every((field) => field !== undefined)) return undefined;
  const alternatives: Range[][] = [];
  for (const member of members) {
    const ranges = fields.map((field, index) => rangeOf(field, partsOf(member)[index]));
    if (!ranges.every((range) => range !== undefined)) return undefined;
    alternatives.push(ranges);
  }
  const present = fields
    .filter((field) => field.endsWith("port"))
    .map((field) => ({ field, least: 0n, most: ABSENT - 1n }));
  const required = [...partsOf(left).flatMap(impliedBy), ...present];
  return { required, alternatives, isNegated: op === "!=" };
}
