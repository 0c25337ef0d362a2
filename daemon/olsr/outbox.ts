/** RFC 3626 §3.5: gathers one interface's messages into packets, and sends them with jitter. */
import type { Host } from "../host/host.ts";

import { Alarm } from "../timing/alarm.ts";
import { SEQUENCE_SPACE } from "./sequence.ts";

/** Enough to keep relays from colliding. The RFC's half second a hop would slow every change. */
const MAX_JITTER_MS = 40;

export interface Outlet {
  /** For the messages of one packet. */
  room(): number;
  send(sequence: number, messages: Uint8Array[]): void;
}

export class Outbox {
  readonly #outlet: Outlet;
  readonly #random: Host["random"];
  readonly #alarm: Alarm;
  #sequence: number;
  #waiting: Uint8Array[] = [];
  #waitingBytes = 0;

  constructor(host: Pick<Host, "clock" | "random">, outlet: Outlet) {
    this.#outlet = outlet;
    this.#random = host.random;

    this.#alarm = new Alarm(host.clock, () => this.flush());
    this.#sequence = Math.floor(host.random() * SEQUENCE_SPACE);
  }

  add(message: Uint8Array): void {
    this.#append(message);
    if (this.#waiting.length === 1) this.#alarm.set(this.#random() * MAX_JITTER_MS);
  }

  /** What waits goes with them. */
  sendNow(messages: readonly Uint8Array[]): void {
    for (const message of messages) this.#append(message);
    this.flush();
  }

  flush(): void {
    this.#alarm.clear();
    if (this.#waiting.length === 0) return;
    const messages = this.#waiting;
    this.#waiting = [];
    this.#waitingBytes = 0;
    this.#outlet.send(this.nextSequence(), messages);
  }

  nextSequence(): number {
    this.#sequence = (this.#sequence + 1) % SEQUENCE_SPACE;
    return this.#sequence;
  }

  /** A relayed message too large for this link travels alone, and IP fragments it. */
  #append(message: Uint8Array): void {
    if (this.#waitingBytes + message.length > this.#outlet.room()) this.flush();
    this.#waiting.push(message);
    this.#waitingBytes += message.length;
  }
}
