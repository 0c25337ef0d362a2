/** The records of all nodes, our own among them. */
import type { Address } from "../net/address.ts";
import type { Advertisement } from "./content.ts";
import { type Acceptance, NodeRecord } from "./node-record.ts";
import type { Message } from "./wire/packet.ts";

export const MAX_NODES = 16_384;

export class Topology {
  readonly records = new Map<Address, NodeRecord>();
  /** These rise whenever an edition, or a notice, comes or goes. */
  editionCount = 0;
  noticeCount = 0;
  #mainAddresses: Map<Address, Address> | undefined;
  #nextExpiryMs = Number.POSITIVE_INFINITY;

  /** From each alias to its node. It stays the same object for as long as no alias changes. */
  get mainAddresses(): ReadonlyMap<Address, Address> {
    this.#mainAddresses ??= new Map(
      [...this.records].flatMap(([node, { aliases }]) => aliases.map((alias) => [alias, node])),
    );
    return this.#mainAddresses;
  }

  accept(message: Message, content: Advertisement, bornAtMs: number): Acceptance {
    let record = this.records.get(message.originator);
    if (record === undefined) {
      if (this.records.size >= MAX_NODES) return "full";
      record = new NodeRecord();
      this.records.set(message.originator, record);
    }
    const { edition, noticeHash, aliases } = record;
    const acceptance = record.accept({
      // A copy, or the message would keep its whole packet in memory.
      message: { ...message, body: new Uint8Array(message.body) },
      content,
      sequence: message.sequence,
      bornAtMs,
      expiresAtMs: bornAtMs + message.validityMs,
      trimmed: false,
    });
    this.#nextExpiryMs = Math.min(this.#nextExpiryMs, record.nextExpiryMs);
    if (record.edition !== edition) this.editionCount++;
    if (record.noticeHash !== noticeHash) this.noticeCount++;
    const aliasesChanged = content.kind === "mid" || record.aliases.length !== aliases.length;
    if (acceptance === "changed" && aliasesChanged) this.#mainAddresses = undefined;
    return acceptance;
  }

  /** True if anything expired. */
  expire(nowMs: number): boolean {
    if (nowMs < this.#nextExpiryMs) return false;
    this.#nextExpiryMs = Number.POSITIVE_INFINITY;
    let expired = false;
    for (const [node, record] of this.records) {
      expired = record.expire(nowMs) || expired;
      if (record.isEmpty) this.records.delete(node);
      else this.#nextExpiryMs = Math.min(this.#nextExpiryMs, record.nextExpiryMs);
    }
    if (expired) {
      this.#mainAddresses = undefined;
      this.editionCount++;
      this.noticeCount++;
    }
    return expired;
  }
}
