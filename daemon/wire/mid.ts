/** RFC 3626 §5.1: a node's other addresses. */
import { type Address, addressSize, type Family } from "../net/address.ts";
import { inParts, Reader, Writer } from "./cursor.ts";
import { type Draft, MessageType } from "./packet.ts";

export function decodeMid({ body }: Draft, family: Family): Address[] {
  const reader = new Reader(body);
  return reader.list(() => reader.address(family));
}

export function encodeMid(aliases: readonly Address[], family: Family, room: number): Draft[] {
  return inParts(aliases, room / addressSize(family)).map((part) => {
    const writer = new Writer();
    for (const alias of part) writer.address(alias);
    return { type: MessageType.mid, body: writer.finish() };
  });
}
