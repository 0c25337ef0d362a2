/** A calm neighbour says the same in every HELLO and summary, and comparing is cheaper than reading. */
import type { Message } from "../wire/packet.ts";
import type { Content } from "./content.ts";
import type { Link } from "./link.ts";

/** Longer ones come from crowds, where they seldom repeat and would take much memory. */
const MAX_KEPT_BYTES = 256;

type Refrain = Extract<Content, { kind: "hello" | "summary" }>;

export function isRefrain(content: Content): content is Refrain {
  return content.kind === "hello" || content.kind === "summary";
}

export class Refrains {
  /** By message type, of which there are three. */
  readonly #kept = new WeakMap<Link, Map<number, { body: Uint8Array; content: Refrain }>>();

  /** What the message says, if the last of its type on this link had the same body. */
  repeatedBy({ type, body }: Message, link: Link): Refrain | undefined {
    const last = this.#kept.get(link)?.get(type);
    if (last?.body.length !== body.length) return undefined;
    for (let place = 0; place < body.length; place++)
      if (body[place] !== last.body[place]) return undefined;
    return last.content;
  }

  note({ type, body }: Message, link: Link, content: Refrain): void {
    if (body.length > MAX_KEPT_BYTES) return;
    const kept = this.#kept.get(link) ?? new Map();
    // A copy, or it would keep its whole packet in memory.
    this.#kept.set(link, kept.set(type, { body: new Uint8Array(body), content }));
  }
}
