/** The kernel's neighbour table: braid's static entries, packets that wait for one, and the uplink's next hop. */
import type { KernelNextHop, Mac } from "../host/packet-path.ts";
import type { KernelTable } from "../host/table.ts";
import { type Address, addressBytes } from "../net/address.ts";
import { ignoring } from "./errors.ts";
import {
  attribute,
  Flag,
  macBytes,
  readAttributes,
  readMac,
  u8,
  u16,
  u32,
} from "./netlink/codec.ts";
import { addressFrom, Rtm, socketFamily } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";
import { ROUTE_PROTOCOL } from "./routes.ts";

const HEADER_BYTES = 12;
const MAC_BYTES = 6;
const Nda = { address: 1, mac: 2, protocol: 12 };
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

/** Ours bear the routes' protocol number, or are on braid0. A static entry of the operator's is left as it is. */
export class LinuxNextHops implements KernelTable<KernelNextHop> {
  readonly #netlink: NetlinkClient;
  readonly #device: () => number;
  #owners = new Map<string, "braid" | "operator">();

  constructor(netlink: NetlinkClient, device: () => number) {
    this.#netlink = netlink;
    this.#device = device;
  }

  isOurs(interfaceIndex: number, address: Address): boolean {
    return this.#owners.get(`${interfaceIndex} ${address}`) === "braid";
  }

  async list(): Promise<KernelNextHop[]> {
    const owners = new Map<string, "braid" | "operator">();
    const ours = await this.#netlink.dump(
      Rtm.getNeighbour,
      Buffer.alloc(HEADER_BYTES),
      (payload) => {
        if (payload.length < HEADER_BYTES || !(payload.readUInt16LE(8) & Nud.permanent))
          return undefined;
        const [interfaceIndex, attributes] = [
          payload.readUInt32LE(4),
          readAttributes(payload, HEADER_BYTES),
        ];
        const [address, mac] = [addressFrom(attributes.get(Nda.address)), attributes.get(Nda.mac)];
        if (address === undefined || mac === undefined) return undefined;
        const isOurs =
          attributes.get(Nda.protocol)?.[0] === ROUTE_PROTOCOL || interfaceIndex === this.#device();
        owners.set(`${interfaceIndex} ${address}`, isOurs ? "braid" : "operator");
        return isOurs ? { interfaceIndex, address, remoteMac: readMac(mac) } : undefined;
      },
    );
    this.#owners = owners;
    return ours;
  }

  async put({ interfaceIndex, address, remoteMac }: KernelNextHop): Promise<void> {
    const key = `${interfaceIndex} ${address}`;
    if (this.#owners.get(key) === "operator") return;
    await this.#netlink.request(
      Rtm.newNeighbour,
      Flag.create | Flag.replace,
      ...identify(interfaceIndex, address),
      attribute(Nda.mac, macBytes(remoteMac)),
      attribute(Nda.protocol, u8(ROUTE_PROTOCOL)),
    );
    this.#owners.set(key, "braid");
  }

  async remove({ interfaceIndex, address }: KernelNextHop): Promise<void> {
    const key = `${interfaceIndex} ${address}`;
    if (this.#owners.get(key) === "operator") return;
    this.#owners.delete(key);
    await removeEntry(this.#netlink, interfaceIndex, address);
  }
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
  await removeEntry(netlink, device, gateway);
}

/** What a neighbour event is about. */
export function readNeighbourEvent(
  payload: Buffer,
): { device: number; address: Address } | undefined {
  if (payload.length < HEADER_BYTES) return undefined;
  const address = addressFrom(readAttributes(payload, HEADER_BYTES).get(Nda.address));
  return address === undefined ? undefined : { device: payload.readUInt32LE(4), address };
}

function removeEntry(netlink: NetlinkClient, device: number, gateway: Address): Promise<void> {
  return ignoring(
    ["ENOENT", "ENODEV"],
    netlink.request(Rtm.deleteNeighbour, 0, ...identify(device, gateway)),
  );
}

async function findEntry(
  netlink: NetlinkClient,
  device: number,
  address: Address,
): Promise<{ state: number; mac: Mac | undefined } | undefined> {
  const [entry] = await netlink.dump(
    Rtm.getNeighbour,
    Buffer.concat([u32(socketFamily(address))], HEADER_BYTES),
    (payload) => {
      if (payload.length < HEADER_BYTES || payload.readUInt32LE(4) !== device) return undefined;
      const attributes = readAttributes(payload, HEADER_BYTES);
      if (addressFrom(attributes.get(Nda.address)) !== address) return undefined;
      const mac = attributes.get(Nda.mac);
      return {
        state: payload.readUInt16LE(8),
        mac: mac?.length === MAC_BYTES ? readMac(mac) : undefined,
      };
    },
  );
  return entry;
}

export async function neighbourMac(
  netlink: NetlinkClient,
  device: number,
  address: Address,
): Promise<Mac | undefined> {
  const { mac } = (await findEntry(netlink, device, address)) ?? {};
  if (mac === undefined) await askNeighbour(netlink, device, address);
  return mac;
}

/** Reads the outcome of the last ARP or ND request, and has the kernel send another. */
export async function askNeighbour(
  netlink: NetlinkClient,
  device: number,
  address: Address,
): Promise<boolean | undefined> {
  const { state = 0 } = (await findEntry(netlink, device, address)) ?? {};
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
