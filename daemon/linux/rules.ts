/** The policy rules. braid's own bear its routes' protocol number. */
import type { PolicyRule } from "../host/firewall.ts";
import type { KernelRule } from "../host/kernel.ts";
import type { KernelTable } from "../host/table.ts";
import { networkOf, type Prefix } from "../net/prefix.ts";
import { codeOf, ignoring } from "./errors.ts";
import {
  type Attributes,
  attribute,
  Flag,
  readAttributes,
  readText,
  readU32,
  text,
  u8,
  u32,
} from "./netlink/codec.ts";
import { addressFrom, familyFrom, Rtm, socketFamily } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";
import { ROUTE_PROTOCOL } from "./routes.ts";

const HEADER_BYTES = 12;
const Fra = {
  destination: 1,
  source: 2,
  fromInterface: 3,
  goto: 4,
  priority: 6,
  suppressGroup: 13,
  suppressLength: 14,
  table: 15,
  toInterface: 17,
  protocol: 21,
};
const FraMark = { value: 10, mask: 16 };
const TO_TABLE = 1;
const GOTO = 2;
const OTHER_ACTIONS = new Map([
  [3, "nop"],
  [6, "blackhole"],
  [7, "unreachable"],
  [8, "prohibit"],
]);
const INVERTED = 0x2;
const UNSET = 0xffff_ffff;

export function readRule(payload: Buffer): KernelRule | undefined {
  const [family, attributes] = [familyFrom(payload[0]), readAttributes(payload, HEADER_BYTES)];
  if (family === undefined || attributes.get(Fra.protocol)?.[0] !== ROUTE_PROTOCOL)
    return undefined;
  return {
    family,
    priority: readU32(attributes.get(Fra.priority)) ?? 0,
    table: readU32(attributes.get(Fra.table)) ?? 0,
    fromInterface: readText(attributes.get(Fra.fromInterface)),
    mark: readU32(attributes.get(FraMark.value)),
  };
}

function readAction(code: number, attributes: Attributes): string {
  if (code === GOTO) return `goto ${readU32(attributes.get(Fra.goto))}`;
  if (code !== TO_TABLE) return OTHER_ACTIONS.get(code) ?? `action ${code}`;
  const words = [`lookup ${readU32(attributes.get(Fra.table))}`];
  const length = readU32(attributes.get(Fra.suppressLength)) ?? UNSET;
  const group = readU32(attributes.get(Fra.suppressGroup)) ?? UNSET;
  if (length !== UNSET) words.push(`suppress_prefixlength ${length}`);
  if (group !== UNSET) words.push(`suppress_ifgroup ${group}`);
  return words.join(" ");
}

function readPrefix(bytes: Buffer | undefined, length: number): Prefix | undefined {
  const address = addressFrom(bytes);
  return address === undefined ? undefined : networkOf({ address, length });
}

export function readPolicyRule(payload: Buffer): PolicyRule | undefined {
  const family = familyFrom(payload[0]);
  if (family === undefined || payload.length < HEADER_BYTES) return undefined;
  const attributes = readAttributes(payload, HEADER_BYTES);
  const others = [...attributes]
    .filter(([type]) => !Object.values(Fra).includes(type))
    .map(([type, value]) => `${type}=${value.toString("hex")}`);
  const tos = payload.readUInt8(3);
  if (tos !== 0) others.push(`tos=${tos}`);
  return {
    family,
    priority: readU32(attributes.get(Fra.priority)) ?? 0,
    isOurs: attributes.get(Fra.protocol)?.[0] === ROUTE_PROTOCOL,
    isInverted: (payload.readUInt32LE(8) & INVERTED) !== 0,
    iif: readText(attributes.get(Fra.fromInterface)),
    oif: readText(attributes.get(Fra.toInterface)),
    from: readPrefix(attributes.get(Fra.source), payload.readUInt8(2)),
    to: readPrefix(attributes.get(Fra.destination), payload.readUInt8(1)),
    otherSelectors: others.join(" "),
    action: readAction(payload.readUInt8(7), attributes),
  };
}

function dumpRules<Rule>(
  netlink: NetlinkClient,
  read: (payload: Buffer) => Rule | undefined,
): Promise<Rule[]> {
  return netlink.dump(Rtm.getRule, Buffer.alloc(HEADER_BYTES), read).catch((error: unknown) => {
    // A kernel without policy routing.
    if (codeOf(error) === "ENOTSUP") return [];
    throw error;
  });
}

/** Everyone's rules, in the order in which the kernel tries them. */
export function listPolicyRules(netlink: NetlinkClient): Promise<PolicyRule[]> {
  return dumpRules(netlink, readPolicyRule);
}

function encodeRule({ family, priority, table, fromInterface, mark }: KernelRule): Buffer[] {
  return [
    Buffer.of(
      socketFamily(family === 4 ? "0.0.0.0" : "::"),
      0,
      0,
      0,
      0,
      0,
      0,
      TO_TABLE,
      0,
      0,
      0,
      0,
    ),
    attribute(Fra.priority, u32(priority)),
    attribute(Fra.table, u32(table)),
    attribute(Fra.protocol, u8(ROUTE_PROTOCOL)),
    ...(fromInterface === undefined ? [] : [attribute(Fra.fromInterface, text(fromInterface))]),
    ...(mark === undefined ? [] : Object.values(FraMark).map((type) => attribute(type, u32(mark)))),
  ];
}

export function linuxRules(netlink: NetlinkClient): KernelTable<KernelRule> {
  return {
    list: () => dumpRules(netlink, readRule),
    put: (rule) => netlink.request(Rtm.newRule, Flag.create, ...encodeRule(rule)),
    remove: (rule) => ignoring(["ENOENT"], netlink.request(Rtm.deleteRule, 0, ...encodeRule(rule))),
  };
}
