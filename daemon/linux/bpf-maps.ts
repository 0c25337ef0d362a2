/** The layouts of native/bpf/maps.h. */
import {
  type BundleMember,
  bundleMac,
  type Flow,
  type KernelBundle,
  type KernelLabel,
  type KernelLink,
  type KernelPrefix,
  type LinkEnds,
  MAX_BUNDLE_LINKS,
  type PacketPathMode,
  type PacketPathSettings,
} from "../host/packet-path.ts";
import { TRAFFIC_CLASSES } from "../host/shaper.ts";
import { type Address, addressBytes, FAMILIES, familyOf, readAddress } from "../net/address.ts";
import { splitPrefix } from "../net/prefix.ts";
import { macBytes, readMac, u16, u32 } from "./netlink/codec.ts";

export const SETTINGS_KEY = u32(0);
export const ACTIVITY_OFFSET = 12;
export const Activity = { idle: 0, busy: 1, asleep: 2 };
const FEATURES_OFFSET = 8;
const MODE_OFFSET = 10;
const VLANS_BYTES = 512;
const LINK_BYTES = 784;
const LinkOffset = { bundles: 216, isSole: 228 };
export const LEADS_BYTES = 12 * MAX_BUNDLE_LINKS + 4;
export const LABEL_PACKETS_OFFSET = 8;
const LINK_KEY_BYTES = 12;
const MEMBER_BYTES = 20;
const BUNDLE_HEADER_BYTES = 8;
const FLOW_STRIDES_OFFSET = BUNDLE_HEADER_BYTES + MAX_BUNDLE_LINKS * MEMBER_BYTES;
const BURST_OFFSET = FLOW_STRIDES_OFFSET + 2 * MAX_BUNDLE_LINKS;
const LABEL_BYTES = 48;
const ADDRESS_BYTES = 16;
/** native/bpf/scheduler.h counts 16 bytes in ticks of 2^20 ns. */
const BYTES_PER_S_IN_COST = (16 * 1e9) / 2 ** 20;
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
  "bypassFirewall",
] as const;
const MODES = [
  "deliversOnRadio",
  "findsClasses",
  "inspectsRelayed",
  "tracksRelayed",
  "marksTransit",
] as const;

export function counter(value: Buffer, offset: number): number {
  return Number(value.readBigUInt64LE(offset));
}

function padded(address: Address): Buffer {
  return Buffer.concat([addressBytes(address)], ADDRESS_BYTES);
}

function bitsOf<Name extends string>(names: readonly Name[], flags: Record<Name, boolean>): number {
  return names.reduce((bits, name, place) => bits | (Number(flags[name]) << place), 0);
}

/** Keeps the mode and the activity of `before`. */
export function settingsValue(
  device: number,
  peer: number,
  settings: PacketPathSettings,
  before: Buffer | undefined,
): Buffer {
  const value = Buffer.concat([u32(device), u32(peer)], ACTIVITY_OFFSET + 4);
  value.writeUInt16LE(bitsOf(FEATURES, settings), FEATURES_OFFSET);
  before?.copy(value, MODE_OFFSET, MODE_OFFSET);
  return value;
}

export function withMode(settings: Buffer, mode: PacketPathMode): Buffer {
  const value = Buffer.from(settings);
  value.writeUInt16LE(bitsOf(MODES, mode), MODE_OFFSET);
  return value;
}

export function vlansValue(vlans: ReadonlySet<number>): Buffer {
  const value = Buffer.alloc(VLANS_BYTES);
  for (const id of vlans) value.writeUInt8(value.readUInt8(id >> 3) | (1 << (id & 7)), id >> 3);
  return value;
}

export function linkKey({ interfaceIndex, remoteMac }: LinkEnds): Buffer {
  return Buffer.concat([u32(interfaceIndex), macBytes(remoteMac)], LINK_KEY_BYTES);
}

function readLinkKey(key: Buffer): LinkEnds {
  return { interfaceIndex: key.readUInt32LE(), remoteMac: readMac(key.subarray(4)) };
}

