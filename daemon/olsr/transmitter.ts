/** Numbers our messages and gets them out: on one interface, on all, or to one node by IP. */

import type { Host } from "../host/host.ts";
import { WarnOnce } from "../host/log.ts";
import type { LinkSocket, NodeSocket } from "../host/transport.ts";
import { type Address, type Family, familyOf } from "../net/address.ts";
import { Guard, type Peer } from "../security/guard.ts";
import type { Keyring } from "../security/keyring.ts";
import type { Signature } from "../wire/envelope.ts";
import {
  type Draft,
  encodeMessage,
  encodePacket,
  legible,
  MAX_PACKET_BYTES,
  MAX_TTL,
  type Message,
  messageHeaderBytes,
  packetRoom,
  SIGNATURE_BYTES,
} from "../wire/packet.ts";
import type { Port } from "../wire/port.ts";
import type { ControlTraffic } from "../wire/traffic.ts";
import type { Neighbour } from "./neighbour.ts";
import { Numbering } from "./numbering.ts";
import { Outbox } from "./outbox.ts";

/** The TTL of a message that IP carries to one node. No OLSR node would process or repeat it. */
export const DIRECT_TTL = 0;

/** A node that has yet to challenge us drops our packets, so the last few are kept for it. */
const KEPT_FOR_CHALLENGERS = 64;
const KEPT_MS = 2000;

/** Its framing, topic and MACs, and those of a repair. */
const NOTICE_OVERHEAD_BYTES = 130;

export interface TransmitterParts {
  host: Host;
  traffic: ControlTraffic;
  keyring: Keyring | undefined;
  received(packet: Uint8Array, from: Address, port: Port | undefined): void;
  neighbourIntroduced(): void;
}

export class Transmitter {
  readonly address: Address;
  readonly family: Family;
  readonly numbering: Numbering;
  /** Undefined in a mesh without a key. */
  readonly guard: Guard | undefined;
  readonly #host: Host;
  readonly #traffic: ControlTraffic;
  readonly #received: TransmitterParts["received"];
  readonly #warnings: WarnOnce;
  readonly #nodeSocket: NodeSocket;
  readonly #open = new Map<Port, { socket: LinkSocket; outbox: Outbox }>();
  #lately: { to: Address; message: Uint8Array; atMs: number }[] = [];

