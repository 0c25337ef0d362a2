/** Netlink's framing and attributes, little-endian like every router that runs Node. */
const HEADER_BYTES = 16;
const ATTRIBUTE_HEADER_BYTES = 4;
const NESTED = 0x8000;
const TYPE_MASK = 0x3fff;

/** The kernel fills at most 32 KiB for a dump; a single interface may need somewhat more. */
const MAX_DATAGRAM_BYTES = 1 << 20;

export const Flag = {
  request: 0x1,
  ack: 0x4,
  dumpInterrupted: 0x10,
  replace: 0x100,
  exclusive: 0x200,
  dump: 0x300,
  create: 0x400,
} as const;

export interface NetlinkMessage {
  type: number;
  flags: number;
  sequence: number;
  /** The socket whose request caused it, or 0. */
  port: number;
  payload: Buffer;
}

export type Attributes = Map<number, Buffer>;

function aligned(length: number): number {
  return Math.ceil(length / 4) * 4;
}

export function u8(value: number): Buffer {
  return Buffer.of(value);
}

export function u16(value: number): Buffer {
  const bytes = Buffer.alloc(2);
  bytes.writeUInt16LE(value);
  return bytes;
}

export function u32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value >>> 0);
  return bytes;
}

export function text(value: string): Buffer {
  return Buffer.from(`${value}\0`);
}

export function attribute(type: number, ...parts: Uint8Array[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, ATTRIBUTE_HEADER_BYTES);
  return Buffer.concat([u16(length), u16(type), ...parts], aligned(length));
}

export function nested(type: number, ...children: Uint8Array[]): Buffer {
  return attribute(type | NESTED, ...children);
}

/** Stops at the first attribute that does not fit. */
export function readAttributes(bytes: Buffer | undefined, start = 0): Attributes {
  const attributes: Attributes = new Map();
  for (let offset = start; bytes && offset + ATTRIBUTE_HEADER_BYTES <= bytes.length; ) {
    const length = bytes.readUInt16LE(offset);
    if (length < ATTRIBUTE_HEADER_BYTES || offset + length > bytes.length) break;
    const value = bytes.subarray(offset + ATTRIBUTE_HEADER_BYTES, offset + length);
    attributes.set(bytes.readUInt16LE(offset + 2) & TYPE_MASK, value);
    offset += aligned(length);
  }
  return attributes;
}

export function readU32(bytes: Buffer | undefined): number | undefined {
  return bytes !== undefined && bytes.length >= 4 ? bytes.readUInt32LE() : undefined;
}

export function readText(bytes: Buffer | undefined): string | undefined {
  return bytes?.toString().split("\0")[0];
}

export function macBytes(mac: string): Buffer {
  return Buffer.from(mac.replaceAll(":", ""), "hex");
}

export function readMac(bytes: Uint8Array): string {
  return [...bytes.subarray(0, 6)].map((byte) => byte.toString(16).padStart(2, "0")).join(":");
}

export function encodeNetlink({ type, flags, sequence, port, payload }: NetlinkMessage): Buffer {
  const length = u32(HEADER_BYTES + payload.length);
  return Buffer.concat([length, u16(type), u16(flags), u32(sequence), u32(port), payload]);
}

export function decodeNetlink(datagram: Buffer): NetlinkMessage[] {
  const messages: NetlinkMessage[] = [];
  if (datagram.length > MAX_DATAGRAM_BYTES) return messages;
  for (let offset = 0; offset + HEADER_BYTES <= datagram.length; ) {
    const length = datagram.readUInt32LE(offset);
    if (length < HEADER_BYTES || offset + length > datagram.length) break;
    messages.push({
      type: datagram.readUInt16LE(offset + 4),
      flags: datagram.readUInt16LE(offset + 6),
      sequence: datagram.readUInt32LE(offset + 8),
      port: datagram.readUInt32LE(offset + 12),
      payload: datagram.subarray(offset + HEADER_BYTES, offset + length),
    });
    offset += aligned(length);
  }
  return messages;
}
