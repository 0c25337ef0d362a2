/** Looks one connection up in the kernel's connection tracking, over ctnetlink. */
import {
  type Address,
  addressBytes,
  type Endpoint,
  familyOf,
  readAddress,
} from "../net/address.ts";
import { codeOf } from "./errors.ts";
import { NETLINK_NETFILTER } from "./firewall-netlink.ts";
import { attribute, nested, readAttributes, u8, u16 } from "./netlink/codec.ts";
import { NetlinkClient } from "./netlink/socket.ts";

const GET_CONNECTION = 0x101;
const HEADER_BYTES = 4;
const TCP = 6;
const Tuple = { original: 1, reply: 2, addresses: 1, ports: 2 };
const InPorts = { protocol: 1, source: 2, destination: 3 };
const BY_FAMILY = {
  4: { code: 2, source: 1, destination: 2 },
  6: { code: 10, source: 3, destination: 4 },
};

const netlink = new NetlinkClient(NETLINK_NETFILTER);

export async function originOf(client: Endpoint, server: Endpoint): Promise<Address | undefined> {
  const family = familyOf(client.address);
  if (family !== familyOf(server.address)) return undefined;
  const { code, source, destination } = BY_FAMILY[family];
  const replies = nested(
    Tuple.reply,
    nested(
      Tuple.addresses,
      attribute(source, addressBytes(server.address)),
      attribute(destination, addressBytes(client.address)),
    ),
    nested(
      Tuple.ports,
      attribute(InPorts.protocol, u8(TCP)),
      attribute(InPorts.source, u16(server.port).reverse()),
      attribute(InPorts.destination, u16(client.port).reverse()),
    ),
  );
  try {
    const found = await netlink.ask(GET_CONNECTION, Buffer.of(code, 0, 0, 0), replies);
    const original = readAttributes(readAttributes(found, HEADER_BYTES).get(Tuple.original));
    const address = readAttributes(original.get(Tuple.addresses)).get(source);
    return address && readAddress(address, 0, family);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}
