/** IP addresses, held as canonical text so that they can be compared, logged and used as keys. */

import ipaddr from "ipaddr.js";
import { memoised } from "./memo.ts";

export type Family = 4 | 6;
export type Address = string;

export const FAMILIES: readonly Family[] = [4, 6];

export const SMALLEST_IPV6_MTU = 1280;

export function familyOf(addressOrPrefix: string): Family {
  return addressOrPrefix.includes(":") ? 6 : 4;
}

export function addressSize(family: Family): number {
  return family === 4 ? 4 : 16;
}

/** The canonical form of what a person typed. Octal, short and zoned forms are refused. */
export function parseAddress(text: string): Address | undefined {
  if (ipaddr.IPv4.isValidFourPartDecimal(text)) return text;
  if (text.includes("%") || !ipaddr.IPv6.isValid(text)) return undefined;
  return ipaddr.IPv6.parse(text).toRFC5952String();
}

export interface Endpoint {
  address: Address;
  port: number;
}

/** Reads `127.0.0.1:80` or `[::1]:80`. */
export function parseEndpoint(text: string): Endpoint | undefined {
  const [, ipv4, ipv6, digits] = /^(?:([\d.]+)|\[(.*:.*)\]):(\d{1,5})$/.exec(text) ?? [];
  const [address, port] = [parseAddress(ipv4 ?? ipv6 ?? ""), Number(digits)];
  return address !== undefined && port >= 1 && port <= 65_535 ? { address, port } : undefined;
}

export function endpointText({ address, port }: Endpoint): string {
  return `${familyOf(address) === 6 ? `[${address}]` : address}:${port}`;
}

const ipv4Text = memoised((bits: number) =>
  [24, 16, 8, 0].map((shift) => (bits >> shift) & 255).join("."),
);
const ipv6Text = memoised((raw: string) =>
  new ipaddr.IPv6([...Buffer.from(raw, "latin1")]).toRFC5952String(),
);

export function readAddress(bytes: Uint8Array, offset: number, family: Family): Address {
  if (family === 6) return ipv6Text(String.fromCharCode(...bytes.subarray(offset, offset + 16)));
  let bits = 0;
  for (let index = offset; index < offset + 4; index++) bits = (bits << 8) | (bytes[index] ?? 0);
  return ipv4Text(bits);
}

const ipv6Octets = memoised((address: Address) => ipaddr.IPv6.parse(address).toByteArray());
const [DOT, ZERO] = [0x2e, 0x30];

export function addressBytes(address: Address): Uint8Array {
  if (familyOf(address) === 6) return new Uint8Array(ipv6Octets(address));
  const bytes = new Uint8Array(4);
  for (let index = 0, place = 0; index < address.length; index++) {
    const code = address.charCodeAt(index);
    if (code === DOT) place++;
    else bytes[place] = 10 * (bytes[place] ?? 0) + code - ZERO;
  }
  return bytes;
}

/** Numeric order, IPv4 first. */
export function compareAddresses(a: Address, b: Address): number {
  return familyOf(a) - familyOf(b) || Buffer.compare(addressBytes(a), addressBytes(b));
}

export function isLinkLocal(address: Address): boolean {
  return /^fe[89ab][0-9a-f]:/.test(address);
}

/** False for what no router may have: unspecified, loopback, multicast, reserved, link-local. */
export function isRouterAddress(address: Address): boolean {
  if (familyOf(address) === 4) {
    const first = Number.parseInt(address, 10);
    return first !== 0 && first !== 127 && first < 224;
  }
  return !address.startsWith("::") && !/^ff[0-9a-f]{2}:/.test(address) && !isLinkLocal(address);
}
