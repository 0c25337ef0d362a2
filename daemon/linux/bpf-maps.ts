/** The layouts of native/bpf/maps.h. */
import {
  type BundleMember,
  type Flow,
  type KernelBundle,
  type KernelLabel,
  type KernelLink,
  type KernelPrefix,
  type LinkEnds,
  MAX_BUNDLE_LINKS,
  type PacketPathSettings,
} from "../host/packet-path.ts";
import { TRAFFIC_CLASSES } from "../host/shaper.ts";
import { type Address, addressBytes, familyOf, readAddress } from "../net/address.ts";
import { splitPrefix } from "../net/prefix.ts";
import { macBytes, readMac, u16, u32 } from "./netlink/codec.ts";

export const SETTINGS_KEY = u32(0);
export const ACTIVITY_OFFSET = 12;
export const Activity = { idle: 0, busy: 1, asleep: 2 };
const LINK_BYTES = 216;
export const LEADS_BYTES = 4 * MAX_BUNDLE_LINKS;
export const LABEL_PACKETS_OFFSET = 8;
const LINK_KEY_BYTES = 12;
const MEMBER_BYTES = 20;
const BUNDLE_HEADER_BYTES = 8;
const LABEL_BYTES = 48;
const ADDRESS_BYTES = 16;
const LOCAL_UNICAST = 0x02;
const SHORTEST_STRIDE = 256;
const LONGEST_STRIDE = 0xffff;
const SPREADINGS = ["packets", "airtime", "flows"] as const;
const SIDES = ["mesh", "gateway", "internet"] as const;
const FEATURES = [
  "thinAcks",
  "avoidIncomingRadio",
  "trackFlows",
  "strictGatewayClass",
  "staticPaths",
  "markPriority",
] as const;

export function counter(value: Buffer, offset: number): number {
  return Number(value.readBigUInt64LE(offset));
}

function padded(address: Address): Buffer {
  return Buffer.concat([addressBytes(address)], ADDRESS_BYTES);
}

/** Keeps the activity of `before`. */
export function settingsValue(
  device: number,
  peer: number,
  settings: PacketPathSettings,
  before: Buffer | undefined,
): Buffer {
  const features = FEATURES.reduce(
    (bits, name, place) => bits | (Number(settings[name]) << place),
    0,
  );
  return Buffer.concat([
    u32(device),
    u32(peer),
    u32(features),
    before?.subarray(ACTIVITY_OFFSET) ?? u32(Activity.idle),
  ]);
}

export function linkKey({ interfaceIndex, remoteMac }: LinkEnds): Buffer {
  return Buffer.concat([u32(interfaceIndex), macBytes(remoteMac)], LINK_KEY_BYTES);
}

function readLinkKey(key: Buffer): LinkEnds {
  return { interfaceIndex: key.readUInt32LE(), remoteMac: readMac(key.subarray(4)) };
}

/** Keeps the counters of `before`. */
export function linkValue({ mtu, speaksBraid }: KernelLink, before: Buffer | undefined): Buffer {
  return Buffer.concat(
    [u32(mtu), u32(Number(speaksBraid)), before?.subarray(8) ?? Buffer.of()],
    LINK_BYTES,
  );
}

export function readLink(key: Buffer, value: Buffer): KernelLink {
  return {
    ...readLinkKey(key),
    mtu: value.readUInt32LE(0),
    speaksBraid: value.readUInt32LE(4) !== 0,
  };
}

export function speakerKey(interfaceIndex: number, address: Address): Buffer {
  return Buffer.concat([u32(interfaceIndex), padded(address)]);
}

/** The MAC address that names a bundle: the family, and the last four bytes of its gateway. */
export function bundleKey(gateway: Address): Buffer {
  return Buffer.of(LOCAL_UNICAST, familyOf(gateway), ...addressBytes(gateway).subarray(-4));
}

export function readBundleKey(key: Buffer): Address {
  if (key[1] === 4) return readAddress(key, 2, 4);
  return readAddress(
    Buffer.concat([addressBytes("fe80::b:0:0").subarray(0, 12), key.subarray(2, 6)]),
    0,
    6,
  );
}

export function bundleValue({ members, spreading, mtu, overheadBytes }: KernelBundle): Buffer {
  const active = members.filter(({ weight }) => weight > 0);
  const heaviest = Math.max(...active.map(({ weight }) => weight));
  const encode = (member: BundleMember): Buffer => {
    const stride = Math.min(
      Math.round((SHORTEST_STRIDE * heaviest) / member.weight),
      LONGEST_STRIDE,
    );
    return Buffer.concat([linkKey(member), macBytes(member.localMac), u16(stride)]);
  };
  return Buffer.concat(
    [
      Buffer.of(active.length, members.length, SPREADINGS.indexOf(spreading), 0),
      u16(Math.min(mtu, 0xffff)),
      u16(Math.min(overheadBytes, 0xffff)),
      ...[...active, ...members.filter((member) => !active.includes(member))].map(encode),
    ],
    BUNDLE_HEADER_BYTES + MAX_BUNDLE_LINKS * MEMBER_BYTES,
  );
}

