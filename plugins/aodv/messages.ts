/**
 * RFC 3561 §5's messages, unchanged. D'Elia puts the weights in reserved bits and in the flags, where a
 * path's must stay under 255; here they follow as an extension (§9) of 32-bit thousandths. Other
 * extensions are skipped. A message has at most 1,024 bytes.
 */
import type { NodeAddress } from "../../daemon/plugin/contract.ts";

export const AODV_PORT = 654;
export const MAX_UNREACHABLE = 120;
const MAX_BYTES = 1024;

const Type = { request: 1, reply: 2, error: 3, ack: 4 };
const Flag = { destinationOnly: 0x10, unknownSequence: 0x08, wantsAck: 0x40 };
const WEIGHTS_EXTENSION = 100;
const FIRST_MANDATORY_EXTENSION = 128;
const STEPS_IN_ONE = 1000;

export interface Request {
  kind: "request";
  hops: number;
  id: number;
  destination: NodeAddress;
  destinationSequence: number | undefined;
  originator: NodeAddress;
  originatorSequence: number;
  /** From the originator to the sender, and from the sender to the originator. */
  forward: number;
  reverse: number;
}

export interface Reply {
  kind: "reply";
  hops: number;
  destination: NodeAddress;
  sequence: number;
  originator: NodeAddress;
  lifetimeMs: number;
  /** From the sender to the destination. */
  weight: number;
  requestId: number;
}

export interface Unreachable {
  destination: NodeAddress;
  sequence: number;
}

export type Message =
  | Request
  | Reply
  | { kind: "error"; unreachable: readonly Unreachable[] }
  /** §6.9: a reply about the sender itself. */
  | { kind: "hello"; node: NodeAddress; sequence: number; wantsAck: boolean }
  | { kind: "ack" };

/** §6.1: sequence numbers compare as their signed difference. */
export function isNewer(a: number, b: number): boolean {
  return ((a - b) | 0) > 0;
}

function word(value: number): number[] {
  return [value >>> 24, (value >>> 16) & 255, (value >>> 8) & 255, value & 255];
}

function address(text: NodeAddress): number[] {
  return text.split(".").map(Number);
}

function weight(value: number): number[] {
  return word(Math.min(Math.round(STEPS_IN_ONE * value), 2 ** 32 - 1));
}

function fieldsOf(message: Message): number[][] {
  switch (message.kind) {
    case "request": {
      const unknown = message.destinationSequence === undefined ? Flag.unknownSequence : 0;
      return [
        [Type.request, Flag.destinationOnly | unknown, 0, message.hops],
        word(message.id),
        address(message.destination),
        word(message.destinationSequence ?? 0),
        address(message.originator),
        word(message.originatorSequence),
        [WEIGHTS_EXTENSION, 8, ...weight(message.forward), ...weight(message.reverse)],
      ];
    }
    case "reply":
      return [
        [Type.reply, 0, 0, message.hops],
        address(message.destination),
        word(message.sequence),
        address(message.originator),
        word(message.lifetimeMs),
        [WEIGHTS_EXTENSION, 8, ...weight(message.weight), ...word(message.requestId)],
      ];
    case "hello":
      return [
        [Type.reply, message.wantsAck ? Flag.wantsAck : 0, 0, 0],
        address(message.node),
        word(message.sequence),
        address(message.node),
        word(0),
      ];
    case "error":
      return [
        [Type.error, 0, 0, message.unreachable.length],
        ...message.unreachable.flatMap(({ destination, sequence }) => [
          address(destination),
          word(sequence),
        ]),
      ];
    case "ack":
      return [[Type.ack, 0]];
  }
}

export function encode(message: Message): Uint8Array {
  return Uint8Array.from(fieldsOf(message).flat());
}

/** The two words of our extension, if it is among those from `offset` on. */
function weightsIn(view: DataView, offset: number): [number, number] | undefined {
  let words: [number, number] | undefined;
  for (let at = offset; at < view.byteLength; at += 2 + view.getUint8(at + 1)) {
    if (view.getUint8(at) >= FIRST_MANDATORY_EXTENSION) return undefined;
    if (view.getUint8(at) === WEIGHTS_EXTENSION && view.getUint8(at + 1) >= 8)
      words = [view.getUint32(at + 2), view.getUint32(at + 6)];
  }
  return words;
}

function read(bytes: Uint8Array): Message | undefined {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const nodeAt = (at: number): NodeAddress => word(view.getUint32(at)).join(".");
  const [type, flags] = [view.getUint8(0), view.getUint8(1)];
  if (type === Type.ack) return { kind: "ack" };
  const count = view.getUint8(3);
  if (type === Type.error) {
    const unreachable = Array.from({ length: count }, (_, place) => ({
      destination: nodeAt(4 + 8 * place),
      sequence: view.getUint32(8 + 8 * place),
    }));
    return { kind: "error", unreachable };
  }
  if (type === Type.request) {
    const words = weightsIn(view, 24);
    return (
      words && {
        kind: "request",
        hops: count,
        id: view.getUint32(4),
        destination: nodeAt(8),
        destinationSequence: flags & Flag.unknownSequence ? undefined : view.getUint32(12),
        originator: nodeAt(16),
        originatorSequence: view.getUint32(20),
        forward: words[0] / STEPS_IN_ONE,
        reverse: words[1] / STEPS_IN_ONE,
      }
    );
  }
  if (type !== Type.reply) return undefined;
  const [destination, sequence, originator] = [nodeAt(4), view.getUint32(8), nodeAt(12)];
  const [lifetimeMs, words] = [view.getUint32(16), weightsIn(view, 20)];
  if (destination === originator)
    return { kind: "hello", node: destination, sequence, wantsAck: (flags & Flag.wantsAck) !== 0 };
  const fields = { hops: count, destination, sequence, originator, lifetimeMs };
  return (
    words && { kind: "reply", ...fields, weight: words[0] / STEPS_IN_ONE, requestId: words[1] }
  );
}

/** Undefined for one that is cut short, of an unknown type, or without weights. */
export function decode(bytes: Uint8Array): Message | undefined {
  try {
    return bytes.length > MAX_BYTES ? undefined : read(bytes);
  } catch {
    return undefined;
  }
}
