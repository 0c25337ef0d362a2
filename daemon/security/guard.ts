/**
 * One address family's door: signs what leaves, and admits only what is signed and fresh. A
 * broadcast is signed by its last sender; a packet to one node, and a letter, by their origin.
 */

import type { Host } from "../host/host.ts";
import { isFull, WarnOnce } from "../host/log.ts";
import { type Address, addressBytes } from "../net/address.ts";
import { Alarm } from "../timing/alarm.ts";
import type { Letter, Origin, Signature } from "../wire/envelope.ts";
import type { Packet } from "../wire/packet.ts";
import type { Port } from "../wire/port.ts";
import type { ControlTraffic } from "../wire/traffic.ts";
import { type Count, REPEAT_AFTER_MS, SenderRecord } from "./freshness.ts";
import type { Covered, Keyring } from "./keyring.ts";
import { type Ends, readSignature, signPacket } from "./signature.ts";

export const INDEX_BYTES = 8;
const MAX_SENDERS = 20_000;
const SWEEP_MS = 60_000;

/** For this long after a signed packet, an unsigned one from the same address is a forgery. */
const KNOWN_TO_SIGN_MS = 20_000;

/** By then each node has said anew what a forgery may have taken back. */
const UNSIGNED_LASTS_S = 600;

const REFUSALS = {
  unsigned: "ignoring unsigned packets; give the sender the key, or set accept_unsigned",
  "wrong key": "ignoring packets that none of our keys has signed",
  replayed: "ignoring packets that were seen before",
} as const;

/** A neighbour on `port`; or without one, a node that IP reaches. */
export interface Peer {
  address: Address;
  port: Port | undefined;
}

export type Admission = "signed" | "unsigned" | "refused";

export interface GuardParts {
  host: Host;
  keyring: Keyring;
  traffic: ControlTraffic;
  /** The node's main address. */
  address: Address;
  /** Sends a packet that holds nothing but a signature. */
  send(peer: Peer, fields: Partial<Signature>): void;
  /** One of us now believes the other, and what was sent before is worth sending again. */
  introduced(peer: Peer, by: "us" | "them"): void;
}

function nameOf({ address, port }: Peer): string {
  return `${port?.name ?? ""} ${address}`;
}

function coveredOf(origin: Address, letter: Letter, { index, counter }: Count): Covered {
  const { topic, payload, run, number, wantsReceipt } = letter;
  return ["letter", origin, index, counter, topic, payload, run, number, Number(wantsReceipt)];
}

export class Guard {
  readonly #parts: GuardParts;
  readonly #warnings: WarnOnce;
  readonly #senders = new Map<string, SenderRecord>();
  readonly #challenged = new Map<SenderRecord, Peer>();
  readonly #repeat: Alarm;
  #count: Count;
  #sweptAtMs = 0;
  #unsignedUntilMs = Number.NEGATIVE_INFINITY;

  constructor(parts: GuardParts) {
    this.#parts = parts;
    this.#warnings = new WarnOnce(parts.host);
    this.#repeat = new Alarm(parts.host.clock, () => this.#repeatChallenges());
    this.#count = this.#newCount();
  }

