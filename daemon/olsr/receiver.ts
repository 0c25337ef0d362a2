/** RFC 3626 §3.4: what becomes of a packet that arrives. */

import type { Host } from "../host/host.ts";
import { WarnOnce } from "../host/log.ts";
import { type Address, isLinkLocal, isRouterAddress } from "../net/address.ts";
import { Malformed } from "../wire/cursor.ts";
import { decodeEnvelope } from "../wire/envelope.ts";
import {
  decodePacket,
  fingerprintOf,
  type Message,
  MessageType,
  type Packet,
} from "../wire/packet.ts";
import type { Port } from "../wire/port.ts";
import type { ControlTraffic } from "../wire/traffic.ts";
import { type Content, decodeContent, isNeighbourly } from "./content.ts";
import { DuplicateSet, floodVerdict, identityOf, oneHopFurther } from "./flooding.ts";
import type { Link } from "./link.ts";
import type { Neighbourhood, Sender } from "./neighbourhood.ts";
import { isRefrain, Refrains } from "./refrains.ts";
import { DIRECT_TTL, type Transmitter } from "./transmitter.ts";

/** How a message reached us. */
export type Way = { kind: "link"; sender: Sender } | { kind: "flood" } | { kind: "direct" };

export interface ReceiverParts {
  host: Host;
  traffic: ControlTraffic;
  transmitter: Transmitter;
  neighbourhood: Neighbourhood;
  isOurs(address: Address): boolean;
  /** A message bears our address, and a number that we have not given out. */
  heardNamesake(): void;
  heard(link: Link, packetSequence: number): void;
  process(message: Message, content: Content, way: Way): void;
}

interface Arrival {
  message: Message;
  /** Undefined where it was not needed to read the message. */
  identity: number | undefined;
  /** Undefined for a duplicate. */
  content: Content | undefined;
}

export class Receiver {
  readonly duplicates = new DuplicateSet();
  readonly #refrains = new Refrains();
  readonly #parts: ReceiverParts;
  readonly #warnings: WarnOnce;

  constructor(parts: ReceiverParts) {
    this.#parts = parts;
    this.#warnings = new WarnOnce(parts.host);
  }

  receive(bytes: Uint8Array, from: Address, port: Port | undefined): void {
    const { traffic, transmitter, isOurs } = this.#parts;
    if (isOurs(from) || !(isRouterAddress(from) || isLinkLocal(from))) return;
    traffic.receivedPackets++;
    traffic.receivedBytes += bytes.length;
    try {
      const packet = decodePacket(bytes, transmitter.family);
      const [first] = packet.messages;
      const isDirect = first?.ttl === DIRECT_TTL && first.type === MessageType.extension;
      if (!isDirect && port === undefined) return;
      const peer = { address: from, port: isDirect ? undefined : port };
      const admission = transmitter.guard?.admit(bytes, packet, peer) ?? "unsigned";
      if (admission === "refused") return;
      if (peer.port !== undefined) {
        const isSigned = admission === "signed";
        this.#receiveBroadcast(packet, {
          port: peer.port,
          address: from,
          packetSequence: packet.sequence,
          isSigned,
        });
        const link = this.#parts.neighbourhood.link(peer.port, from);
        if (link !== undefined) link.fingerprint = fingerprintOf(bytes);
      } else if (first?.originator === from) {
        this.#process(first, { kind: "direct" });
      }
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      this.#countMalformed(from, error);
    }
  }

  #countMalformed(from: Address, { message: cause }: Malformed): void {
    this.#parts.traffic.malformedPackets++;
    this.#warnings.warn(
      from,
      { from, cause },
      "dropped a malformed packet; further ones are only counted",
    );
  }

  #receiveBroadcast(packet: Packet, sender: Sender): void {
    const { neighbourhood, transmitter, isOurs } = this.#parts;
    const link = neighbourhood.link(sender.port, sender.address);
    // Everything is decoded before anything is believed, so a bad packet leaves no trace.
    const arrivals: Arrival[] = [];
    for (const message of packet.messages) {
      const { originator, sequence, ttl } = message;
      if (originator === transmitter.address && !transmitter.numbering.mayHaveIssued(sequence))
        this.#parts.heardNamesake();
      if (ttl === 0 || isOurs(originator) || !isRouterAddress(originator)) continue;
      const arrival = this.#read(message, link);
      if (arrival !== undefined) arrivals.push(arrival);
    }

    if (link !== undefined) this.#parts.heard(link, packet.sequence);
    for (const arrival of arrivals) {
      if (arrival.content?.kind === "hello")
        this.#parts.process(arrival.message, arrival.content, { kind: "link", sender });
      else this.#consider(arrival, sender);
    }
  }

  #read(message: Message, link: Link | undefined): Arrival | undefined {
    const repeated = link && this.#refrains.repeatedBy(message, link);
    if (repeated) return { message, identity: undefined, content: repeated };
    const identity = identityOf(message);
    if (this.duplicates.sighting(identity) !== "new")
      return { message, identity, content: undefined };
    try {
      const content = decodeContent(message, this.#parts.transmitter.family);
      if (link && isRefrain(content)) this.#refrains.note(message, link, content);
      return { message, identity, content };
    } catch (error) {
      // A relay need not read what it repeats, so its own messages are none the worse.
      if (message.hops === 0 || !(error instanceof Malformed)) throw error;
      this.#countMalformed(message.originator, error);
      return undefined;
    }
  }

  #consider(arrival: Arrival, sender: Sender): void {
    const { message, content } = arrival;
    const { neighbourhood, transmitter, traffic, host } = this.#parts;
    const nowMs = host.clock.nowMs();
    const neighbour = neighbourhood.symmetricSender(sender, nowMs);
    if (neighbour === undefined) return;

    // olsrd passes messages of TTL 1 along cables, so the sender need not be their originator.
    if (content !== undefined && isNeighbourly(content)) {
      const isTheirs = message.originator === neighbour.address;
      if (isTheirs) this.#parts.process(message, content, { kind: "link", sender });
      return;
    }

    const { identity = identityOf(message) } = arrival;
    const seen = this.duplicates.sighting(identity);
    if (seen === "new" && content !== undefined) {
      if (!this.#isCredible(message, content, sender)) return;
      this.duplicates.note(identity, "processed");
      this.#parts.process(message, content, { kind: "flood" });
    }
    if (seen === "processed" && this.#mayBeImpostor(message, sender)) return;
    if (floodVerdict(message, seen, neighbour.choseUsAsRelay(nowMs)) === "repeat") {
      this.duplicates.note(identity, "repeated");
      traffic.relayedMessages++;
      transmitter.repeat(oneHopFurther(message));
    }
  }

  /** Mail may move a radio, so it is neither read nor repeated on the word of a relay alone. */
  #isCredible({ originator }: Message, content: Content, { isSigned }: Sender): boolean {
    const { guard } = this.#parts.transmitter;
    if (guard === undefined) return true;
    if (content.kind !== "letter") return content.kind !== "receipt";
    return guard.admitsLetter(
      originator,
      content,
      content.origin,
      isSigned ? "signed" : "unsigned",
    );
  }

  /** Identities can be made to collide, so a letter that only seems known must not get our signature. */
  #mayBeImpostor(message: Message, { isSigned }: Sender): boolean {
    const { guard } = this.#parts.transmitter;
    if (guard === undefined || isSigned || message.type !== MessageType.extension) return false;
    return ["letter", "receipt"].includes(decodeEnvelope(message.body).kind);
  }

  #process(message: Message, way: Way): void {
    this.#parts.process(message, decodeContent(message, this.#parts.transmitter.family), way);
  }
}
