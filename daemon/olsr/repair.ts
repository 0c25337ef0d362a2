/**
 * Makes flooding reliable between braid neighbours. Each HELLO carries a digest of the sender's
 * editions; a node whose own digest differs asks for the difference. That one mechanism covers
 * lost floods, new and restarted nodes, and healed partitions, and so lets refreshes be rare.
 */

import type { Host } from "../host/host.ts";
import { isFull } from "../host/log.ts";
import { addressBytes } from "../net/address.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import { Reader } from "../wire/cursor.ts";
import { type Copy, encodeEnvelope } from "../wire/envelope.ts";
import { type Draft, encodeMessage, type Message, readMessage } from "../wire/packet.ts";
import type { Port } from "../wire/port.ts";
import { type Content, decodeContent } from "./content.ts";
import { atMost, bucketHashes, currentEditions, type Digest, digestOf } from "./digest.ts";
import type { Neighbour } from "./neighbour.ts";
import type { Acceptance } from "./node-record.ts";
import { isNewer } from "./sequence.ts";
import type { Topology } from "./topology.ts";
import type { Transmitter } from "./transmitter.ts";

/** The delay lets a flood that is under way arrive first. */
const ASKING_PACE: Pace = { delayMs: 120, gapMs: 150, burst: 16, sustainedGapMs: 2000 };
const ANSWERING_PACE: Pace = { delayMs: 0, gapMs: 5, burst: 400, sustainedGapMs: 100 };

/** Beyond this ETX, digests come seldom and broadcasts mostly fail. */
const POOR_COST = 4;
const REPEATS_ON_POOR_LINK = 3;
const MAX_BUCKETS = 256;

/** A neighbour that gets no answer asks again. */
const MAX_WAITING_PACKETS = 4096;

/** What has found no room is not asked for again at once: the digests will never agree. */
const REST_WHEN_FULL_MS = 60_000;
const EDITIONS_IN_BUCKET = 2;
const COPY_OVERHEAD_BYTES = 12;
const ENVELOPE_OVERHEAD_BYTES = 8;

export interface RepairerParts {
  host: Host;
  transmitter: Transmitter;

  topology: Topology;
  learn(message: Message, content: Content, bornAtMs: number): Acceptance;
  spreadNews(): void;
  republish(): void;
}

interface Disagreement {
  digest: number;
  port: Port;
  attempts: number;
  /** How often to ask again, with no new digest, until an answer comes. */
  repeatsLeft: number;
}

interface Answer {
  /** Undefined for an answer by IP. */
  port: Port | undefined;
  packets: Draft[];
}

export class Repairer {
  readonly #parts: RepairerParts;
  readonly #asking: Throttle;
  readonly #answering: Throttle;
  readonly #disagreements = new WeakMap<Neighbour, Disagreement>();
  readonly #restsUntilMs = new WeakMap<Neighbour, number>();
  readonly #toAsk = new Set<Neighbour>();
  readonly #answers = new Map<Neighbour, Answer>();
  #hasNews = false;
  #last: { editionCount: number; digest: Digest } | undefined;

  constructor(parts: RepairerParts) {
    this.#parts = parts;
    this.#asking = new Throttle(parts.host.clock, ASKING_PACE, () => this.#askNext());
    this.#answering = new Throttle(parts.host.clock, ANSWERING_PACE, () => this.#answerNext());
  }

