/** Numbers from linux/rtnetlink.h that more than one file needs. */
import { type Address, type Family, familyOf, readAddress } from "../../net/address.ts";

export const Rtm = {
  newLink: 16,
  deleteLink: 17,
  getLink: 18,
  newAddress: 20,
  deleteAddress: 21,
  getAddress: 22,
  newRoute: 24,
  deleteRoute: 25,
  getRoute: 26,
  newNeighbour: 28,
  deleteNeighbour: 29,
  getNeighbour: 30,
  newRule: 32,
  deleteRule: 33,
  getRule: 34,
  newQdisc: 36,
  deleteQdisc: 37,
  getQdisc: 38,
  newClass: 40,
  newFilter: 44,
  deleteFilter: 45,
  getFilter: 46,
} as const;

const AF_INET = 2;
const AF_INET6 = 10;

export function socketFamily(addressOrPrefix: string): number {
  return familyOf(addressOrPrefix) === 4 ? AF_INET : AF_INET6;
}

export function familyFrom(code: number | undefined): Family | undefined {
  if (code === AF_INET) return 4;
  return code === AF_INET6 ? 6 : undefined;
}

export function addressFrom(bytes: Buffer | undefined): Address | undefined {
  if (bytes?.length === 4) return readAddress(bytes, 0, 4);
  return bytes?.length === 16 ? readAddress(bytes, 0, 6) : undefined;
}
