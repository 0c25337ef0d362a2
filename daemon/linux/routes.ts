/** braid's routes in the kernel, told from all others by their protocol number. */

import type { FoundRoute, KernelRoute, Uplink } from "../host/kernel.ts";
import type { KernelTable } from "../host/table.ts";
import { type Address, addressBytes, familyOf } from "../net/address.ts";
import { isInternet, splitPrefix } from "../net/prefix.ts";
import { codeOf, ignoring } from "./errors.ts";
import { attribute, Flag, nested, readAttributes, readU32, u32 } from "./netlink/codec.ts";
import { addressFrom, familyFrom, Rtm, socketFamily } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";
import { readInSlices } from "./slices.ts";

export const ROUTE_PROTOCOL = 69;

const HEADER_BYTES = 12;
const Rta = {
  destination: 1,
  device: 4,
  gateway: 5,
  metric: 6,
  source: 7,
  metrics: 8,
  multipath: 9,
  table: 15,
  via: 18,
};
const RTAX_MTU = 2;
const Scope = { universe: 0, link: 253, any: 255 };
const UNICAST = 1;
const ONLINK = 0x4;
const CLONED = 0x200;

/** Asks for the route itself and its table, rather than what would become of a packet. */
const MATCHING_ROUTE = 0x3000;

/** One of the other family comes after that family's number. */
function gatewayIn(attributes: ReadonlyMap<number, Buffer>): Address | undefined {
  return addressFrom(attributes.get(Rta.gateway) ?? attributes.get(Rta.via)?.subarray(2));
}

/** Any route, ours or not. */
export function readRoute(payload: Buffer): FoundRoute | undefined {
  const family = familyFrom(payload[0]);
  if (family === undefined || payload.length < HEADER_BYTES) return undefined;
  if (payload.readUInt32LE(8) & CLONED) return undefined;
  const attributes = readAttributes(payload, HEADER_BYTES);
  const network = addressFrom(attributes.get(Rta.destination)) ?? (family === 4 ? "0.0.0.0" : "::");
  return {
    isOurs: payload[5] === ROUTE_PROTOCOL,
    destination: `${network}/${payload[1]}`,
    table: readU32(attributes.get(Rta.table)) ?? payload[4] ?? 0,
    metric: readU32(attributes.get(Rta.metric)) ?? 0,
    interfaceIndex: readU32(attributes.get(Rta.device)) ?? 0,
    gateway: gatewayIn(attributes),
    source: addressFrom(attributes.get(Rta.source)),
    mtu: readU32(readAttributes(attributes.get(Rta.metrics)).get(RTAX_MTU)),
  };
}

/** Each is a `struct rtnexthop`, followed by its attributes. */
function readNextHops(bytes: Buffer): Pick<KernelRoute, "interfaceIndex" | "gateway">[] {
  const hops = [];
  for (
    let rest = bytes;
    rest.length >= 8 && rest.readUInt16LE() >= 8;
    rest = rest.subarray(rest.readUInt16LE())
  ) {
    const attributes = readAttributes(rest.subarray(0, rest.readUInt16LE()), 8);
    hops.push({
      interfaceIndex: rest.readUInt32LE(4),
      gateway: gatewayIn(attributes),
    });
  }
  return hops;
}

function identify(route: KernelRoute, scope: number, type: number, flags: number): Buffer[] {
  const { address, length } = splitPrefix(route.destination);
  return [
    Buffer.of(socketFamily(address), length, 0, 0, 0, ROUTE_PROTOCOL, scope, type),
    u32(flags),
    attribute(Rta.destination, addressBytes(address)),
    attribute(Rta.table, u32(route.table)),
    attribute(Rta.metric, u32(route.metric)),
  ];
}

export class LinuxRoutes implements KernelTable<KernelRoute> {
  readonly #netlink: NetlinkClient;

  constructor(netlink: NetlinkClient) {
    this.#netlink = netlink;
  }

  /** The package reads a whole dump in one turn. */
  async list(): Promise<KernelRoute[]> {
    const ours = await this.#netlink.dump(Rtm.getRoute, Buffer.alloc(HEADER_BYTES), (payload) =>
      payload[5] === ROUTE_PROTOCOL ? payload : undefined,
    );
    return readInSlices(ours, readRoute);
  }

  async lookUp(address: Address): Promise<FoundRoute | undefined> {
    const bytes = addressBytes(address);
    const header = Buffer.of(socketFamily(address), 8 * bytes.length, 0, 0, 0, 0, 0, 0);
    try {
      return readRoute(
        await this.#netlink.ask(
          Rtm.getRoute,
          header,
          u32(MATCHING_ROUTE),
          attribute(Rta.destination, bytes),
        ),
      );
    } catch (error) {
      // No route, or one of the kinds unreachable, prohibit and blackhole.
      if (["ENETUNREACH", "EHOSTUNREACH", "EACCES", "EINVAL"].includes(codeOf(error) ?? ""))
        return undefined;
      throw error;
    }
  }

  /** The system's own default routes, in any table. */
  async uplinks(): Promise<Uplink[]> {
    const found = await this.#netlink.dump(Rtm.getRoute, Buffer.alloc(HEADER_BYTES), (payload) => {
      const isDefault =
        (payload[1] ?? 0) <= 3 && payload[5] !== ROUTE_PROTOCOL && payload[7] === UNICAST;
      const route = isDefault ? readRoute(payload) : undefined;
      if (route === undefined || !isInternet(route.destination)) return undefined;
      const multipath = readAttributes(payload, HEADER_BYTES).get(Rta.multipath);
      const hops = multipath === undefined ? [route] : readNextHops(multipath);
      return hops.map(({ interfaceIndex, gateway }) => ({
        family: familyOf(route.destination),
        interfaceIndex,
        gateway,
      }));
    });
    return found.flat();
  }

  put(route: KernelRoute): Promise<void> {
    const { gateway, source, mtu } = route;
    // IPv6 refuses "onlink" when another interface has the gateway's subnet, and does without it.
    const flags = gateway !== undefined && familyOf(gateway) === 4 ? ONLINK : 0;
    const parts = identify(
      route,
      gateway === undefined ? Scope.link : Scope.universe,
      UNICAST,
      flags,
    );
    parts.push(attribute(Rta.device, u32(route.interfaceIndex)));
    if (gateway !== undefined) parts.push(attribute(Rta.gateway, addressBytes(gateway)));
    if (source !== undefined) parts.push(attribute(Rta.source, addressBytes(source)));
    if (mtu !== undefined) parts.push(nested(Rta.metrics, attribute(RTAX_MTU, u32(mtu))));
    return this.#netlink.request(Rtm.newRoute, Flag.create | Flag.replace, ...parts);
  }

  remove(route: KernelRoute): Promise<void> {
    const request = this.#netlink.request(Rtm.deleteRoute, 0, ...identify(route, Scope.any, 0, 0));
    return ignoring(["ESRCH", "ENOENT"], request);
  }
}
