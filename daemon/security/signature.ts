/**
 * A packet's signature. olsrd drops a packet with a trailer, so it is the last message, and comes
 * from the unspecified address: olsrd neither reads nor repeats such a one. Its MACs cover every
 * other byte of the packet, the sender's address and, for a packet to one node, that node's.
 */

import { type Address, type Family, familyOf } from "../net/address.ts";
import { decodeEnvelope, encodeEnvelope, type Signature } from "../wire/envelope.ts";
import {
  encodeMessage,
  encodePacket,
  legible,
  MessageType,
  messageHeaderBytes,
  type Packet,
} from "../wire/packet.ts";
import { type Covered, type Keyring, MAC_BYTES } from "./keyring.ts";

const NOBODY: Record<Family, Address> = { 4: "0.0.0.0", 6: "::" };

export interface Ends {
  from: Address;
  /** Undefined for a broadcast. */
  to: Address | undefined;
}

/** The MACs are the last field of the body, and only its padding follows them. */
function macsEnd(body: Uint8Array): number {
  return body.length - ((body[0] ?? 0) & 3);
}

function covered(packet: Uint8Array, end: number, length: number, { from, to }: Ends): Covered {
  return ["packet", from, to ?? "", packet.subarray(0, end - length), packet.subarray(end)];
}

export function signPacket(
  keyring: Keyring,
  ends: Ends,
  { sequence, messages }: { sequence: number; messages: readonly Uint8Array[] },
  fields: Partial<Signature>,
): Uint8Array {
  const family = familyOf(ends.from);
  const macs = new Uint8Array(keyring.count * MAC_BYTES);
  const draft = encodeEnvelope({ signature: { ...fields, macs } });
  const header = { originator: NOBODY[family], hops: 0, sequence: 0, validityMs: 0 };
  const message = encodeMessage({ ...draft, ...header, ttl: ends.to === undefined ? 1 : 0 });
  const all = legible([...messages, message], family);
  const packet = encodePacket(sequence, all);
  const fillerBytes = all[messages.length + 1]?.length ?? 0;
  const end = packet.length - fillerBytes - draft.body.length + macsEnd(draft.body);
  packet.set(keyring.macs(covered(packet, end, macs.length, ends)), end - macs.length);
  return packet;
}

export function readSignature(
  keyring: Keyring,
  ends: Ends,
  bytes: Uint8Array,
  { messages }: Packet,
): Signature | "unsigned" | "wrong key" {
  const family = familyOf(ends.from);
  const place = messages.findLastIndex(
    ({ type, originator }) => type === MessageType.extension && originator === NOBODY[family],
  );
  const body = messages[place]?.body;
  const signature = body && decodeEnvelope(body);
  if (body === undefined || signature?.kind !== "signature") return "unsigned";
  const bytesAfter = messages
    .slice(place + 1)
    .reduce((sum, message) => sum + messageHeaderBytes(family) + message.body.length, 0);
  const end = bytes.length - bytesAfter - body.length + macsEnd(body);
  const { macs } = signature;
  return keyring.verifies(macs, covered(bytes, end, macs.length, ends)) ? signature : "wrong key";
}
