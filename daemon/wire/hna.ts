/**
 * RFC 3626 §12.1: networks behind a node. olsrd's SmartGateway hides its bandwidth in the
 * netmask of a route to the Internet, after the prefix: a zero byte, flags, up, down.
 */
import { addressSize, type Family } from "../net/address.ts";
import {
  isInternet,
  isRoutable,
  netmask,
  networkOf,
  type Prefix,
  splitPrefix,
} from "../net/prefix.ts";
import { inParts, Reader, Writer } from "./cursor.ts";
import { type Draft, MessageType } from "./packet.ts";

const GatewayFlag = { speeds: 1, ipv4: 2, ipv4Nat: 4, ipv6: 8 } as const;

export interface Bandwidth {
  upKbit: number;
  downKbit: number;
}

export interface Network {
  prefix: Prefix;
  bandwidth: Bandwidth | undefined;
}

/** A SmartGateway that has lost its uplink goes on announcing it for a while, with no speed. */
export function offersInternet({ prefix, bandwidth }: Network): boolean {
  return isInternet(prefix) && bandwidth?.upKbit !== 0 && bandwidth?.downKbit !== 0;
}

/** Five bits of mantissa, less one, and three of decimal exponent. */
function decodeSpeed(byte: number): number {
  return byte === 0 ? 0 : ((byte >> 3) + 1) * 10 ** (byte & 7);
}

function encodeSpeed(kbit: number): number {
  // A zero byte means "no bandwidth", so 1 kbit/s has no code.
  let mantissa = Math.max(2, kbit);
  let exponent = 0;
  while (mantissa > 32 && exponent < 7) {
    mantissa = Math.floor(mantissa / 10);
    exponent++;
  }
  return ((Math.min(mantissa, 32) - 1) << 3) | exponent;
}

function leadingOnes(mask: Uint8Array): number {
  const index = mask.findIndex((byte) => byte !== 0xff);
  if (index < 0) return mask.length * 8;
  return index * 8 + Math.clz32(~((mask[index] ?? 0) << 24));
}

function readNetwork(reader: Reader, family: Family): Network | undefined {
  const address = reader.address(family);
  const mask = reader.bytes(addressSize(family));
  const length = leadingOnes(mask);
  // Some nodes announce host bits, which the kernel would refuse.
  const prefix = networkOf({ address, length });
  if (!isRoutable(prefix)) return undefined;
  if (Buffer.compare(mask, netmask(length, mask.length)) === 0) {
    return { prefix, bandwidth: undefined };
  }

  const [padding, flags = 0, up = 0, down = 0] = mask.subarray(Math.ceil(length / 8));
  // Any other mask with holes names no network; read as its leading ones, it would name too much.
  if (!isInternet(`${address}/${length}`) || padding !== 0 || flags === 0) return undefined;
  const speeds = { upKbit: decodeSpeed(up), downKbit: decodeSpeed(down) };
  return { prefix, bandwidth: flags & GatewayFlag.speeds ? speeds : undefined };
}

export function decodeHna({ body }: Draft, family: Family): Network[] {
  const reader = new Reader(body);
  return reader.list(() => readNetwork(reader, family)).filter((network) => network !== undefined);
}

function writeNetwork(writer: Writer, { prefix, bandwidth }: Network, family: Family): void {
  const { address, length } = splitPrefix(prefix);
  const mask = netmask(length, addressSize(family));
  if (bandwidth !== undefined) {
    const offers = family === 4 ? GatewayFlag.ipv4 | GatewayFlag.ipv4Nat : GatewayFlag.ipv6;
    const speeds = [encodeSpeed(bandwidth.upKbit), encodeSpeed(bandwidth.downKbit)];
    mask.set([0, GatewayFlag.speeds | offers, ...speeds], Math.ceil(length / 8));
  }
  writer.address(address).bytes(mask);
}

export function encodeHna(networks: readonly Network[], family: Family, room: number): Draft[] {
  if (networks.length === 0) return [];
  return inParts(networks, room / (2 * addressSize(family))).map((part) => {
    const writer = new Writer();
    for (const network of part) writeNetwork(writer, network, family);
    return { type: MessageType.hna, body: writer.finish() };
  });
}
