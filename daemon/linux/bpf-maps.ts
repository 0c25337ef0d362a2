/** The layouts of native/bpf/maps.h. */
import { MAX_BUNDLE_LINKS } from "../forwarding/bundles.ts";
import type { BundleMember, KernelLink, LinkTraffic } from "../host/kernel.ts";
import { type Address, addressBytes, familyOf, readAddress } from "../net/address.ts";
import { macBytes, readMac, u32 } from "./netlink/codec.ts";

const LINK_KEY_BYTES = 12;
const MEMBER_BYTES = 20;
const BUNDLE_HEADER_BYTES = 8;
export const TRAFFIC_BYTES = 32;
const LOCAL_UNICAST = 0x02;

export function linkKey({ interfaceIndex, remoteMac }: KernelLink): Buffer {
  return Buffer.concat([u32(interfaceIndex), macBytes(remoteMac)], LINK_KEY_BYTES);
}

export function readLinkKey(key: Buffer): KernelLink {
  return { interfaceIndex: key.readUInt32LE(), remoteMac: readMac(key.subarray(4)) };
}

export function speakerKey(interfaceIndex: number, address: Address): Buffer {
  return Buffer.concat([u32(interfaceIndex), addressBytes(address)], 20);
}

/** The MAC address that names a bundle: the family, and the last four bytes of its gateway. */
export function bundleKey(gateway: Address): Buffer {
  return Buffer.of(LOCAL_UNICAST, familyOf(gateway), ...addressBytes(gateway).subarray(-4));
}

export function readBundleKey(key: Buffer): Address {
  if (key[1] === 4) return readAddress(key, 2, 4);
  return readAddress(
    Buffer.concat([addressBytes("fe80::b:0:0").subarray(0, 12), key.subarray(2)]),
    0,
    6,
  );
}

export function bundleValue(members: readonly BundleMember[]): Buffer {
  const encoded = members.map((member) =>
    Buffer.concat([linkKey(member), macBytes(member.localMac)], MEMBER_BYTES),
  );
  const size = BUNDLE_HEADER_BYTES + MAX_BUNDLE_LINKS * MEMBER_BYTES;
  return Buffer.concat([u32(0), u32(members.length), ...encoded], size);
}

export function readBundleValue(value: Buffer): BundleMember[] {
  return Array.from({ length: Math.min(value.readUInt32LE(4), MAX_BUNDLE_LINKS) }, (_, index) => {
    const member = value.subarray(BUNDLE_HEADER_BYTES + index * MEMBER_BYTES);
    return { ...readLinkKey(member), localMac: readMac(member.subarray(LINK_KEY_BYTES)) };
  });
}

/** Adds up one counter over the values of all CPUs. */
export function sumOverCpus(values: Buffer, valueBytes: number, offset: number): number {
  let sum = 0;
  for (let at = offset; at < values.length; at += valueBytes)
    sum += Number(values.readBigUInt64LE(at));
  return sum;
}

export function readTraffic(values: Buffer): LinkTraffic {
  const counter = (index: number): number => sumOverCpus(values, TRAFFIC_BYTES, index * 8);
  return {
    sentPackets: counter(0),
    sentBytes: counter(1),
    receivedPackets: counter(2),
    receivedBytes: counter(3),
  };
}
