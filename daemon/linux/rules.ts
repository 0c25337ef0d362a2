/** braid's policy rules, which bear its routes' protocol number. */
import type { KernelRule } from "../host/kernel.ts";
import type { KernelTable } from "../host/table.ts";
import { codeOf, ignoring } from "./errors.ts";
import {
  attribute,
  Flag,
  readAttributes,
  readText,
  readU32,
  text,
  u8,
  u32,
} from "./netlink/codec.ts";
import { familyFrom, Rtm, socketFamily } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";
import { ROUTE_PROTOCOL } from "./routes.ts";

const HEADER_BYTES = 12;
const Fra = { fromInterface: 3, priority: 6, table: 15, protocol: 21 };
const TO_TABLE = 1;

export function readRule(payload: Buffer): KernelRule | undefined {
  const [family, attributes] = [familyFrom(payload[0]), readAttributes(payload, HEADER_BYTES)];
  if (family === undefined || attributes.get(Fra.protocol)?.[0] !== ROUTE_PROTOCOL)
    return undefined;
  return {
    family,
    priority: readU32(attributes.get(Fra.priority)) ?? 0,
    table: readU32(attributes.get(Fra.table)) ?? 0,
    fromInterface: readText(attributes.get(Fra.fromInterface)),
  };
}

function encodeRule({ family, priority, table, fromInterface }: KernelRule): Buffer[] {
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
  ];
}

export function linuxRules(netlink: NetlinkClient): KernelTable<KernelRule> {
  return {
    list: () =>
      netlink.dump(Rtm.getRule, Buffer.alloc(HEADER_BYTES), readRule).catch((error: unknown) => {
        // A kernel without policy routing.
        if (codeOf(error) === "ENOTSUP") return [];
        throw error;
      }),
    put: (rule) => netlink.request(Rtm.newRule, Flag.create, ...encodeRule(rule)),
    remove: (rule) => ignoring(["ENOENT"], netlink.request(Rtm.deleteRule, 0, ...encodeRule(rule))),
  };
}
