/** Network interfaces and their addresses. */
import type { InterfaceAddress, NetworkInterface } from "../host/kernel.ts";
import { addressBytes, familyOf } from "../net/address.ts";
import type { AddressWithLength } from "../net/prefix.ts";
import { ignoring } from "./errors.ts";
import {
  attribute,
  Flag,
  readAttributes,
  readMac,
  readText,
  readU32,
  u32,
} from "./netlink/codec.ts";
import { addressFrom, Rtm, socketFamily } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";

export const Ifla = { mac: 1, name: 3, mtu: 4, peer: 5, info: 18, gsoMaxSegments: 40 } as const;
export const IflaInfo = { kind: 1, data: 2 } as const;
const IflaVlan = { id: 1, protocol: 5 };
const SERVICE_TAG = Buffer.of(0x88, 0xa8);
const Ifa = { address: 1, local: 2 };
const LINK_HEADER_BYTES = 16;
const ADDRESS_HEADER_BYTES = 8;
const ETHERNET = 1;
const IFF_UP = 0x1;
const IFF_LOWER_UP = 0x10000;
const AddressFlag = {
  temporary: 0x1,
  noDad: 0x2,
  dadFailed: 0x8,
  deprecated: 0x20,
  tentative: 0x40,
};

export interface LinuxLink extends NetworkInterface {
  kind: string | undefined;
}

/** With `up`, the request also sets the interface up. */
export function linkHeader(index: number, up = false): Buffer {
  const flag = u32(up ? IFF_UP : 0);
  return Buffer.concat([u32(0), u32(index), flag, flag]);
}

function readServiceVlan(
  data: Buffer | undefined,
  parent: Buffer | undefined,
): NetworkInterface["serviceVlan"] {
  const settings = readAttributes(data);
  const [id, parentIndex] = [settings.get(IflaVlan.id), readU32(parent)];
  if (!settings.get(IflaVlan.protocol)?.equals(SERVICE_TAG) || id?.length !== 2) return undefined;
  return parentIndex === undefined ? undefined : { parentIndex, id: id.readUInt16LE() };
}

export function readLink(payload: Buffer): LinuxLink | undefined {
  if (payload.length < LINK_HEADER_BYTES) return undefined;
  const attributes = readAttributes(payload, LINK_HEADER_BYTES);
  const flags = payload.readUInt32LE(8);
  const mac = attributes.get(Ifla.mac);
  const info = readAttributes(attributes.get(Ifla.info));
  const kind = readText(info.get(IflaInfo.kind));
  return {
    name: readText(attributes.get(Ifla.name)) ?? "",
    index: payload.readUInt32LE(4),
    isUp: (flags & IFF_UP) !== 0,
    // The carrier itself: the "running" flag follows it only after up to a second.
    running: (flags & IFF_UP) !== 0 && (flags & IFF_LOWER_UP) !== 0,
    mtu: readU32(attributes.get(Ifla.mtu)) ?? 0,
    mac: payload.readUInt16LE(2) === ETHERNET && mac?.length === 6 ? readMac(mac) : undefined,
    kind,
    serviceVlan:
      kind === "vlan"
        ? readServiceVlan(info.get(IflaInfo.data), attributes.get(Ifla.peer))
        : undefined,
    addresses: [],
  };
}

export function readInterfaceAddress(
  payload: Buffer,
): (InterfaceAddress & { index: number }) | undefined {
  if (payload.length < ADDRESS_HEADER_BYTES) return undefined;
  const attributes = readAttributes(payload, ADDRESS_HEADER_BYTES);
  const address = addressFrom(attributes.get(Ifa.local) ?? attributes.get(Ifa.address));
  if (address === undefined) return undefined;
  const { temporary, dadFailed, deprecated, tentative } = AddressFlag;
  const unfit = familyOf(address) === 6 ? temporary | dadFailed | deprecated | tentative : 0;
  const stable = ((payload[2] ?? 0) & unfit) === 0;
  return { index: payload.readUInt32LE(4), address, length: payload[1] ?? 0, stable };
}

const IFLA_EXT_MASK = 29;
const SKIP_STATISTICS = 8;

export function dumpLinks<Link>(
  netlink: NetlinkClient,
  read: (payload: Buffer) => Link | undefined,
): Promise<Link[]> {
  // Only with a mask does the kernel make its pages large enough for any one interface.
  const request = Buffer.concat([linkHeader(0), attribute(IFLA_EXT_MASK, u32(SKIP_STATISTICS))]);
  return netlink.dump(Rtm.getLink, request, read);
}

export function listLinks(netlink: NetlinkClient): Promise<LinuxLink[]> {
  return dumpLinks(netlink, readLink);
}

export async function listInterfaces(netlink: NetlinkClient): Promise<LinuxLink[]> {
  const links = new Map((await listLinks(netlink)).map((link) => [link.index, link]));
  const header = Buffer.alloc(ADDRESS_HEADER_BYTES);
  for (const { index, ...address } of await netlink.dump(
    Rtm.getAddress,
    header,
    readInterfaceAddress,
  )) {
    links.get(index)?.addresses.push(address);
  }
  return [...links.values()];
}

export function setUp(netlink: NetlinkClient, index: number): Promise<void> {
  return netlink.request(Rtm.newLink, 0, linkHeader(index, true));
}

export function setDown(netlink: NetlinkClient, index: number): Promise<void> {
  return netlink.request(Rtm.newLink, 0, u32(0), u32(index), u32(0), u32(IFF_UP));
}

function addressRequest(index: number, { address, length }: AddressWithLength): Buffer[] {
  const flags = familyOf(address) === 6 ? AddressFlag.noDad : 0;
  const bytes = addressBytes(address);
  return [
    Buffer.of(socketFamily(address), length, flags, 0),
    u32(index),
    attribute(Ifa.local, bytes),
    attribute(Ifa.address, bytes),
  ];
}

export function addAddress(
  netlink: NetlinkClient,
  index: number,
  address: AddressWithLength,
): Promise<void> {
  const flags = Flag.create | Flag.exclusive;
  return ignoring(
    ["EEXIST"],
    netlink.request(Rtm.newAddress, flags, ...addressRequest(index, address)),
  );
}

export function removeAddress(
  netlink: NetlinkClient,
  index: number,
  address: AddressWithLength,
): Promise<void> {
  const request = netlink.request(Rtm.deleteAddress, 0, ...addressRequest(index, address));
  return ignoring(["EADDRNOTAVAIL", "ENODEV"], request);
}
