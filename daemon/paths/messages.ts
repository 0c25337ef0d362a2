/** path.proto, as plain values. A message has at most 1,024 bytes. */
import { MAX_PATH_HOPS } from "../config/bounds.ts";
import type { Address, Family } from "../net/address.ts";
import { Reader, Writer } from "../wire/cursor.ts";
import { decoding, whole } from "../wire/payload.ts";
import { path } from "./generated/path.js";

/** No plugin's topic can look like this. */
export const PATH_TOPIC = "*path";

export const WHOLE_SHARE = 256;

/** One of the one or two paths to a node. */
export interface Branch {
  /** From the next hop to the end. */
  nodes: readonly Address[];
  /** Of the flows, out of WHOLE_SHARE. */
  share: number;
}

export type PathMessage =
  | { kind: "request"; nodes: readonly Address[] }
  | { kind: "offer"; nodes: readonly Address[]; label: number }
  | { kind: "reset" }
  | { kind: "plea"; branches: readonly Branch[] };

function packed(nodes: readonly Address[]): Uint8Array {
  return nodes.reduce((writer, node) => writer.address(node), new Writer()).finish();
}

function fieldsOf(message: PathMessage): path.Message.$Properties {
  switch (message.kind) {
    case "request":
      return { request: { nodes: packed(message.nodes) } };
    case "offer":
      return { offer: { nodes: packed(message.nodes), label: message.label } };
    case "reset":
      return { reset: true };
    case "plea": {
      const branches = message.branches.map(({ nodes, share }) => ({
        nodes: packed(nodes),
        share,
      }));
      return { plea: { branches } };
    }
  }
}

export function encodePathMessage(message: PathMessage): Uint8Array {
  return path.Message.encode(fieldsOf(message)).finish();
}

/** Undefined for a faulty one, and one from a later release. */
export function decodePathMessage(payload: Uint8Array, family: Family): PathMessage | undefined {
  const unpacked = (bytes: Uint8Array): Address[] => {
    const reader = new Reader(bytes);
    const nodes = reader.list(() => reader.address(family));
    const isPath = nodes.length > 0 && new Set(nodes).size === nodes.length;
    if (!isPath || nodes.length > MAX_PATH_HOPS[family]) throw new Error("not a path");
    return nodes;
  };
  return decoding(payload, (): PathMessage | undefined => {
    const { request, offer, reset, plea } = path.Message.decode(payload);
    if (request) return { kind: "request", nodes: unpacked(whole(request).nodes) };
    if (offer)
      return { kind: "offer", nodes: unpacked(whole(offer).nodes), label: whole(offer).label };
    if (reset) return { kind: "reset" };
    if (!plea) return undefined;
    const branches = whole(plea).branches.slice(0, 2).map(whole);
    return {
      kind: "plea",
      branches: branches.map(({ nodes, share }) => ({
        nodes: unpacked(nodes),
        share: Math.min(Math.max(share, 1), WHOLE_SHARE),
      })),
    };
  });
}