  summary(): { digest: number; news: boolean } {
    const news = this.#hasNews;
    this.#hasNews = false;
    return { digest: this.#digest(), news };
  }

  /** `port` is undefined for a message that came by IP. */
  receive(neighbour: Neighbour, content: Content, port: Port | undefined): void {
    const { host, transmitter } = this.#parts;
    if (content.kind === "summary" && port !== undefined) {
      const isFirst = !neighbour.speaksBraid(host.clock.nowMs());
      this.#compare(neighbour, port, content.digest, content.news || isFirst);
    } else if (content.kind === "repairRequest") {
      const isForUs = Buffer.compare(content.to, addressBytes(transmitter.address)) === 0;
      if (isForUs) this.#answer(neighbour, port, content.buckets);
    } else if (content.kind === "repair") {
      this.#toAsk.delete(neighbour);
      this.#absorb(content.copies, neighbour);
    }
  }

  stop(): void {
    this.#asking.stop();
    this.#answering.stop();
  }

  #digest(): number {
    const { topology, host } = this.#parts;
    const nowMs = host.clock.nowMs();
    const { editionCount } = topology;
    if (this.#last?.editionCount !== editionCount || nowMs > this.#last.digest.holdsUntilMs)
      this.#last = { editionCount, digest: digestOf(topology, nowMs) };
    return this.#last.digest.hash;
  }

  #compare(neighbour: Neighbour, port: Port, digest: number, isUrgent: boolean): void {
    if (digest === this.#digest()) {
      this.#disagreements.delete(neighbour);
      return;
    }
    const isResting = this.#parts.host.clock.nowMs() < (this.#restsUntilMs.get(neighbour) ?? 0);
    if (isResting && !isUrgent) return;
    const earlier = this.#disagreements.get(neighbour);
    const repeatsLeft = this.#isPoor(neighbour) ? REPEATS_ON_POOR_LINK : 0;
    this.#disagreements.set(neighbour, {
      digest,
      port,
      attempts: earlier?.attempts ?? 0,
      repeatsLeft,
    });
    if (isUrgent || earlier !== undefined || repeatsLeft > 0) {
      this.#toAsk.add(neighbour);
      this.#asking.request();
    }
  }

  #askNext(): void {
    const ours = this.#digest();
    for (const neighbour of this.#toAsk) {
      this.#toAsk.delete(neighbour);
      const disagreement = this.#disagreements.get(neighbour);
      if (disagreement === undefined || disagreement.digest === ours) continue;
      this.#ask(neighbour, disagreement);
      if (disagreement.repeatsLeft-- > 0) this.#toAsk.add(neighbour);
      break;
    }
    if (this.#toAsk.size > 0) this.#asking.request();
  }

  #ask(neighbour: Neighbour, disagreement: Disagreement): void {
    const { topology, transmitter, host } = this.#parts;
    const nowMs = host.clock.nowMs();
    const fitting = Math.floor(transmitter.bodyRoom() / 4) - 8;
    const wanted = Math.ceil(topology.records.size / EDITIONS_IN_BUCKET);
    const count = Math.max(1, Math.min(wanted, fitting, MAX_BUCKETS));
    const buckets = bucketHashes(currentEditions(topology, count, nowMs), count, nowMs);
    const request = encodeEnvelope({
      repairRequest: { buckets, to: addressBytes(neighbour.address) },
    });
    const attempt = disagreement.attempts++;
    const isBroadcast = this.#isPoor(neighbour) ? attempt % 4 === 3 : attempt % 2 === 0;
    transmitter.toNeighbour(request, neighbour, isBroadcast ? disagreement.port : undefined);
  }

  #isPoor(neighbour: Neighbour): boolean {
    const nowMs = this.#parts.host.clock.nowMs();
    return (neighbour.bestLink(nowMs)?.cost(nowMs) ?? 0) > POOR_COST;
  }

  #answer(neighbour: Neighbour, port: Port | undefined, theirs: readonly number[]): void {
    const { topology, transmitter, host } = this.#parts;
    if (theirs.length === 0 || theirs.length > MAX_BUCKETS || this.#answers.has(neighbour)) return;
    const waiting = [...this.#answers.values()].reduce(
      (sum, { packets }) => sum + packets.length,
      0,
    );
    if (isFull(host.log, "repairs to send", waiting, MAX_WAITING_PACKETS)) return;
    const nowMs = host.clock.nowMs();
    const entries = currentEditions(topology, theirs.length, nowMs);
    const ours = bucketHashes(entries, theirs.length, nowMs);
    const differing = entries.filter(({ bucket }) => ours[bucket] !== theirs[bucket]);
    const roomBytes = transmitter.bodyRoom() - ENVELOPE_OVERHEAD_BYTES;
    // Half of the room, so that some is left for the next neighbour.
    const copies = atMost(
      differing,
      ((MAX_WAITING_PACKETS - waiting) / 2) * roomBytes,
      host.random,
    ).flatMap(({ edition }) => {
      const ageMs = Math.round(nowMs - edition.stamp.bornAtMs);
      return edition.messages.map((message) => ({ message: encodeMessage(message), ageMs }));
    });
    const batches = inBatches(copies, roomBytes).slice(0, MAX_WAITING_PACKETS - waiting);
    const packets = batches.map((batch) => encodeEnvelope({ repair: { copies: batch } }));
    this.#answers.set(neighbour, { port, packets });
    this.#answering.request();
  }

  /** One packet at a time and one neighbour after another, so that no queue overflows. */
  #answerNext(): void {
    const [next] = this.#answers;
    if (next === undefined) return;
    const [neighbour, answer] = next;
    if (!neighbour.isSymmetric(this.#parts.host.clock.nowMs())) answer.packets.length = 0;
    const packet = answer.packets.shift();
    if (packet !== undefined) this.#parts.transmitter.toNeighbour(packet, neighbour, answer.port);
    this.#answers.delete(neighbour);
    if (answer.packets.length > 0) this.#answers.set(neighbour, answer);
    if (this.#answers.size > 0) this.#answering.request();
  }

  #absorb(copies: readonly Copy[], from: Neighbour): void {
    const { transmitter, host } = this.#parts;
    const decoded = copies.map((copy) => {
      const message = readMessage(new Reader(copy.message), transmitter.family);
      return { message, content: decodeContent(message, transmitter.family), ageMs: copy.ageMs };
    });
    for (const { message, content, ageMs } of decoded) {
      if (ageMs >= message.validityMs) continue;
      if (message.originator === transmitter.address) {
        if (content.kind === "seal") this.#outdo(message.sequence, host.clock.nowMs() - ageMs);
        continue;
      }
      const acceptance = this.#parts.learn(message, content, host.clock.nowMs() - ageMs);
      if (acceptance === "changed") this.#hasNews = true;
      if (acceptance === "full")
        this.#restsUntilMs.set(from, host.clock.nowMs() + REST_WHEN_FULL_MS);
    }
    if (this.#hasNews) this.#parts.spreadNews();
  }

  /** A neighbour holds an edition of ours. If it is from an earlier life, it must not win. */
  #outdo(sequence: number, bornAtMs: number): void {
    const { transmitter, topology } = this.#parts;
    const current = topology.records.get(transmitter.address)?.edition?.stamp;
    if (current !== undefined && isNewer(current, { sequence, bornAtMs })) return;
    const overtook = transmitter.numbering.overtake(sequence);
    if (overtook || current?.sequence !== sequence) this.#parts.republish();
  }
}

function inBatches(copies: readonly Copy[], room: number): Copy[][] {
  const batches: Copy[][] = [];
  let used = Number.POSITIVE_INFINITY;
  for (const copy of copies) {
    const size = copy.message.length + COPY_OVERHEAD_BYTES;
    if (used + size > room) {
      batches.push([]);
      used = 0;
    }
    batches.at(-1)?.push(copy);
    used += size;
  }
  return batches;
}
