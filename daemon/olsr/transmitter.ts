/** Numbers our messages and gets them out: on one interface, on all, or to one node by IP. */

import type { Host } from "../host/host.ts";
import { WarnOnce } from "../host/log.ts";
import type { LinkSocket, NodeSocket } from "../host/transport.ts";
import { type Address, type Family, familyOf } from "../net/address.ts";
import type { Neighbour } from "./neighbour.ts";
import { Numbering } from "./numbering.ts";
import { Outbox } from "./outbox.ts";
import type { Port } from "./settings.ts";
import type { ControlTraffic } from "./traffic.ts";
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
} from "./wire/packet.ts";

/** The TTL of a message that IP carries to one node. No OLSR node would process or repeat it. */
export const DIRECT_TTL = 0;

export type PacketHandler = (packet: Uint8Array, from: Address, port: Port | undefined) => void;

export class Transmitter {
  readonly address: Address;
  readonly family: Family;
  readonly numbering: Numbering;
  readonly #host: Host;
  readonly #traffic: ControlTraffic;
  readonly #received: PacketHandler;
  readonly #warnings: WarnOnce;
  readonly #nodeSocket: NodeSocket;
  readonly #open = new Map<Port, { socket: LinkSocket; outbox: Outbox }>();

  constructor(host: Host, address: Address, traffic: ControlTraffic, received: PacketHandler) {
    this.address = address;
    this.family = familyOf(address);
    this.#host = host;
    this.#traffic = traffic;
    this.#received = received;
    this.#warnings = new WarnOnce(host.log);
    this.#nodeSocket = host.transport.openNode(address, {
      received: (packet, from) => received(packet, from, undefined),
      // Routes come and go; whoever needs an answer asks again.
      failed: () => traffic.sendErrors++,
    });
    this.numbering = new Numbering(host, address);
  }

  get ports(): Port[] {
    return [...this.#open.keys()];
  }

  /** The largest body that a message may have on these ports. */
  bodyRoom(ports: readonly Port[] = this.ports): number {
    const mtu = Math.min(MAX_PACKET_BYTES, ...ports.map((port) => port.mtu));
    return packetRoom(mtu, this.family) - messageHeaderBytes(this.family);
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
    const outbox = new Outbox(this.#host, port, (packet) => socket.broadcast(this.#count(packet)));
    this.#open.set(port, { socket, outbox });
  }

  async closePort(port: Port): Promise<void> {
    const open = this.#open.get(port);
    this.#open.delete(port);
    open?.outbox.flush();
    await open?.socket.close();
  }

  async close(): Promise<void> {
    await Promise.all([
      ...this.ports.map((port) => this.closePort(port)),
      this.#nodeSocket.close(),
    ]);
  }

  /** To whoever hears these ports, at once and in as few packets as hold the drafts. */
  toNeighbours(drafts: readonly Draft[], validityMs: number, ports = this.ports): void {
    const messages = drafts.map((draft) => encodeMessage(this.#number(draft, 1, validityMs)));
    for (const port of ports) {
      const outbox = this.#open.get(port)?.outbox;
      for (const message of messages) outbox?.add(message);
      outbox?.flush();
    }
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
    this.#nodeSocket.send(this.#count(encodePacket(0, legible([message], this.family))), to);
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
