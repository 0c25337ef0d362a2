/** RFC 3626 §3.5: gathers one interface's messages into packets, and sends them with jitter. */
import type { Host } from "../host/host.ts";
import { familyOf } from "../net/address.ts";
import { Alarm } from "../timing/alarm.ts";
import { SEQUENCE_SPACE } from "./sequence.ts";
import type { Port } from "./settings.ts";
import { encodePacket, legible, packetRoom } from "./wire/packet.ts";

/** Enough to keep relays from colliding. The RFC's half second a hop would slow every change. */
const MAX_JITTER_MS = 40;

export class Outbox {
  readonly #port: Port;
  readonly #random: Host["random"];
  readonly #send: (packet: Uint8Array) => void;
  readonly #alarm: Alarm;
  #sequence: number;
  #waiting: Uint8Array[] = [];
  #waitingBytes = 0;

  constructor(
    host: Pick<Host, "clock" | "random">,
    port: Port,
    send: (packet: Uint8Array) => void,
  ) {
    this.#port = port;
    this.#random = host.random;
    this.#send = send;
    this.#alarm = new Alarm(host.clock, () => this.flush());
    this.#sequence = Math.floor(host.random() * SEQUENCE_SPACE);
  }

  /** A relayed message too large for this link travels alone, and IP fragments it. */
  add(message: Uint8Array): void {
    const room = packetRoom(this.#port.mtu, familyOf(this.#port.address));
    if (this.#waitingBytes + message.length > room) this.flush();
    if (this.#waiting.length === 0) this.#alarm.set(this.#random() * MAX_JITTER_MS);
    this.#waiting.push(message);
    this.#waitingBytes += message.length;
  }

  flush(): void {
    this.#alarm.clear();
    if (this.#waiting.length === 0) return;
    this.#sequence = (this.#sequence + 1) % SEQUENCE_SPACE;
    const packet = encodePacket(
      this.#sequence,
      legible(this.#waiting, familyOf(this.#port.address)),
    );
    this.#waiting = [];
    this.#waitingBytes = 0;
    this.#send(packet);
  }
}
