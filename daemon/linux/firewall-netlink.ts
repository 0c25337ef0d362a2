/** The little of nftables that is read over netlink: its generation, tables, devices of chains, and events. */
import { codeOf } from "./errors.ts";
import { type NetlinkMessage, readAttributes, readText, text } from "./netlink/codec.ts";
import type { NetlinkClient } from "./netlink/socket.ts";

export const NETLINK_NETFILTER = 12;
export const NFNLGRP_NFTABLES = 7;

const SUBSYSTEM = 10 << 8;
const Message = {
  getTable: SUBSYSTEM | 1,
  getChain: SUBSYSTEM | 4,
  getRule: SUBSYSTEM | 7,
  newElements: SUBSYSTEM | 12,
  deleteElements: SUBSYSTEM | 14,
  newGeneration: SUBSYSTEM | 15,
  getGeneration: SUBSYSTEM | 16,
  newObject: SUBSYSTEM | 18,
  destroyElements: SUBSYSTEM | 30,
};
const HEADER = Buffer.alloc(4);
const TableAttribute = { name: 1, flags: 2 };
const ChainAttribute = { table: 1, name: 3, hook: 4 };
const RuleAttribute = { table: 1, chain: 2, expressions: 4 };
const HookAttribute = { device: 3, devices: 4 };
const ElementsAttribute = { table: 1, set: 2 };
const GENERATION_ID = 1;
const DEVICE_PREFIX = 2;
const DORMANT = 0x1;

const FAMILY_NAMES = new Map([
  [1, "inet"],
  [2, "ip"],
  [3, "arp"],
  [5, "netdev"],
  [7, "bridge"],
  [10, "ip6"],
]);

/** As nft names an object: its family, and then these attributes. */
function nameIn(payload: Buffer, ...types: number[]): string {
  const attributes = readAttributes(payload, HEADER.length);
  const names = types.map((type) => readText(attributes.get(type)));
  return [FAMILY_NAMES.get(payload[0] ?? 0), ...names].join(" ");
}

function numberIn(payload: Buffer, type: number): number {
  const bytes = readAttributes(payload, HEADER.length).get(type);
  return bytes?.length === 4 ? bytes.readUInt32BE() : 0;
}

/** Rises by one with each change. Undefined for a kernel without nftables. */
export async function askGeneration(netlink: NetlinkClient): Promise<number | undefined> {
  try {
    return numberIn(await netlink.ask(Message.getGeneration, HEADER), GENERATION_ID);
  } catch (error) {
    if (["EPROTONOSUPPORT", "EINVAL", "ENOTSUP"].includes(codeOf(error) ?? "")) return undefined;
    throw error;
  }
}

/** Such as "inet filter". Dormant tables see no packets, and are left out. */
export function listActiveTables(netlink: NetlinkClient): Promise<string[]> {
  return netlink.dump(Message.getTable, HEADER, (payload) =>
    numberIn(payload, TableAttribute.flags) & DORMANT
      ? undefined
      : nameIn(payload, TableAttribute.name),
  );
}

/** The attributes of this list all have one type, so they cannot be read into a map. */
function readDevices(list: Buffer): string[] {
  const names: string[] = [];
  for (let offset = 0; offset + 4 <= list.length; ) {
    const length = Math.max(4, list.readUInt16LE(offset));
    const name = readText(list.subarray(offset + 4, offset + length)) ?? "";
    names.push(list.readUInt16LE(offset + 2) === DEVICE_PREFIX ? `${name}*` : name);
    offset += Math.ceil(length / 4) * 4;
  }
  return names;
}

/** By the chain's full name. nft 1.0.6 leaves these out of its JSON. */
export async function listChainDevices(netlink: NetlinkClient): Promise<Map<string, string[]>> {
  const entries = await netlink.dump(Message.getChain, HEADER, (payload) => {
    const hook = readAttributes(payload, HEADER.length).get(ChainAttribute.hook);
    if (hook === undefined) return undefined;
    const attributes = readAttributes(hook);
    const list = attributes.get(HookAttribute.devices);
    const single = readText(attributes.get(HookAttribute.device));
    const devices = list === undefined ? [single ?? []].flat() : readDevices(list);
    return [nameIn(payload, ChainAttribute.table, ChainAttribute.name), devices] as const;
  });
  return new Map(entries);
}

/** The chains with a rule that compares something with this name. Names in sets are not found. */
export async function listChainsNaming(netlink: NetlinkClient, name: string): Promise<string[]> {
  const chains = await netlink.dump(Message.getRule, HEADER, (payload) =>
    readAttributes(payload, HEADER.length).get(RuleAttribute.expressions)?.includes(text(name))
      ? nameIn(payload, RuleAttribute.table, RuleAttribute.chain)
      : undefined,
  );
  return [...new Set(chains)];
}

/** The kernel announces each part of a change, and then the new generation. */
export type NftablesEvent =
  | { kind: "rules" | "object" }
  | { kind: "elements"; set: string }
  | { kind: "generation"; generation: number };

export function readNftablesEvent({ type, payload }: NetlinkMessage): NftablesEvent {
  if (type === Message.newGeneration)
    return { kind: "generation", generation: numberIn(payload, GENERATION_ID) };
  if ([Message.newElements, Message.deleteElements, Message.destroyElements].includes(type))
    return {
      kind: "elements",
      set: nameIn(payload, ElementsAttribute.table, ElementsAttribute.set),
    };
  return { kind: type === Message.newObject ? "object" : "rules" };
}
