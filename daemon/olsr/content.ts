/** What a message says. One table leads from each message type to its reader. */

import { type Address, type Family, isLinkLocal, isRouterAddress } from "../net/address.ts";
import { decodeEnvelope, type Extension } from "../wire/envelope.ts";
import { decodeHello, type Hello } from "../wire/hello.ts";
import { decodeHna, type Network } from "../wire/hna.ts";
import { decodeMid } from "../wire/mid.ts";
import { type Draft, MessageType } from "../wire/packet.ts";
import { decodeTc, type ReceivedTc } from "../wire/tc.ts";

export type Content =
  | { kind: "hello"; hello: Hello }
  | { kind: "tc"; tc: ReceivedTc }
  | { kind: "mid"; aliases: Address[] }
  | { kind: "hna"; networks: Network[] }
  | Extension;

/** The kinds that describe their originator to the whole mesh. */
export type Advertisement = Extract<Content, { kind: "tc" | "mid" | "hna" | "notice" | "seal" }>;

type ContentReader = (message: Draft, family: Family) => Content;

const hello: ContentReader = (message, family) => ({
  kind: "hello",
  hello: decodeHello(message, family),
});

const tc: ContentReader = (message, family) => {
  const decoded = decodeTc(message, family);
  const edges = decoded.edges.filter(({ to }) => isRouterAddress(to));
  return { kind: "tc", tc: { ...decoded, edges } };
};

const mid: ContentReader = (message, family) => ({
  kind: "mid",
  aliases: decodeMid(message, family).filter(
    (alias) => isRouterAddress(alias) || isLinkLocal(alias),
  ),
});

const READERS: Partial<Record<number, ContentReader>> = {
  [MessageType.hello]: hello,
  [MessageType.qualityHello]: hello,
  [MessageType.tc]: tc,
  [MessageType.qualityTc]: tc,
  [MessageType.mid]: mid,
  [MessageType.hna]: (message, family) => ({ kind: "hna", networks: decodeHna(message, family) }),
  [MessageType.extension]: (message) => decodeEnvelope(message.body),
};

export function decodeContent(message: Draft, family: Family): Content {
  return READERS[message.type]?.(message, family) ?? { kind: "unknown" };
}

export function isAdvertisement(content: Content): content is Advertisement {
  return ["tc", "mid", "hna", "notice", "seal"].includes(content.kind);
}

/** The kinds that are meant for neighbours alone, and never repeated. */
export function isNeighbourly(content: Content): content is Extension {
  return ["summary", "repairRequest", "repair", "labelRequest", "labels"].includes(content.kind);
}
