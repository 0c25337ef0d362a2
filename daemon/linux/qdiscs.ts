/** Queueing disciplines and HTB's classes, over rtnetlink. */
import type { QueueState, ShapedRate } from "../host/shaper.ts";
import { codeOf, ignoring } from "./errors.ts";
import { Tca, tcHeader } from "./hooks.ts";
import {
  attribute,
  Flag,
  nested,
  readAttributes,
  readText,
  text,
  u16,
  u32,
} from "./netlink/codec.ts";
import { Rtm } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";

export const ROOT = 0xffffffff;
export const FRAME_BYTES = 1600;
export const TICKS_PER_S = 1e9 / 64;
export const LINK_LAYER_ETHERNET = 1;
const HEADER_BYTES = 20;
const TcaHtb = { parameters: 1, init: 2, directLength: 5 };
const Stats = { basic: 1, queue: 3 };
const HTB_VERSION = 3;
const FASTEST_BYTES_PER_S = 4e9;
const UNSHAPED_QUEUE = 1000;

/** Enough to make up for a late timer, and too little to fill the radio. */
const BURST_S = 0.001;

export interface Qdisc {
  index: number;
  handle: number;
  parent: number;
  kind: string;
  stats: Buffer | undefined;
}

export function readQdisc(payload: Buffer): Qdisc | undefined {
  if (payload.length < HEADER_BYTES) return undefined;
  const attributes = readAttributes(payload, HEADER_BYTES);
  const [index, handle, parent] = [
    payload.readUInt32LE(4),
    payload.readUInt32LE(8),
    payload.readUInt32LE(12),
  ];
  return {
    index,
    handle,
    parent,
    kind: readText(attributes.get(Tca.kind)) ?? "",
    stats: attributes.get(Tca.stats),
  };
}

export function countersOf({ stats }: Qdisc): Omit<QueueState, "class" | "kind"> {
  const parts = readAttributes(stats);
  const [basic, queue] = [Stats.basic, Stats.queue].map((type) =>
    Buffer.concat([parts.get(type) ?? Buffer.of()], 12),
  );
  return {
    sentBytes: Number(basic?.readBigUInt64LE(0)),
    sentPackets: basic?.readUInt32LE(8) ?? 0,
    backlogPackets: queue?.readUInt32LE(0) ?? 0,
    backlogBytes: queue?.readUInt32LE(4) ?? 0,
    drops: queue?.readUInt32LE(8) ?? 0,
  };
}

export function classOptions(rate: ShapedRate, ceiling: ShapedRate, quantum: number): Buffer {
  const speed = ({ bytesPerS }: ShapedRate): number =>
    Math.round(Math.min(bytesPerS, FASTEST_BYTES_PER_S));
  const spec = (each: ShapedRate): Buffer[] => [
    Buffer.of(0, LINK_LAYER_ETHERNET),
    u16(Math.min(each.overheadBytes, 0xffff)),
    u32(0),
    u32(speed(each)),
  ];
  const burst = (each: ShapedRate): Buffer =>
    u32(Math.max(BURST_S, FRAME_BYTES / speed(each)) * TICKS_PER_S);
  const parameters = [
    ...spec(rate),
    ...spec(ceiling),
    burst(rate),
    burst(ceiling),
    u32(quantum),
    u32(0),
    u32(0),
  ];
  return nested(Tca.options, attribute(TcaHtb.parameters, ...parameters));
}

export const UNLIMITED: ShapedRate = { bytesPerS: Number.POSITIVE_INFINITY, overheadBytes: 0 };

export function listQdiscs(netlink: NetlinkClient): Promise<Qdisc[]> {
  return netlink.dump(Rtm.getQdisc, tcHeader(0, 0, 0), readQdisc);
}

export function putQdisc(
  netlink: NetlinkClient,
  index: number,
  handle: number,
  parent: number,
  kind: string,
  options: Buffer,
): Promise<void> {
  const parts = [tcHeader(index, handle, parent), attribute(Tca.kind, text(kind)), options];
  return netlink.request(Rtm.newQdisc, Flag.create | Flag.replace, ...parts);
}

export function putClass(
  netlink: NetlinkClient,
  index: number,
  handle: number,
  parent: number,
  options: Buffer,
  flags = 0,
): Promise<void> {
  const parts = [tcHeader(index, handle, parent), attribute(Tca.kind, text("htb")), options];
  return netlink.request(Rtm.newClass, Flag.create | flags, ...parts);
}

export async function createHtb(
  netlink: NetlinkClient,
  index: number,
  handle: number,
): Promise<void> {
  const global = attribute(TcaHtb.init, u32(HTB_VERSION), u32(10), u32(0), u32(0), u32(0));
  const options = nested(Tca.options, global, attribute(TcaHtb.directLength, u32(UNSHAPED_QUEUE)));
  try {
    await putQdisc(netlink, index, handle, ROOT, "htb", options);
  } catch (error) {
    throw codeOf(error) === "ENOENT"
      ? new Error("the kernel lacks HTB (kmod-sched-core on OpenWrt)")
      : error;
  }
}

export function removeRoot(netlink: NetlinkClient, index: number, handle: number): Promise<void> {
  return ignoring(
    ["ENOENT", "ENODEV"],
    netlink.request(Rtm.deleteQdisc, 0, tcHeader(index, handle, ROOT)),
  );
}