/** Keeps the counters of `before`. */
export function linkValue(link: KernelLink, before: Buffer | undefined): Buffer {
  const value = Buffer.concat(
    [u32(link.mtu), u32(Number(link.speaksBraid)), before?.subarray(8) ?? Buffer.of()],
    LINK_BYTES,
  );
  for (const [place, family] of FAMILIES.entries()) {
    const bundle = link.bundles.find(({ gateway }) => familyOf(gateway) === family);
    value.set(bundle ? bundleKey(bundle.gateway) : Buffer.alloc(6), LinkOffset.bundles + 6 * place);
    value.writeUInt8(Number(bundle?.isSole ?? false), LinkOffset.isSole + place);
  }
  return value;
}

export function readLink(key: Buffer, value: Buffer): KernelLink {
  return {
    ...readLinkKey(key),
    mtu: value.readUInt32LE(0),
    speaksBraid: value.readUInt32LE(4) !== 0,
    bundles: FAMILIES.flatMap((_, place) => {
      const name = value.subarray(LinkOffset.bundles + 6 * place);
      const isSole = value[LinkOffset.isSole + place] !== 0;
      return name[0] === 0 ? [] : { gateway: readBundleKey(name), isSole };
    }),
  };
}

export function senderKey(interfaceIndex: number, address: Address, fingerprint: number): Buffer {
  return Buffer.concat([u32(interfaceIndex), padded(address), u32(fingerprint)]);
}

export function bundleKey(gateway: Address): Buffer {
  return macBytes(bundleMac(gateway));
}

function readBundleKey(key: Buffer): Address {
  if (key[1] === 4) return readAddress(key, 2, 4);
  return readAddress(
    Buffer.concat([addressBytes("fe80::b:0:0").subarray(0, 12), key.subarray(2, 6)]),
    0,
    6,
  );
}

export function bundleValue(bundle: KernelBundle): Buffer {
  const active = bundle.members.filter(({ weight }) => weight > 0);
  const members = [...active, ...bundle.members.filter((member) => !active.includes(member))];
  const stride = (member: BundleMember, kind: "weight" | "flowWeight"): Buffer => {
    const heaviest = Math.max(...active.map((each) => each[kind]));
    return u16(Math.min(Math.round((SHORTEST_STRIDE * heaviest) / member[kind]), LONGEST_STRIDE));
  };
  const head = [
    Buffer.of(active.length, members.length, SPREADINGS.indexOf(bundle.spreading), bundle.zone),
    u16(Math.min(bundle.mtu, 0xffff)),
    u16(Math.min(bundle.overheadBytes, 0xffff)),
    ...members.flatMap((each) => [linkKey(each), macBytes(each.localMac), stride(each, "weight")]),
  ];
  const flowStrides = members.map((member) => stride(member, "flowWeight"));
  return Buffer.concat([
    Buffer.concat(head, FLOW_STRIDES_OFFSET),
    Buffer.concat(flowStrides, BURST_OFFSET - FLOW_STRIDES_OFFSET),
    u32(bundle.burstBytes),
    u32(Math.ceil(bundle.trickleBytesPerS / BYTES_PER_S_IN_COST)),
  ]);
}

export function readBundle(key: Buffer, value: Buffer): KernelBundle {
  const [active = 0, count = 0, spreading = 0, zone = 0] = value;
  const members = Array.from({ length: Math.min(count, MAX_BUNDLE_LINKS) }, (_, index) => {
    const offset = BUNDLE_HEADER_BYTES + index * MEMBER_BYTES;
    const weightAt = (place: number): number =>
      index < active ? SHORTEST_STRIDE / value.readUInt16LE(place) : 0;
    return {
      ...readLinkKey(value.subarray(offset)),
      localMac: readMac(value.subarray(offset + LINK_KEY_BYTES)),
      weight: weightAt(offset + MEMBER_BYTES - 2),
      flowWeight: weightAt(FLOW_STRIDES_OFFSET + 2 * index),
    };
  });
  return {
    gateway: readBundleKey(key),
    zone,
    spreading: SPREADINGS[spreading] ?? "packets",
    mtu: value.readUInt16LE(4),
    overheadBytes: value.readUInt16LE(6),
    burstBytes: value.readUInt32LE(BURST_OFFSET),
    trickleBytesPerS: value.readUInt32LE(BURST_OFFSET + 4) * BYTES_PER_S_IN_COST,
    members,
  };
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
