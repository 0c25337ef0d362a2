/**
 * All that one node has advertised: RFC 3626's topology, interface and network tuples, kept as
 * the messages that brought them. A later message takes over the entries that it mentions.
 *
 * A braid node sends everything as an *edition*: a run of messages closed by a seal. A complete
 * edition replaces all that came before it, and can be handed to a neighbour that missed it.
 */

import type { Address } from "../net/address.ts";
import { hashBytes, hashText } from "../net/hash.ts";
import type { Notice, Traits } from "../wire/envelope.ts";
import type { Network } from "../wire/hna.ts";
import type { Message } from "../wire/packet.ts";
import type { Edge } from "../wire/tc.ts";
import type { Advertisement } from "./content.ts";
import { isNewer, type Stamp, sequenceDistance } from "./sequence.ts";

const MAX_MESSAGES_OF_NODE = 512;

/** About 20,000 networks. */
export const MAX_BYTES_OF_NODE = 2 * 2 ** 20;

/** Of memory, roughly. */
const BYTES = { ofMessage: 300, ofEntry: 100 };

/** How long an old TC waits for the other parts of the one that replaces it. */
const PARTS_GRACE_MS = 2000;

const LAPSE_MS = 3000;

export interface Held extends Stamp {
  message: Message;
  content: Advertisement;
  expiresAtMs: number;
  /** Later messages have taken over some of its entries. */
  trimmed: boolean;
}

export interface Edition extends Traits {
  /** In order, the seal last. */
  messages: Message[];
  stamp: Stamp;
  expiresAtMs: number;
  /** Of what it says, so that a mere refresh leaves it the same. */
  hash: number;
}

export type Acceptance = "changed" | "refreshed" | "stale" | "full";

function without<Item>(items: Item[], taken: Item[], key: (item: Item) => string): Item[] {
  const keys = new Set(taken.map(key));
  return items.filter((item) => !keys.has(key(item)));
}

/** What remains of `older` once `newer` is known: the same object, less of it, or nothing. */
function remainder(older: Advertisement, newer: Advertisement): Advertisement | undefined {
  const outcome = (before: unknown[], after: unknown[], rest: Advertisement) => {
    if (after.length === 0) return undefined;
    return after.length === before.length ? older : rest;
  };
  if (older.kind === "tc" && newer.kind === "tc") {
    const replacesAll = newer.tc.withQuality || newer.tc.version !== older.tc.version;
    if (replacesAll && !newer.tc.partial) return undefined;
    const edges = without(older.tc.edges, newer.tc.edges, ({ to }) => to);
    return outcome(older.tc.edges, edges, { kind: "tc", tc: { ...older.tc, edges } });
  }
  if (older.kind === "mid" && newer.kind === "mid") {
    const aliases = without(older.aliases, newer.aliases, (alias) => alias);
    return outcome(older.aliases, aliases, { kind: "mid", aliases });
  }
  if (older.kind === "hna" && newer.kind === "hna") {
    const networks = without(older.networks, newer.networks, ({ prefix }) => prefix);
    return outcome(older.networks, networks, { kind: "hna", networks });
  }
  if (older.kind === "notice" && newer.kind === "notice") {
    return older.topic === newer.topic ? undefined : older;
  }
  return older.kind === newer.kind ? undefined : older;
}

function bytesOf({ message, content }: Held): number {
  let entries = 0;
  if (content.kind === "tc") entries = content.tc.edges.length;
  else if (content.kind === "mid") entries = content.aliases.length;
  else if (content.kind === "hna") entries = content.networks.length;
  return BYTES.ofMessage + message.body.length + BYTES.ofEntry * entries;
}

/** olsrd's last word as it stops. Its peers then forget its aliases and networks too. */
function isFarewell({ content }: Held): boolean {
  return (
    content.kind === "tc" &&
    content.tc.withQuality &&
    !content.tc.partial &&
    content.tc.edges.length === 0
  );
}

function isOtherTcVersion(a: Held, b: Held): boolean {
  return (
    a.content.kind === "tc" &&
    b.content.kind === "tc" &&
    a.content.tc.version !== b.content.tc.version
  );
}

/** False if nothing is left of `older`. */
function trim(older: Held, newer: Held): boolean {
  const rest = remainder(older.content, newer.content);
  if (rest === undefined) return false;
  older.trimmed ||= rest !== older.content;
  older.content = rest;
  if (isOtherTcVersion(older, newer)) {
    older.expiresAtMs = Math.min(older.expiresAtMs, newer.bornAtMs + PARTS_GRACE_MS);
  }
  return true;
}

export class NodeRecord {
  /** The latest complete one; only braid nodes have any. */
  edition: Edition | undefined;
  /** The node's advertised links, or undefined if it has sent no TC. */
  edges: Edge[] | undefined;
  aliases: Address[] = NOTHING;
  networks: Network[] = NOTHING;
  /** Changes when the notices do. */
  noticeHash = 0;
  #held: Held[] = [];
  /** Nothing up to here is believed any more. */
  #floor: Stamp | undefined;
  #unsealed: { sinceMs: number; count: number } | undefined;

  get isEmpty(): boolean {
    return this.#held.length === 0;
  }