/** Without a value, a bundle with no members. */
export function readBundle(
  gateway: Address,
  value: Buffer = Buffer.alloc(BUNDLE_HEADER_BYTES),
): KernelBundle {
  const [active = 0, count = 0, spreading = 0] = value;
  const members = Array.from({ length: Math.min(count, MAX_BUNDLE_LINKS) }, (_, index) => {
    const member = value.subarray(BUNDLE_HEADER_BYTES + index * MEMBER_BYTES);
    const weight = index < active ? SHORTEST_STRIDE / member.readUInt16LE(MEMBER_BYTES - 2) : 0;
    return { ...readLinkKey(member), localMac: readMac(member.subarray(LINK_KEY_BYTES)), weight };
  });
  const [mtu, overheadBytes] = [value.readUInt16LE(4), value.readUInt16LE(6)];
  return { gateway, spreading: SPREADINGS[spreading] ?? "packets", mtu, overheadBytes, members };
}

/** Keeps the counter of `before`. */
export function labelValue(
  { bundle, out, isGateway, twin, binding }: KernelLabel,
  before: Buffer | undefined,
): Buffer {
  const way = [bundle === undefined ? Buffer.alloc(6) : bundleKey(bundle), u16(out)];
  const packets =
    before?.subarray(LABEL_PACKETS_OFFSET, LABEL_PACKETS_OFFSET + 8) ?? Buffer.alloc(8);
  const notes = binding
    ? [
        u32(familyOf(binding.endpoint)),
        u32(binding.run),
        u32(binding.serial),
        padded(binding.endpoint),
      ]
    : [];
  const entry = [Buffer.of(Number(isGateway), twin?.share ?? 0), u16(twin?.label ?? 0)];
  return Buffer.concat([...way, packets, ...entry, ...notes], LABEL_BYTES);
}

export function readLabel(key: Buffer, value: Buffer): KernelLabel {
  const family = value.readUInt32LE(20);
  const [run, serial] = [value.readUInt32LE(24), value.readUInt32LE(28)];
  return {
    label: key.readUInt32LE(),
    bundle: value[0] === 0 ? undefined : readBundleKey(value),
    out: value.readUInt16LE(6),
    isGateway: value[16] !== 0,
    twin: value.readUInt16LE(18)
      ? { label: value.readUInt16LE(18), share: value[17] ?? 0 }
      : undefined,
    binding:
      family === 4 || family === 6
        ? { endpoint: readAddress(value, 32, family), run, serial }
        : undefined,
  };
}

export function prefixKey({ prefix, isStatic }: KernelPrefix): Buffer {
  const { address, length } = splitPrefix(prefix);
  const space = Number(familyOf(address) === 6) | (Number(isStatic) << 1);
  return Buffer.concat([u32(32 + length), u32(space), padded(address)]);
}

export function prefixValue({ label, pinned, side, isOurs }: KernelPrefix): Buffer {
  return Buffer.concat([u16(label), Buffer.of(SIDES.indexOf(side), Number(isOurs)), u16(pinned)]);
}

export function readPrefix(key: Buffer, value: Buffer): KernelPrefix {
  const space = key.readUInt32LE(4);
  return {
    prefix: `${readAddress(key, 8, space & 1 ? 6 : 4)}/${key.readUInt32LE() - 32}`,
    isStatic: (space & 2) !== 0,
    label: value.readUInt16LE(),
    pinned: value.readUInt16LE(4),
    side: SIDES[value[2] ?? 0] ?? "mesh",
    isOurs: value[3] !== 0,
  };
}

export function readFlow(key: Buffer, value: Buffer, nowNs: bigint): Flow {
  const family = key[37] ? 6 : 4;
  return {
    source: readAddress(key, 0, family),
    destination: readAddress(key, ADDRESS_BYTES, family),
    sourcePort: key.readUInt16BE(32),
    destinationPort: key.readUInt16BE(34),
    protocol: key[36] ?? 0,
    packets: counter(value, 0),
    bytes: counter(value, 8),
    idleMs: Math.max(0, Number(nowNs - value.readBigUInt64LE(16)) / 1e6),
    class: TRAFFIC_CLASSES[value.readUInt32LE(24)] ?? "best_effort",
    gatewayLabel: value.readUInt32LE(28),
  };
}
