/** RFC 3626 §6.1, and olsrd's link-quality HELLO, which adds a quality to each address. */
import { type Address, addressSize, type Family } from "../net/address.ts";
import { Reader, Writer } from "./cursor.ts";
import { type Draft, decodeTime, encodeTime, MessageType } from "./packet.ts";
import {
  QUALITY_BYTES,
  type Quality,
  type QualityLayout,
  quality,
  readQuality,
  writeQuality,
} from "./quality.ts";

const LINK_TYPES = ["unspecified", "asymmetric", "symmetric", "lost"] as const;
const NEIGHBOUR_TYPES = ["none", "symmetric", "relay"] as const;
const HEADER_BYTES = 4;
const GROUP_HEADER_BYTES = 4;

export type LinkType = (typeof LINK_TYPES)[number];
export type NeighbourType = (typeof NEIGHBOUR_TYPES)[number];

export const WILL_NEVER = 0;
export const WILL_ALWAYS = 7;

export interface HelloEntry {
  address: Address;
  link: LinkType;
  neighbour: NeighbourType;
  quality: Quality | undefined;
}

export interface Hello {
  withQuality: boolean;
  intervalMs: number;
  willingness: number;
  entries: HelloEntry[];
}

function readGroup(reader: Reader, family: Family, withQuality: boolean): HelloEntry[] {
  const code = reader.u8();
  reader.u8();
  const group = new Reader(reader.bytes(reader.u16() - GROUP_HEADER_BYTES));
  const link = LINK_TYPES[code & 3];
  const neighbour = NEIGHBOUR_TYPES[code >> 2];
  // §6.1.1: groups with unknown or contradictory codes are passed over in silence.
  if (link === undefined || neighbour === undefined) return [];
  if (link === "symmetric" && neighbour === "none") return [];
  return group.list(() => ({
    address: group.address(family),
    link,
    neighbour,
    quality: withQuality ? readQuality(group) : undefined,
  }));
}

export function decodeHello({ type, body }: Draft, family: Family): Hello {
  const withQuality = type === MessageType.qualityHello;
  const reader = new Reader(body);
  reader.u16();
  return {
    withQuality,
    intervalMs: decodeTime(reader.u8()),
    willingness: Math.min(reader.u8(), WILL_ALWAYS),
    entries: reader.list(() => readGroup(reader, family, withQuality)).flat(),
  };
}

function linkCode(entry: HelloEntry): number {
  return (NEIGHBOUR_TYPES.indexOf(entry.neighbour) << 2) | LINK_TYPES.indexOf(entry.link);
}

/** Groups the entries by link code, in as few messages of at most `room` bytes as hold them. */
function layOut(entries: HelloEntry[], entryBytes: number, room: number): HelloEntry[][][] {
  let groups: HelloEntry[][] = [];
  const parts = [groups];
  let used = HEADER_BYTES;
  for (const entry of entries.toSorted((a, b) => linkCode(a) - linkCode(b))) {
    let group = groups.at(-1);
    if (group?.[0] !== undefined && linkCode(group[0]) !== linkCode(entry)) group = undefined;
    if (groups.length > 0 && used + entryBytes + (group ? 0 : GROUP_HEADER_BYTES) > room) {
      groups = [];
      parts.push(groups);
      used = HEADER_BYTES;
      group = undefined;
    }
    if (group === undefined) {
      group = [];
      groups.push(group);
      used += GROUP_HEADER_BYTES;
    }
    group.push(entry);
    used += entryBytes;
  }
  return parts;
}

export function encodeHello(
  hello: Hello,
  family: Family,
  layout: QualityLayout,
  room: number,
): Draft[] {
  const entryBytes = addressSize(family) + (hello.withQuality ? QUALITY_BYTES : 0);
  const type = hello.withQuality ? MessageType.qualityHello : MessageType.hello;
  return layOut(hello.entries, entryBytes, room).map((groups) => {
    const writer = new Writer().u16(0).u8(encodeTime(hello.intervalMs)).u8(hello.willingness);
    for (const group of groups) {
      const size = GROUP_HEADER_BYTES + group.length * entryBytes;
      for (const [index, entry] of group.entries()) {
        if (index === 0) writer.u8(linkCode(entry)).u8(0).u16(size);
        writer.address(entry.address);
        if (hello.withQuality) writeQuality(writer, entry.quality ?? quality(0, 0), layout);
      }
    }
    return { type, body: writer.finish() };
  });
}
