/** The static neighbour entries on braid0, each of which names a bundle in its MAC address. */
import { type Address, addressBytes } from "../net/address.ts";
import { ignoring } from "./errors.ts";
import { attribute, Flag, readAttributes, u16, u32 } from "./netlink/codec.ts";
import { addressFrom, Rtm, socketFamily } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";

const HEADER_BYTES = 12;
const Nda = { address: 1, mac: 2 };
const PERMANENT = 0x80;

function identify(device: number, gateway: Address): Buffer[] {
  const header = [u32(socketFamily(gateway)), u32(device), u16(PERMANENT), u16(0)];
  return [...header, attribute(Nda.address, addressBytes(gateway))];
}

export async function listNextHops(
  netlink: NetlinkClient,
  device: number,
): Promise<Map<Address, Buffer>> {
  const entries = await netlink.dump(Rtm.getNeighbour, Buffer.alloc(HEADER_BYTES), (payload) => {
    if (payload.length < HEADER_BYTES || payload.readUInt32LE(4) !== device) return undefined;
    const attributes = readAttributes(payload, HEADER_BYTES);
    const [gateway, mac] = [addressFrom(attributes.get(Nda.address)), attributes.get(Nda.mac)];
    return gateway && mac && payload.readUInt16LE(8) & PERMANENT
      ? ([gateway, mac] as const)
      : undefined;
  });
  return new Map(entries);
}

export function putNextHop(
  netlink: NetlinkClient,
  device: number,
  gateway: Address,
  mac: Buffer,
): Promise<void> {
  const parts = [...identify(device, gateway), attribute(Nda.mac, mac)];
  return netlink.request(Rtm.newNeighbour, Flag.create | Flag.replace, ...parts);
}

export function removeNextHop(
  netlink: NetlinkClient,
  device: number,
  gateway: Address,
): Promise<void> {
  return ignoring(
    ["ENOENT", "ENODEV"],
    netlink.request(Rtm.deleteNeighbour, 0, ...identify(device, gateway)),
  );
}
