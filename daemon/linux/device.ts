/** braid0 and its other end: the veth pair that splits large packets, and takes the daemon's probes. */
import { DEVICE_NAME } from "../host/packet-path.ts";
import { codeOf, ignoring } from "./errors.ts";
import { Ifla, IflaInfo, type LinuxLink, linkHeader, listLinks } from "./interfaces.ts";
import { attribute, Flag, macBytes, nested, text, u32 } from "./netlink/codec.ts";
import { Rtm } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";
import { readSysctl, writeSysctl } from "./sysctl.ts";

const PEER_NAME = `${DEVICE_NAME}-path`;

/** native/bpf/packet-path.c addresses received frames to this. */
const DEVICE_MAC = "02:62:72:64:00:00";
const VETH_INFO_PEER = 1;

export interface DevicePair {
  device: LinuxLink;
  peer: LinuxLink;
}

export function findPair(links: readonly LinuxLink[]): DevicePair | undefined {
  const find = (name: string) => links.find((link) => link.name === name && link.kind === "veth");
  const [device, peer] = [find(DEVICE_NAME), find(PEER_NAME)];
  return device && peer && { device, peer };
}

async function createPair(netlink: NetlinkClient): Promise<DevicePair> {
  const peer = attribute(VETH_INFO_PEER, linkHeader(0), attribute(Ifla.name, text(PEER_NAME)));
  try {
    await netlink.request(
      Rtm.newLink,
      Flag.create | Flag.exclusive,
      linkHeader(0),
      attribute(Ifla.name, text(DEVICE_NAME)),
      attribute(Ifla.mac, macBytes(DEVICE_MAC)),
      // This turns off every kind of segmentation offload: the hook must see single packets.
      attribute(Ifla.gsoMaxSegments, u32(1)),
      nested(Ifla.info, attribute(IflaInfo.kind, text("veth")), nested(IflaInfo.data, peer)),
    );
  } catch (error) {
    if (codeOf(error) === "EEXIST")
      throw new Error(`another kind of interface is named ${DEVICE_NAME}`);
    if (codeOf(error) === "ENOTSUP")
      throw new Error("the kernel lacks veth (kmod-veth on OpenWrt)");
    throw error;
  }
  const pair = findPair(await listLinks(netlink));
  if (pair === undefined) throw new Error(`${DEVICE_NAME} vanished as it was made`);
  return pair;
}

/** For a gateway that names no bundle, the kernel then queues packets, and asks us each second in place of ARP. */
const HOLDING = [
  [`net/ipv4/neigh/${DEVICE_NAME}/app_solicit`, "6"],
  [`net/ipv4/neigh/${DEVICE_NAME}/mcast_solicit`, "0"],
] as const;

export function holdsPackets(): boolean {
  return HOLDING.every(([path, value]) => readSysctl(path) === value);
}

function setSysctls(): void {
  const settings = [
    // Without a link-local address, braid0 sends no solicitations and no IPv6 redirects.
    [`net/ipv6/conf/${DEVICE_NAME}/addr_gen_mode`, "1"],
    [`net/ipv6/conf/${DEVICE_NAME}/disable_ipv6`, "0"],
    [`net/ipv6/conf/${PEER_NAME}/disable_ipv6`, "1"],
    ...HOLDING,
  ] as const;
  for (const [path, value] of settings) {
    try {
      if ((readSysctl(path) ?? value) !== value) writeSysctl(path, value);
    } catch {
      // In a container /proc/sys may be read-only; packets still pass.
    }
  }
}

/** Creates the pair if need be, and puts right whatever is not as it should be. */
export async function ensurePair(
  netlink: NetlinkClient,
  links: readonly LinuxLink[],
  mtu: number,
): Promise<DevicePair> {
  const pair = findPair(links) ?? (await createPair(netlink));
  setSysctls();
  for (const link of [pair.peer, pair.device]) {
    const changes = link.mtu === mtu ? [] : [attribute(Ifla.mtu, u32(mtu))];
    if (link === pair.device && link.mac !== DEVICE_MAC) {
      changes.push(attribute(Ifla.mac, macBytes(DEVICE_MAC)));
    }
    if (changes.length > 0 || !link.isUp) {
      await netlink.request(Rtm.newLink, 0, linkHeader(link.index, true), ...changes);
    }
  }
  return pair;
}

export async function removePair(
  netlink: NetlinkClient,
  links: readonly LinuxLink[],
): Promise<void> {
  const index = findPair(links)?.device.index;
  if (index !== undefined)
    await ignoring(["ENODEV"], netlink.request(Rtm.deleteLink, 0, linkHeader(index)));
}
