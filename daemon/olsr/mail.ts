/**
 * Plugins' letters: to neighbours, to the whole mesh, or to one node. A reliable letter is sent
 * again, by IP, to each addressee that has not returned a receipt. Each arrives at most once, as long as
 * it is among the latest that this node remembers.
 */

import type { Host } from "../host/host.ts";
import { type Address, familyOf } from "../net/address.ts";
import { type Extension, encodeEnvelope, type Letter } from "../wire/envelope.ts";
import { MAX_PAYLOAD_BYTES } from "../wire/payload.ts";
import type { Transmitter } from "./transmitter.ts";

const MAX_AWAITED = 256;
const MAX_REMEMBERED = 8192;
const RETRY_DELAYS_MS = [500, 500, 1000, 1000, 2000, 2000, 4000, 4000];
const VALIDITY_MS = 15_000;

export type Addressee = "neighbours" | "mesh" | { node: Address };

export interface Delivery {
  /** Those who returned a receipt. */
  delivered: Address[];
  silent: Address[];
}

/** One address family's way into the mesh. */
export interface Postbox {
  transmitter: Transmitter;
  braidNeighbours(): Address[];
  braidNodes(): Address[];
  reachesBraidNode(address: Address): boolean;
}

interface Awaited {
  delivered: Address[];
  silent: Set<Address>;
  finish(): void;
}

export class Mail {
  readonly #host: Host;
  readonly #postboxes: () => Postbox[];
  readonly #deliver: (topic: string, payload: Uint8Array, from: Address) => boolean;
  readonly #run: number;
  readonly #awaited = new Map<number, Awaited>();
  readonly #seen = new Set<string>();
  #lastNumber = 0;

  /** `deliver` returns false if nobody here reads that topic. */
  constructor(
    host: Host,
    postboxes: () => Postbox[],
    deliver: (topic: string, payload: Uint8Array, from: Address) => boolean,
  ) {
    this.#host = host;
    this.#postboxes = postboxes;
    this.#deliver = deliver;
    this.#run = Math.floor(host.random() * 2 ** 32);
  }

  /** No further reliable letter can be sent just now. */
  get isBusy(): boolean {
    return this.#awaited.size >= MAX_AWAITED;
  }

  send(to: Addressee, topic: string, payload: Uint8Array, reliable: boolean): Promise<Delivery> {
    checkPayload(payload);
    if (reliable && this.isBusy) {
      throw new RangeError(`${MAX_AWAITED} reliable messages are already waiting for receipts`);
    }
    const number = ++this.#lastNumber;
    const letter = {
      topic,
      payload: Uint8Array.from(payload),
      run: this.#run,
      number,
      wantsReceipt: reliable,
    };
    const addressees = this.#post(to, letter);
    if (!reliable) return Promise.resolve({ delivered: [], silent: [] });
    return this.#awaitReceipts(letter, addressees);
  }

  receive(mail: Extract<Extension, { kind: "letter" | "receipt" }>, from: Address): void {
    if (mail.kind === "receipt") {
      const awaited = mail.run === this.#run ? this.#awaited.get(mail.number) : undefined;
      if (!awaited?.silent.delete(from)) return;
      awaited.delivered.push(from);
      if (awaited.silent.size === 0) awaited.finish();
      return;
    }
    const identity = `${mail.run} ${mail.number}`;
    if (!this.#seen.has(identity)) {
      if (!this.#deliver(mail.topic, mail.payload, from)) return;
      this.#seen.add(identity);
      const [oldest = ""] = this.#seen;
      if (this.#seen.size > MAX_REMEMBERED) this.#seen.delete(oldest);
    }
    if (mail.wantsReceipt) this.#toNode({ receipt: { run: mail.run, number: mail.number } }, from);
  }

  stop(): void {
    for (const awaited of this.#awaited.values()) awaited.finish();
  }

  /** Gives the nodes that should get the letter. */
  #post(to: Addressee, letter: Letter): Address[] {
    if (typeof to === "object") {
      this.#toNode({ letter }, to.node);
      return [to.node];
    }
    return this.#postboxes().flatMap((postbox) => {
      const origin = postbox.transmitter.guard?.vouchFor(letter) ?? null;
      const draft = encodeEnvelope({ letter: { ...letter, origin } });
      if (to === "mesh") {
        postbox.transmitter.flood(draft, VALIDITY_MS);
        return postbox.braidNodes();
      }
      postbox.transmitter.toNeighbours([draft], VALIDITY_MS);
      return postbox.braidNeighbours();
    });
  }

  /** Never toward an unknown address, which a default route would carry out of the mesh. */
  #toNode(envelope: Parameters<typeof encodeEnvelope>[0], node: Address): void {
    const postbox = this.#postboxes().find(
      ({ transmitter }) => transmitter.family === familyOf(node),
    );
    if (postbox?.reachesBraidNode(node)) postbox.transmitter.toNode(encodeEnvelope(envelope), node);
  }

  #awaitReceipts(letter: Letter, addressees: Address[]): Promise<Delivery> {
    const { clock } = this.#host;
    return new Promise((resolve) => {
      const delays = [...RETRY_DELAYS_MS];
      const retry = (): void => {
        const delayMs = delays.shift();
        if (delayMs === undefined) {
          awaited.finish();
          return;
        }
        for (const node of awaited.silent) this.#toNode({ letter }, node);
        timer = clock.after(delayMs, retry);
      };
      let timer = clock.after(delays.shift() ?? 0, retry);
      const awaited: Awaited = {
        delivered: [],
        silent: new Set(addressees),
        finish: () => {
          timer.cancel();
          this.#awaited.delete(letter.number);
          resolve({ delivered: awaited.delivered, silent: [...awaited.silent] });
        },
      };
      this.#awaited.set(letter.number, awaited);
      if (addressees.length === 0) awaited.finish();
    });
  }
}

export function checkPayload(payload: Uint8Array): void {
  if (!(payload instanceof Uint8Array))
    throw new TypeError("a message must encode to a Uint8Array");
  if (payload.length > MAX_PAYLOAD_BYTES) {
    throw new RangeError(
      `a message has ${payload.length} bytes; the limit is ${MAX_PAYLOAD_BYTES}`,
    );
  }
}