  /** For how long routes may yet rest on a packet that came unsigned, here or anywhere in the mesh. */
  get unsignedS(): number {
    return Math.max(0, Math.floor((this.#unsignedUntilMs - this.#parts.host.clock.nowMs()) / 1000));
  }

  /** Neighbours pass this on under their signatures, so no forged route can hide it. */
  noteUnsigned(seconds: number): void {
    if (seconds > this.unsignedS)
      this.#unsignedUntilMs =
        this.#parts.host.clock.nowMs() + 1000 * Math.min(seconds, UNSIGNED_LASTS_S) - 1;
  }

  sign(
    ends: Ends,
    sequence: number,
    messages: readonly Uint8Array[],
    fields: Partial<Signature>,
  ): Uint8Array {
    const signature = { ...fields, ...this.#nextCount() };
    return signPacket(this.#parts.keyring, ends, { sequence, messages }, signature);
  }

  /** For a letter that others will pass on. */
  vouchFor(letter: Letter): Origin {
    const count = this.#nextCount();
    const macs = this.#parts.keyring.macs(coveredOf(this.#parts.address, letter, count));
    return { ...count, macs };
  }

  /** For a datagram of another protocol than OLSR. `covered` says what it is, and between whom. */
  vouchForDatagram(covered: Covered): Origin {
    const { index, counter } = this.#nextCount();
    return { index, counter, macs: this.#parts.keyring.macs([...covered, index, counter]) };
  }

  /**
   * It rests on what OLSR's challenges have proven of the sender's `links`. Its count is used up on all
   * of them, so that it cannot be played again on another.
   */
  admitsDatagram(
    covered: Covered,
    origin: Origin | undefined,
    sender: Peer,
    links: readonly Peer[],
  ): boolean {
    const { keyring, host } = this.#parts;
    if (!origin || !keyring.verifies(origin.macs, [...covered, origin.index, origin.counter])) {
      this.#refuse(sender, origin ? "wrong key" : "unsigned");
      return false;
    }
    const verdicts = links.map((link) =>
      this.#senders.get(nameOf(link))?.judge(origin, host.clock.nowMs()),
    );
    if (verdicts.includes("replayed")) this.#refuse(sender, "replayed");
    return verdicts.includes("fresh") && !verdicts.includes("replayed");
  }

  signs(peer: Peer): boolean {
    const atMs = this.#senders.get(nameOf(peer))?.acceptedAtMs ?? Number.NEGATIVE_INFINITY;
    return this.#parts.host.clock.nowMs() - atMs < KNOWN_TO_SIGN_MS;
  }

  admit(bytes: Uint8Array, packet: Packet, peer: Peer): Admission {
    const { keyring, address, host } = this.#parts;
    const ends = { from: peer.address, to: peer.port ? undefined : address };
    const signature = readSignature(keyring, ends, bytes, packet);
    if (typeof signature === "string") {
      if (!peer.port?.acceptsUnsigned || this.signs(peer)) return this.#refuse(peer, signature);
      this.noteUnsigned(UNSIGNED_LASTS_S);
      return "unsigned";
    }
    const record = this.#recordOf(peer);
    if (record === undefined) return "refused";
    const nowMs = host.clock.nowMs();
    const isProven = record.acceptResponse(signature.response, signature, nowMs);
    const freshness = isProven ? "fresh" : record.judge(signature, nowMs);
    if (freshness === "replayed") return this.#refuse(peer, freshness);

    const ours = addressBytes(peer.port?.address ?? address);
    const mustRespond =
      Buffer.compare(signature.challenged, ours) === 0 && record.mayRespond(nowMs);
    const response = mustRespond ? { response: signature.challenge } : undefined;
    const challenge = freshness === "unknown" ? this.#challenge(peer, record) : undefined;
    if (response || challenge) this.#parts.send(peer, { ...response, ...challenge });
    if (response) this.#parts.introduced(peer, "them");
    if (isProven) this.#parts.introduced(peer, "us");
    return freshness === "fresh" ? "signed" : "refused";
  }

  /**
   * A relay that signs has made sure that the letter is new, or had it from one that did. After
   * any other relay, only the origin can tell us.
   */
  admitsLetter(from: Address, letter: Letter, origin: Origin | undefined, via: Admission): boolean {
    const peer = { address: from, port: undefined };
    if (!origin || !this.#parts.keyring.verifies(origin.macs, coveredOf(from, letter, origin))) {
      this.#refuse(peer, origin ? "wrong key" : "unsigned");
      return false;
    }
    const record = via === "signed" ? this.#senders.get(nameOf(peer)) : this.#recordOf(peer);
    const freshness = record?.judge(origin, this.#parts.host.clock.nowMs());
    if (via === "signed" || freshness === "fresh") return true;
    const challenge = record && freshness === "unknown" ? this.#challenge(peer, record) : undefined;
    if (challenge) this.#parts.send(peer, challenge);
    if (freshness === "replayed") this.#refuse(peer, freshness);
    return false;
  }

  stop(): void {
    this.#repeat.stop();
  }

  #refuse(peer: Peer, reason: keyof typeof REFUSALS): "refused" {
    this.#parts.traffic.refused[reason]++;
    const fields = { from: peer.address, interface: peer.port?.name };
    this.#warnings.warn(`${reason} ${nameOf(peer)}`, fields, REFUSALS[reason]);
    return "refused";
  }

  #challenge(peer: Peer, record: SenderRecord): Partial<Signature> | undefined {
    const { crypto, clock } = this.#parts.host;
    const challenge = record.challenge(crypto, clock.nowMs());
    this.#challenged.set(record, peer);
    this.#repeat.setNoLaterThan(REPEAT_AFTER_MS);
    return challenge && { challenge, challenged: addressBytes(peer.address) };
  }

  #repeatChallenges(): void {
    for (const [record, peer] of [...this.#challenged]) {
      this.#challenged.delete(record);
      const challenge = record.wantsToRepeat ? this.#challenge(peer, record) : undefined;
      if (challenge) this.#parts.send(peer, challenge);
    }
  }

  /** Only a valid MAC leads here, so nobody without the key can make up senders. */
  #recordOf(peer: Peer): SenderRecord | undefined {
    const nowMs = this.#parts.host.clock.nowMs();
    if (nowMs - this.#sweptAtMs > SWEEP_MS) {
      this.#sweptAtMs = nowMs;
      for (const [name, record] of this.#senders)
        if (record.isForgotten(nowMs)) this.#senders.delete(name);
    }
    const name = nameOf(peer);
    if (
      !this.#senders.has(name) &&
      !isFull(this.#parts.host.log, "senders", this.#senders.size, MAX_SENDERS)
    )
      this.#senders.set(name, new SenderRecord());
    return this.#senders.get(name);
  }

  #newCount(): Count {
    return { index: this.#parts.host.crypto.randomBytes(INDEX_BYTES), counter: 0 };
  }

  #nextCount(): Count {
    if (this.#count.counter === 2 ** 32 - 1) this.#count = this.#newCount();
    this.#count.counter++;
    return { ...this.#count };
  }
}