  constructor(address: Address, parts: TransmitterParts) {
    const { host, traffic, keyring, received } = parts;
    this.address = address;
    this.family = familyOf(address);
    this.#host = host;
    this.#traffic = traffic;
    this.#received = received;
    this.#warnings = new WarnOnce(host);
    this.#nodeSocket = host.transport.openNode(address, {
      received: (packet, from) => received(packet, from, undefined),
      // Routes come and go; whoever needs an answer asks again.
      failed: () => traffic.sendErrors++,
    });
    this.numbering = new Numbering(host, address);
    this.guard =
      keyring &&
      new Guard({
        host,
        keyring,
        traffic,
        address,
        send: (peer, fields) => this.#sendSignature(peer, fields),
        introduced: (peer, by) => {
          if (peer.port !== undefined) parts.neighbourIntroduced();
          else if (by === "them") this.#sendAgain(peer.address);
        },
      });
  }

  get ports(): Port[] {
    return [...this.#open.keys()];
  }

  /** The largest body that a message may have on these ports. */
  bodyRoom(ports: readonly Port[] = this.ports): number {
    const mtu = Math.min(MAX_PACKET_BYTES, ...ports.map((port) => port.mtu));
    return this.#packetRoom(mtu) - messageHeaderBytes(this.family);
  }

  /** For the payload of one of the core's own notices, so that IP need not split it. */
  noticeRoom(): number {
    return Math.max(0, this.bodyRoom() - NOTICE_OVERHEAD_BYTES);
  }

  openPort(port: Port): void {
    const socket = this.#host.transport.openLink(port.index, port.address, {
      received: (packet, from) => this.#received(packet, from, port),
      failed: (error) => {
        this.#traffic.sendErrors++;
        const fields = { interface: port.name, cause: error.message };
        this.#warnings.warn(`${port.name} ${error.message}`, fields, "cannot send OLSR packets");
      },
    });
    const outbox = new Outbox(this.#host, {
      room: () => this.#packetRoom(port.mtu),
      send: (sequence, messages) => {
        const packet = this.#pack(port.address, undefined, sequence, messages);
        socket.broadcast(this.#count(packet));
        // With its signature, a large relayed message is more than olsrd reads.
        if (packet.length > MAX_PACKET_BYTES && port.acceptsUnsigned)
          socket.broadcast(this.#count(encodePacket(sequence, messages)));
      },
    });
    this.#open.set(port, { socket, outbox });
  }

  async closePort(port: Port): Promise<void> {
    const open = this.#open.get(port);
    this.#open.delete(port);
    open?.outbox.flush();
    await open?.socket.close();
  }

  async close(): Promise<void> {
    this.guard?.stop();
    await Promise.all([
      ...this.ports.map((port) => this.closePort(port)),
      this.#nodeSocket.close(),
    ]);
  }

  /** To whoever hears these ports, at once and in as few packets as hold the drafts. */
  toNeighbours(drafts: readonly Draft[], validityMs: number, ports = this.ports): void {
    const messages = drafts.map((draft) => encodeMessage(this.#number(draft, 1, validityMs)));
    for (const port of ports) this.#open.get(port)?.outbox.sendNow(messages);
  }

  /**
   * By broadcast on `port`, or without one by IP. A broadcast needs no route, and a unicast is
   * retried by the radio: whoever tries both in turn gets through either kind of trouble.
   */
  toNeighbour(draft: Draft, neighbour: Neighbour, port: Port | undefined): void {
    if (port !== undefined) this.toNeighbours([draft], 0, [port]);
    else if (neighbour.bestLink(this.#host.clock.nowMs())) this.toNode(draft, neighbour.address);
  }

  flood(draft: Draft, validityMs: number): Message {
    const message = this.#number(draft, MAX_TTL, validityMs);
    this.repeat(message);
    return message;
  }

  repeat(message: Message): void {
    const bytes = encodeMessage(message);
    for (const { outbox } of this.#open.values()) outbox.add(bytes);
  }

  /** Uses up no sequence number, since neighbours take a gap in them for loss. */
  toNode(draft: Draft, to: Address): void {
    const header = { originator: this.address, ttl: DIRECT_TTL, hops: 0, sequence: 0 };
    const message = encodeMessage({ ...draft, ...header, validityMs: 0 });
    this.#sendToNode(to, [message]);
    if (this.guard === undefined) return;
    this.#lately.push({ to, message, atMs: this.#host.clock.nowMs() });
    if (this.#lately.length > KEPT_FOR_CHALLENGERS) this.#lately.shift();
  }

  #sendToNode(to: Address, messages: Uint8Array[], fields?: Partial<Signature>): void {
    this.#nodeSocket.send(this.#count(this.#pack(this.address, to, 0, messages, fields)), to);
  }

  #sendAgain(node: Address): void {
    const sinceMs = this.#host.clock.nowMs() - KEPT_MS;
    const due = this.#lately.filter(({ to, atMs }) => to === node && atMs > sinceMs);
    this.#lately = this.#lately.filter(({ to }) => to !== node);
    for (const { message } of due) this.#sendToNode(node, [message]);
  }

  #sendSignature({ address, port }: Peer, fields: Partial<Signature>): void {
    const open = port && this.#open.get(port);
    if (port === undefined) this.#sendToNode(address, [], fields);
    if (port === undefined || open === undefined) return;
    const packet = this.#pack(port.address, undefined, open.outbox.nextSequence(), [], fields);
    open.socket.broadcast(this.#count(packet));
  }

  #pack(
    from: Address,
    to: Address | undefined,
    sequence: number,
    messages: Uint8Array[],
    fields: Partial<Signature> = {},
  ): Uint8Array {
    return (
      this.guard?.sign({ from, to }, sequence, messages, fields) ??
      encodePacket(sequence, legible(messages, this.family))
    );
  }

  #packetRoom(mtu: number): number {
    return packetRoom(mtu, this.family) - (this.guard ? SIGNATURE_BYTES : 0);
  }

  #number(draft: Draft, ttl: number, validityMs: number): Message {
    const sequence = this.numbering.nextMessage();
    return { ...draft, originator: this.address, ttl, hops: 0, sequence, validityMs };
  }

  #count(packet: Uint8Array): Uint8Array {
    this.#traffic.sentPackets++;
    this.#traffic.sentBytes += packet.length;
    return packet;
  }
}
