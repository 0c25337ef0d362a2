/**
 * The body of braid's private message type: one byte of version and padding count, a protobuf
 * Envelope, and zeros up to the multiple of four bytes that olsrd insists on.
 */

import { Malformed } from "./cursor.ts";
import { braid } from "./generated/envelope.js";
import { type Draft, MessageType } from "./packet.ts";
import { whole } from "./payload.ts";

const VERSION = 1;
const EMPTY = new Uint8Array(0);

export interface Letter {
  topic: string;
  payload: Uint8Array;
  run: number;
  number: number;
  wantsReceipt: boolean;
}

export interface Origin {
  index: Uint8Array;
  counter: number;
  macs: Uint8Array;
}

export interface Signature extends Origin {
  challenge: Uint8Array;
  challenged: Uint8Array;
  response: Uint8Array;
}

export interface Notice {
  topic: string;
  payload: Uint8Array;
  macs: Uint8Array;
}

export interface Copy {
  message: Uint8Array;
  ageMs: number;
}

/** What a node says of its packet path with each HELLO. */
export interface Greeting {
  answersProbes: boolean;
  labelRun: number;
  labelSerial: number;
}

/** What a node says of itself with each edition. */
export interface Traits {
  plainNeighbours: boolean;
  metricVote: number;
  pinsPaths: boolean;
}

export type Extension =
  | ({ kind: "seal"; count: number } & Traits)
  | ({ kind: "summary"; digest: number; news: boolean; unsignedS: number } & Greeting)
  | { kind: "labelRequest"; after: number; to: Uint8Array }
  | { kind: "labels"; run: number; after: number; upTo: number; bindings: Uint8Array }
  | ({ kind: "notice" } & Notice)
  | ({ kind: "signature" } & Signature)
  | { kind: "repairRequest"; buckets: number[]; to: Uint8Array }
  | { kind: "repair"; copies: Copy[] }
  | ({ kind: "letter"; origin: Origin | undefined } & Letter)
  | { kind: "receipt"; run: number; number: number }
  /** From a later release, or of a type that is not ours: relayed, and otherwise ignored. */
  | { kind: "unknown" };

export function encodeEnvelope(envelope: braid.Envelope.$Properties): Draft {
  const encoded = braid.Envelope.encode(envelope).finish();
  const padding = 3 - (encoded.length % 4);
  const body = new Uint8Array(1 + encoded.length + padding);
  body[0] = (VERSION << 2) | padding;
  body.set(encoded, 1);
  return { type: MessageType.extension, body };
}

/** A copy, so that what is kept does not keep its packet in memory. */
function own(bytes: Uint8Array): Uint8Array {
  return bytes.length === 0 ? EMPTY : new Uint8Array(bytes);
}

function originOf(fields: braid.Origin.$Properties): Origin {
  const { index, counter, macs } = whole(fields);
  return { index: own(index), counter, macs: own(macs) };
}

function unwrap(envelope: braid.Envelope.$Properties): Extension {
  if (envelope.seal) {
    const { count, plainNeighbours, metricVote, pinsPaths } = whole(envelope.seal);
    return { kind: "seal", count, plainNeighbours, metricVote, pinsPaths };
  }
  if (envelope.summary) {
    const { digest, news, unsignedS, answersProbes, labelRun, labelSerial } = whole(
      envelope.summary,
    );
    return { kind: "summary", digest, news, unsignedS, answersProbes, labelRun, labelSerial };
  }
  if (envelope.notice) {
    const { topic, payload, macs } = whole(envelope.notice);
    return { kind: "notice", topic, payload: own(payload), macs: own(macs) };
  }
  if (envelope.signature) {
    const { challenge, challenged, response } = whole(envelope.signature);
    const nonces = {
      challenge: own(challenge),
      challenged: own(challenged),
      response: own(response),
    };
    return { kind: "signature", ...originOf(envelope.signature), ...nonces };
  }
  if (envelope.repairRequest) {
    const { buckets, to } = whole(envelope.repairRequest);
    return { kind: "repairRequest", buckets, to: own(to) };
  }
  if (envelope.repair) {
    const copies = whole(envelope.repair).copies.map(whole);
    return {
      kind: "repair",
      copies: copies.map(({ message, ageMs }) => ({ message: own(message), ageMs })),
    };
  }
  if (envelope.letter) {
    const { topic, payload, run, number, wantsReceipt } = whole(envelope.letter);
    const origin = envelope.letter.origin ? originOf(envelope.letter.origin) : undefined;
    return { kind: "letter", topic, payload: own(payload), run, number, wantsReceipt, origin };
  }
  if (envelope.receipt) {
    const { run, number } = whole(envelope.receipt);
    return { kind: "receipt", run, number };
  }
  if (envelope.labelRequest) {
    const { after, to } = whole(envelope.labelRequest);
    return { kind: "labelRequest", after, to: own(to) };
  }
  if (envelope.labels) {
    const { run, after, upTo, bindings } = whole(envelope.labels);
    return { kind: "labels", run, after, upTo, bindings: own(bindings) };
  }
  return { kind: "unknown" };
}

export function decodeEnvelope(body: Uint8Array): Extension {
  const first = body[0] ?? 0;
  if (first >> 2 !== VERSION) return { kind: "unknown" };
  try {
    return unwrap(braid.Envelope.decode(body.subarray(1, body.length - (first & 3))));
  } catch {
    throw new Malformed("an extension message is not valid protobuf");
  }
}

/** No plugin's topic can look like this. */
export const PACE_TOPIC = "*";