  get bytes(): number {
    let bytes = 0;
    for (const held of this.#held) bytes += bytesOf(held);
    return bytes;
  }

  get nextExpiryMs(): number {
    let earliest = Number.POSITIVE_INFINITY;
    for (const { expiresAtMs } of this.#held) earliest = Math.min(earliest, expiresAtMs);
    return earliest;
  }

  notice(topic: string): Notice | undefined {
    for (const { content } of this.#held) {
      if (content.kind === "notice" && content.topic === topic) return content;
    }
    return undefined;
  }

  /** What replaces as much as it brings is always taken. */
  accept(arrival: Held, roomBytes: number): Acceptance {
    const floor = this.edition?.stamp ?? this.#floor;
    if (floor !== undefined && !isNewer(arrival, floor)) return "stale";
    const hasLapsed = this.#checkForLapse(arrival);
    const rivals = this.#held.filter(({ message }) => message.type === arrival.message.type);
    for (const rival of rivals.filter((held) => isNewer(held, arrival))) {
      if (isOtherTcVersion(arrival, rival) || !trim(arrival, rival)) return "stale";
    }
    if (bytesOf(arrival) > roomBytes) {
      const replaced = rivals.filter(
        (held) => !isNewer(held, arrival) && !remainder(held.content, arrival.content),
      );
      if (
        replaced.reduce((left, held) => left - bytesOf(held), bytesOf(arrival)) >
        Math.max(roomBytes, 0)
      )
        return "full";
    }
    const isRepeat = rivals.some(
      (held) => !held.trimmed && Buffer.compare(held.message.body, arrival.message.body) === 0,
    );
    const spent = rivals.filter((held) => !isNewer(held, arrival) && !trim(held, arrival));
    if (this.edition === undefined && isFarewell(arrival))
      spent.push(
        ...this.#held.filter(
          (held) => ["mid", "hna"].includes(held.content.kind) && isNewer(arrival, held),
        ),
      );
    if (this.#held.length - spent.length >= MAX_MESSAGES_OF_NODE) return "full";
    this.#held = [...this.#held.filter((held) => !spent.includes(held)), arrival];

    const editionChanged = this.#closeEdition();
    if (isRepeat && !editionChanged && !hasLapsed && !isFarewell(arrival)) return "refreshed";
    this.#gather();
    return "changed";
  }

  /** True if anything expired. */
  expire(nowMs: number): boolean {
    if (this.edition !== undefined && nowMs >= this.edition.expiresAtMs) this.edition = undefined;
    if (nowMs < this.nextExpiryMs) return false;
    this.#held = this.#held.filter(({ expiresAtMs }) => nowMs < expiresAtMs);
    this.#gather();
    return true;
  }

  /** TCs that keep coming without seals mean that the router has gone back to olsrd. */
  #checkForLapse(arrival: Held): boolean {
    if (arrival.content.kind === "seal") this.#unsealed = undefined;
    if (arrival.content.kind !== "tc" || this.edition === undefined) return false;
    this.#unsealed ??= { sinceMs: arrival.bornAtMs, count: 0 };
    // One seal may have been lost, so it takes more than the next TC.
    if (arrival.bornAtMs - this.#unsealed.sinceMs < LAPSE_MS) return false;
    this.#unsealed = { sinceMs: arrival.bornAtMs, count: this.#unsealed.count + 1 };
    if (this.#unsealed.count < 2) return false;
    const { stamp } = this.edition;
    this.#held = this.#held.filter((held) => isNewer(held, stamp));
    this.#floor = stamp;
    this.edition = undefined;
    return true;
  }

  /** Adopts the latest seal once all its messages are here. True if that changed anything. */
  #closeEdition(): boolean {
    const seal = this.#held.find(({ content }) => content.kind === "seal");
    if (seal?.content.kind !== "seal" || seal === this.edition?.stamp) return false;
    const { count, kind: _, ...traits } = seal.content;
    const place = (held: Held): number => sequenceDistance(held.sequence, seal.sequence);
    const isPart = (held: Held): boolean =>
      place(held) <= 0 &&
      place(held) >= -count &&
      (this.edition === undefined || isNewer(held, this.edition.stamp));
    const parts = this.#held.filter(isPart).sort((a, b) => place(a) - place(b));
    if (parts.length !== count + 1) return false;

    const heldBefore = this.#held.length;
    this.#held = this.#held.filter((held) => isPart(held) || isNewer(held, seal));
    const messages = parts.map(({ message }) => message);
    const start = hashText(seal.message.originator);
    const hash = messages.reduce((sum, { body }) => hashBytes(body, sum), start);
    const changed = hash !== this.edition?.hash || this.#held.length !== heldBefore;
    this.edition = { messages, stamp: seal, expiresAtMs: seal.expiresAtMs, hash, ...traits };
    return changed;
  }

  #gather(): void {
    let withQuality: Edge[] | undefined;
    let plain: Edge[] | undefined;
    this.aliases = NOTHING;
    this.networks = NOTHING;
    this.noticeHash = 0;
    for (const { content, message } of this.#held) {
      if (content.kind === "mid") this.aliases = joined(this.aliases, content.aliases);
      if (content.kind === "hna") this.networks = joined(this.networks, content.networks);
      if (content.kind === "notice") this.noticeHash ^= hashBytes(message.body);
      if (content.kind !== "tc") continue;
      if (content.tc.withQuality) withQuality = joined(withQuality, content.tc.edges);
      else plain = joined(plain, content.tc.edges);
    }
    this.edges = withQuality ?? plain;
  }
}

const NOTHING: never[] = [];

/** Most lists come in one message, and need no copy. */
function joined<Item>(first: Item[] | undefined, second: Item[]): Item[] {
  return first?.length ? first.concat(second) : second;
}
