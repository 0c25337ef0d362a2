/** Attaches the packet path to an interface through tc, beside anyone else's filters. */
import { codeOf, ignoring } from "./errors.ts";
import {
  attribute,
  Flag,
  nested,
  readAttributes,
  readText,
  readU32,
  text,
  u32,
} from "./netlink/codec.ts";
import { Rtm } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";

const HEADER_BYTES = 20;
export const Tca = { kind: 1, options: 2, stats: 7 };
const TcaBpf = { classId: 3, descriptor: 6, name: 7, flags: 8, id: 11 };
const DIRECT_ACTION = 1;
const CLSACT = { handle: 0xffff0000, parent: 0xfffffff1 };
export const Parent = { ingress: 0xfffffff2, egress: 0xfffffff3 };
const FILTER_HANDLE = 1;

export interface Filter {
  name: string;
  priority: number;
}

const PACKET_PATH: Filter = { name: "braid", priority: 698 };

/** Early, so that other filters see a frame on the radio that it really leaves by. */
export const WAY_OUT: Filter = { name: "braid-out", priority: 69 };

/** For all protocols (ETH_P_ALL in network order). */
function filterInfo({ priority }: Filter): number {
  return (priority << 16) | 0x0300;
}

export function tcHeader(index: number, handle: number, parent: number, info = 0): Buffer {
  return Buffer.concat([u32(0), u32(index), u32(handle), u32(parent), u32(info)]);
}

/** The ID of our program in each filter, or 0 for a filter of someone else's. */
function listFilters(
  netlink: NetlinkClient,
  index: number,
  parent: number,
  { name }: Filter,
): Promise<number[]> {
  return netlink.dump(Rtm.getFilter, tcHeader(index, 0, parent), (payload) => {
    const attributes = readAttributes(payload, HEADER_BYTES);
    const options = readAttributes(attributes.get(Tca.options));
    const isOurs =
      readText(attributes.get(Tca.kind)) === "bpf" && readText(options.get(TcaBpf.name)) === name;
    return (isOurs && readU32(options.get(TcaBpf.id))) || 0;
  });
}

export async function attachedProgram(
  netlink: NetlinkClient,
  index: number,
  parent: number = Parent.ingress,
  filter = PACKET_PATH,
): Promise<number | undefined> {
  return (await listFilters(netlink, index, parent, filter)).find((id) => id !== 0);
}

/** Replaces an earlier program of ours in one step. Under a classful qdisc, it may pick the class. */
export function attachClassifier(
  netlink: NetlinkClient,
  index: number,
  parent: number,
  descriptor: number,
  filter = PACKET_PATH,
): Promise<void> {
  const options = [
    attribute(TcaBpf.descriptor, u32(descriptor)),
    attribute(TcaBpf.name, text(filter.name)),
    attribute(TcaBpf.flags, u32(DIRECT_ACTION)),
  ];
  if (!Object.values(Parent).includes(parent)) options.push(attribute(TcaBpf.classId, u32(parent)));
  const parts = [
    tcHeader(index, FILTER_HANDLE, parent, filterInfo(filter)),
    attribute(Tca.kind, text("bpf")),
    nested(Tca.options, ...options),
  ];
  return netlink.request(Rtm.newFilter, Flag.create | Flag.replace, ...parts);
}

export async function attachProgram(
  netlink: NetlinkClient,
  index: number,
  descriptor: number,
  parent: number = Parent.ingress,
  filter = PACKET_PATH,
): Promise<void> {
  try {
    const qdisc = [
      tcHeader(index, CLSACT.handle, CLSACT.parent),
      attribute(Tca.kind, text("clsact")),
    ];
    await ignoring(
      ["EEXIST"],
      netlink.request(Rtm.newQdisc, Flag.create | Flag.exclusive, ...qdisc),
    );
    await attachClassifier(netlink, index, parent, descriptor, filter);
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    throw new Error(
      "the kernel lacks clsact or cls_bpf (kmod-sched-core and kmod-sched-bpf on OpenWrt)",
    );
  }
}

/** Removes our filter, and the qdisc with it unless someone else uses that. */
export async function detachProgram(
  netlink: NetlinkClient,
  index: number,
  parent: number = Parent.ingress,
  filter = PACKET_PATH,
): Promise<void> {
  if ((await attachedProgram(netlink, index, parent, filter)) === undefined) return;
  const gone = ["ENOENT", "ENODEV", "EINVAL"];
  await ignoring(
    gone,
    netlink.request(Rtm.deleteFilter, 0, tcHeader(index, 0, parent, filterInfo(filter))),
  );
  for (const side of Object.values(Parent)) {
    if ((await listFilters(netlink, index, side, filter)).length > 0) return;
  }
  const qdisc = [
    tcHeader(index, CLSACT.handle, CLSACT.parent),
    attribute(Tca.kind, text("clsact")),
  ];
  await ignoring(gone, netlink.request(Rtm.deleteQdisc, 0, ...qdisc));
}
