/** Networks, as canonical text: `198.51.100.0/24`. */

import {
  type Address,
  addressBytes,
  addressSize,
  compareAddresses,
  familyOf,
  isRouterAddress,
  parseAddress,
  readAddress,
} from "./address.ts";
import { memoised } from "./memo.ts";

export type Prefix = string;

export interface AddressWithLength {
  address: Address;
  length: number;
}

function fullLength(address: Address): number {
  return addressSize(familyOf(address)) * 8;
}

export const hostPrefix = memoised(
  (address: Address): Prefix => `${address}/${fullLength(address)}`,
);

export function netmask(length: number, size: number): Uint8Array {
  return Uint8Array.from({ length: size }, (_, index) => {
    const bits = Math.min(8, Math.max(0, length - index * 8));
    return 0xff00 >> bits;
  });
}

/** The network that an address lies in: host bits are cleared. */
export function networkOf({ address, length }: AddressWithLength): Prefix {
  const bytes = addressBytes(address);
  const whole = length >> 3;
  if (whole < bytes.length) bytes[whole] = (bytes[whole] ?? 0) & (0xff00 >> (length & 7));
  return `${readAddress(bytes.fill(0, whole + 1), 0, familyOf(address))}/${length}`;
}

export function splitPrefix(prefix: Prefix): AddressWithLength {
  const slash = prefix.indexOf("/");
  return { address: prefix.slice(0, slash), length: Number(prefix.slice(slash + 1)) };
}

/** Reads `address` or `address/length`, keeping any host bits. */
export function parseAddressWithLength(text: string): AddressWithLength | undefined {
  const [, addressText = "", lengthText] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = parseAddress(addressText);
  if (address === undefined) return undefined;
  const length = lengthText === undefined ? fullLength(address) : Number(lengthText);
  return length <= fullLength(address) ? { address, length } : undefined;
}

/** Reads a network, or one address. Host bits are cleared. */
export function parsePrefix(text: string): Prefix | undefined {
  const value = parseAddressWithLength(text);
  return value && networkOf(value);
}

/** The default routes, and the global IPv6 space that olsrd announces in place of one. */
export const INTERNET_PREFIXES: readonly Prefix[] = ["0.0.0.0/0", "::/0", "2000::/3"];

const LONGEST_INTERNET = "0.0.0.0/0".length;

export function isInternet(prefix: Prefix): boolean {
  // Most are told by their length alone.
  return prefix.length <= LONGEST_INTERNET && INTERNET_PREFIXES.includes(prefix);
}

export function isRoutable(prefix: Prefix): boolean {
  const { address, length } = splitPrefix(prefix);
  // Short prefixes such as 0.0.0.0/1 start at zero and are still ordinary routes.
  const startsAtZero = address === "0.0.0.0" || address === "::";
  return startsAtZero ? length < 8 : isRouterAddress(address);
}

export function comparePrefixes(a: Prefix, b: Prefix): number {
  const [first, second] = [splitPrefix(a), splitPrefix(b)];
  return compareAddresses(first.address, second.address) || first.length - second.length;
}

export function contains(prefix: Prefix, address: Address): boolean {
  const { length } = splitPrefix(prefix);
  return familyOf(prefix) === familyOf(address) && networkOf({ address, length }) === prefix;
}

/** In the order of `comparePrefixes`, and many times faster for thousands. */
export function sortedByPrefix<Item>(
  items: Iterable<Item>,
  prefixOf: (item: Item) => Prefix,
): Item[] {
  const keyed = Array.from(items, (item) => {
    const { address, length } = splitPrefix(prefixOf(item));
    return { item, key: String.fromCharCode(familyOf(address), ...addressBytes(address), length) };
  });
  return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ item }) => item);
}

/** Finds the longest prefix that holds an address. Of two entries for one prefix, the first counts. */
export class PrefixTable<Value> {
  readonly entries = new Map<Prefix, Value>();
  readonly #lengths: number[];

  constructor(entries: Iterable<readonly [Prefix, Value]>) {
    for (const [prefix, value] of entries)
      if (!this.entries.has(prefix)) this.entries.set(prefix, value);
    const lengths = Array.from(this.entries.keys(), (prefix) => splitPrefix(prefix).length);
    this.#lengths = [...new Set(lengths)].sort((a, b) => b - a);
  }

  lookUp(address: Address): Value | undefined {
    for (const length of this.#lengths) {
      const value =
        length <= fullLength(address)
          ? this.entries.get(networkOf({ address, length }))
          : undefined;
      if (value !== undefined) return value;
    }
    return undefined;
  }
}
