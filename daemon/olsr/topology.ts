/** The records of all nodes, our own among them. */
import type { Address } from "../net/address.ts";
import type { Message } from "../wire/packet.ts";
import type { Advertisement } from "./content.ts";
import { type Acceptance, MAX_BYTES_OF_NODE, NodeRecord } from "./node-record.ts";

const MAX_NODES = 16_384;

/** Of all records together. The reserve is for nodes that are known and small, so that a greedy one cannot freeze them. */
export const BUDGET_BYTES = { usual: 48 * 2 ** 20, reserve: 16 * 2 ** 20, small: 16_384 };

export class Topology {
  readonly records = new Map<Address, NodeRecord>();
  /** These rise whenever an edition, or a notice, comes or goes. */
  editionCount = 0;
  noticeCount = 0;
  /** Nothing expires before this. */
  nextExpiryMs = Number.POSITIVE_INFINITY;
  #bytes = 0;
  #mainAddresses: Map<Address, Address> | undefined;

  /** From each alias to its node. It stays the same object for as long as no alias changes. */
  get mainAddresses(): ReadonlyMap<Address, Address> {
    this.#mainAddresses ??= new Map(
      [...this.records].flatMap(([node, { aliases }]) => aliases.map((alias) => [alias, node])),
    );
    return this.#mainAddresses;
  }

  forget(node: Address): void {
    this.#bytes -= this.records.get(node)?.bytes ?? 0;
    this.records.delete(node);
    this.editionCount++;
  }

  /** No limit holds for what `isOurs`. */
  accept(message: Message, content: Advertisement, bornAtMs: number, isOurs = false): Acceptance {
    const record = this.records.get(message.originator) ?? new NodeRecord();
    if (record.isEmpty && this.records.size >= MAX_NODES && !isOurs) return "full";
    const { edition, noticeHash, aliases, bytes } = record;
    const { usual, reserve, small } = BUDGET_BYTES;
    const roomBytes = Math.min(
      MAX_BYTES_OF_NODE - bytes,
      usual + (bytes > 0 && bytes < small ? reserve : 0) - this.#bytes,
    );
    const arrival = {
      // A copy, or the message would keep its whole packet in memory.
      message: { ...message, body: new Uint8Array(message.body) },
      content,
      sequence: message.sequence,
      bornAtMs,
      expiresAtMs: bornAtMs + message.validityMs,
      trimmed: false,
    };
    const acceptance = record.accept(arrival, isOurs ? Number.POSITIVE_INFINITY : roomBytes);
    this.#bytes += record.bytes - bytes;
    if (!record.isEmpty) this.records.set(message.originator, record);
    this.nextExpiryMs = Math.min(this.nextExpiryMs, record.nextExpiryMs);
    if (record.edition !== edition) this.editionCount++;
    if (record.noticeHash !== noticeHash) this.noticeCount++;
    const aliasesChanged = content.kind === "mid" || record.aliases.length !== aliases.length;
    if (acceptance === "changed" && aliasesChanged) this.#mainAddresses = undefined;
    return acceptance;
  }

  /** True if anything expired. */
  expire(nowMs: number): boolean {
    if (nowMs < this.nextExpiryMs) return false;
    this.nextExpiryMs = Number.POSITIVE_INFINITY;
    this.#bytes = 0;
    let expired = false;
    for (const [node, record] of this.records) {
      expired = record.expire(nowMs) || expired;
      this.#bytes += record.bytes;
      if (record.isEmpty) this.records.delete(node);
      else this.nextExpiryMs = Math.min(this.nextExpiryMs, record.nextExpiryMs);
    }
    if (expired) {
      this.#mainAddresses = undefined;
      this.editionCount++;
      this.noticeCount++;
    }
    return expired;
  }
}
