/** RFC 3626 §3.3: packets, and the header that all messages share. */
import { type Address, addressSize, type Family, familyOf } from "../net/address.ts";
import { Malformed, Reader, Writer } from "./cursor.ts";

export const OLSR_PORT = 698;

/** olsrd reads no more than this. We read a signature more, as a relayed message may fill a packet. */
export const MAX_PACKET_BYTES = 1500;

/** What a signature may add: its message, with four keys and IPv6's header. */
export const SIGNATURE_BYTES = 112;
const PACKET_HEADER_BYTES = 4;
export const MAX_TTL = 255;

export const MessageType = {
  hello: 1,
  tc: 2,
  mid: 3,
  hna: 4,
  extension: 190,
  qualityHello: 201,
  qualityTc: 202,
} as const;

export interface Message {
  type: number;
  validityMs: number;
  originator: Address;
  ttl: number;
  hops: number;
  sequence: number;
  body: Uint8Array;
}

/** A message before it has a sender and a number. */
export type Draft = Pick<Message, "type" | "body">;

export interface Packet {
  sequence: number;
  messages: Message[];
}

const FINGERPRINTED_TAIL_BYTES = 16;

/** What native/bpf/senders.h knows a packet by: its header, and its last bytes, where a signature ends. */
export function fingerprintOf(packet: Uint8Array): number {
  const view = new DataView(packet.buffer, packet.byteOffset, packet.length);
  let fingerprint = view.getUint32(0, true);
  const start = Math.max(packet.length - FINGERPRINTED_TAIL_BYTES, 0);
  for (let offset = start; offset + 4 <= packet.length; offset += 4)
    fingerprint ^= view.getUint32(offset, true);
  return fingerprint >>> 0;
}

const TIME_UNIT_MS = 62.5;

/** §18.3: a mantissa in the high four bits and an exponent in the low four. */
export function decodeTime(byte: number): number {
  return TIME_UNIT_MS * (1 + (byte >> 4) / 16) * 2 ** (byte & 0x0f);
}

export const SHORTEST_TIME_MS = decodeTime(0x00);
const LONGEST_TIME_MS = decodeTime(0xff);

/** Rounds up, so that nothing expires before its sender meant it to. */
export function encodeTime(timeMs: number): number {
  const units = Math.min(Math.max(timeMs, SHORTEST_TIME_MS), LONGEST_TIME_MS) / TIME_UNIT_MS;
  const exponent = Math.floor(Math.log2(units));
  const mantissa = Math.ceil(16 * (units / 2 ** exponent - 1));
  return mantissa === 16 ? exponent + 1 : (mantissa << 4) | exponent;
}

export function messageHeaderBytes(family: Family): number {
  return 8 + addressSize(family);
}

/**
 * Over IPv6, Wireshark reads 12 bytes past a message of a type it does not know, and calls the
 * packet malformed if they are not there. An empty MID from nobody, which all ignore, provides them.
 */
const FILLER = Uint8Array.of(MessageType.mid, 0, 0, 24, ...new Uint8Array(20));

export function legible(messages: Uint8Array[], family: Family): Uint8Array[] {
  const last = messages.at(-1);
  const bytes = messages.reduce((sum, { length }) => sum + length, PACKET_HEADER_BYTES);
  return family === 6 &&
    bytes + FILLER.length <= MAX_PACKET_BYTES &&
    last?.[0] === MessageType.extension
    ? [...messages, FILLER]
    : messages;
}

/** The room for messages in a packet that must not be fragmented. */
export function packetRoom(mtu: number, family: Family): number {
  const overheadBytes = family === 4 ? 28 : 48 + FILLER.length;
  return Math.min(mtu, MAX_PACKET_BYTES) - overheadBytes - PACKET_HEADER_BYTES;
}

export function readMessage(reader: Reader, family: Family): Message {
  const type = reader.u8();
  const validityMs = decodeTime(reader.u8());
  const size = reader.u16();
  if (size % 4 !== 0) throw new Malformed("a message's size is no multiple of 4");
  return {
    type,
    validityMs,
    originator: reader.address(family),
    ttl: reader.u8(),
    hops: reader.u8(),
    sequence: reader.u16(),
    body: reader.bytes(size - messageHeaderBytes(family)),
  };
}

export function decodePacket(bytes: Uint8Array, family: Family): Packet {
  if (bytes.length > MAX_PACKET_BYTES + SIGNATURE_BYTES)
    throw new Malformed("the packet is over 1,612 bytes");
  const reader = new Reader(bytes);
  if (reader.u16() !== bytes.length) throw new Malformed("the packet's length field is wrong");
  const sequence = reader.u16();
  return { sequence, messages: reader.list(() => readMessage(reader, family)) };
}

export function encodeMessage(message: Message): Uint8Array {
  return new Writer()
    .u8(message.type)
    .u8(encodeTime(message.validityMs))
    .u16(messageHeaderBytes(familyOf(message.originator)) + message.body.length)
    .address(message.originator)
    .u8(message.ttl)
    .u8(message.hops)
    .u16(message.sequence)
    .bytes(message.body)
    .finish();
}

export function encodePacket(sequence: number, messages: readonly Uint8Array[]): Uint8Array {
  const length = messages.reduce((sum, message) => sum + message.length, PACKET_HEADER_BYTES);
  return Buffer.concat([new Writer().u16(length).u16(sequence).finish(), ...messages]);
}
