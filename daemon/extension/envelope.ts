/**
 * The body of braid's private message type: one byte of version and padding count, a protobuf
 * Envelope, and zeros up to the multiple of four bytes that olsrd insists on.
 */
import { Malformed } from "../olsr/wire/cursor.ts";
import { type Draft, MessageType } from "../olsr/wire/packet.ts";
import { braid } from "./generated/envelope.js";

const VERSION = 1;

export interface Letter {
  topic: string;
  payload: Uint8Array;
  run: number;
  number: number;
  wantsReceipt: boolean;
}

export interface Copy {
  message: Uint8Array;
  ageMs: number;
}

export type Extension =
  | { kind: "seal"; count: number; plainNeighbours: boolean }
  | { kind: "summary"; digest: number; news: boolean }
  | { kind: "notice"; topic: string; payload: Uint8Array }
  | { kind: "repairRequest"; buckets: number[]; to: Uint8Array }
  | { kind: "repair"; copies: Copy[] }
  | ({ kind: "letter" } & Letter)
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
function own(bytes: Uint8Array | null | undefined): Uint8Array {
  return new Uint8Array(bytes ?? []);
}

function unwrap(envelope: braid.Envelope.$Properties): Extension {
  const { seal, summary, notice, repairRequest, repair, letter, receipt } = envelope;
  if (seal) {
    return { kind: "seal", count: seal.count ?? 0, plainNeighbours: seal.plainNeighbours ?? false };
  }
  if (summary) return { kind: "summary", digest: summary.digest ?? 0, news: summary.news ?? false };
  if (notice) return { kind: "notice", topic: notice.topic ?? "", payload: own(notice.payload) };
  if (repairRequest) {
    return {
      kind: "repairRequest",
      buckets: repairRequest.buckets ?? [],
      to: own(repairRequest.to),
    };
  }
  if (repair) {
    const copies = (repair.copies ?? []).map((copy) => ({
      message: own(copy.message),
      ageMs: copy.ageMs ?? 0,
    }));
    return { kind: "repair", copies };
  }
  if (letter) {
    return {
      kind: "letter",
      topic: letter.topic ?? "",
      payload: own(letter.payload),
      run: letter.run ?? 0,
      number: letter.number ?? 0,
      wantsReceipt: letter.wantsReceipt ?? false,
    };
  }
  if (receipt) return { kind: "receipt", run: receipt.run ?? 0, number: receipt.number ?? 0 };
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
