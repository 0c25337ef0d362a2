/** The kernel's neighbour table. On braid0, each static entry names a bundle in its MAC address. */
import { type Address, addressBytes } from "../net/address.ts";
import { ignoring } from "./errors.ts";
import { attribute, Flag, readAttributes, u16, u32 } from "./netlink/codec.ts";
import { addressFrom, Rtm, socketFamily } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";

const HEADER_BYTES = 12;
const Nda = { address: 1, mac: 2 };
const Nud = {
  incomplete: 0x01,
  reachable: 0x02,
  probe: 0x10,
  failed: 0x20,
  noArp: 0x40,
  permanent: 0x80,
};
const NTF_USE = 0x01;

function identify(device: number, gateway: Address, state = Nud.permanent, flags = 0): Buffer[] {
  const header = [u32(socketFamily(gateway)), u32(device), u16(state), u16(flags)];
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
    return gateway && mac && payload.readUInt16LE(8) & Nud.permanent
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

/** The kernel sends what has waited for the gateway as soon as that has an address. The entry then goes again. */
export async function releaseHeld(
  netlink: NetlinkClient,
  device: number,
  gateway: Address,
  mac: Buffer,
): Promise<void> {
  const parts = [...identify(device, gateway, Nud.reachable), attribute(Nda.mac, mac)];
  await ignoring(["ENOENT", "ENODEV"], netlink.request(Rtm.newNeighbour, Flag.replace, ...parts));
  await removeNextHop(netlink, device, gateway);
}

/** What a neighbour event is about. */
export function readNeighbourEvent(
  payload: Buffer,
): { device: number; address: Address } | undefined {
  if (payload.length < HEADER_BYTES) return undefined;
  const address = addressFrom(readAttributes(payload, HEADER_BYTES).get(Nda.address));
  return address === undefined ? undefined : { device: payload.readUInt32LE(4), address };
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

/** Reads the outcome of the last ARP or ND request, and has the kernel send another. */
export async function askNeighbour(
  netlink: NetlinkClient,
  device: number,
  address: Address,
): Promise<boolean | undefined> {
  const [state = 0] = await netlink.dump(
    Rtm.getNeighbour,
    Buffer.concat([u32(socketFamily(address))], HEADER_BYTES),
    (payload) => {
      if (payload.length < HEADER_BYTES || payload.readUInt32LE(4) !== device) return undefined;
      return addressFrom(readAttributes(payload, HEADER_BYTES).get(Nda.address)) === address
        ? payload.readUInt16LE(8)
        : undefined;
    },
  );
  if (state & (Nud.permanent | Nud.noArp)) return true;
  if (state & (Nud.incomplete | Nud.probe)) return undefined;
  // A known address stays in use while it is asked for again; an unknown one must be resolved.
  const isUnknown = state === 0 || state === Nud.failed;
  const request = isUnknown
    ? identify(device, address, 0, NTF_USE)
    : identify(device, address, Nud.probe);
  await netlink.request(Rtm.newNeighbour, Flag.create | Flag.replace, ...request);
  return state === Nud.reachable || state === Nud.failed ? state === Nud.reachable : undefined;
}
