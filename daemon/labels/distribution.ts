/**
 * Köbel's (2015) label distribution protocol (M-LDP), over one hop. Here the node that will read
 * a label chooses it. New bindings are broadcast once; every HELLO says how many there are, and a
 * neighbour that is behind asks for the rest. Until it has a label, it sends plain IP.
 */

import type { Host } from "../host/host.ts";
import { isFull } from "../host/log.ts";
import { type Address, addressBytes, addressSize } from "../net/address.ts";
import type { Neighbour } from "../olsr/neighbour.ts";
import type { Transmitter } from "../olsr/transmitter.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import { inParts, Reader, Writer } from "../wire/cursor.ts";
import { type Extension, encodeEnvelope } from "../wire/envelope.ts";
import type { Draft } from "../wire/packet.ts";
import type { Port } from "../wire/port.ts";
import { type Bindings, isDynamicLabel } from "./bindings.ts";

const PUSH_PACE: Pace = { delayMs: 100, gapMs: 250, burst: 8, sustainedGapMs: 2000 };
const ASK_EVERY_MS = 400;

/** Neighbours whose labels are kept; the others get plain IP. */
const MAX_PROMISERS = 256;
const ENVELOPE_OVERHEAD_BYTES = 28;

/** What one neighbour has promised us. */
interface Promises {
  run: number;
  /** We have all its bindings up to here. */
  serial: number;
  labels: Map<Address, number>;
  endpoints: Map<number, Address>;
  askedAtMs: number;
  asks: number;
}

export class LabelDistribution {
  readonly #host: Host;
  readonly #transmitter: Transmitter;
  readonly #bindings: Bindings;
  readonly #changed: () => void;
  readonly #push: Throttle;
  readonly #promises = new Map<Neighbour, Promises>();
  readonly #answeredAtMs = new WeakMap<Neighbour, number>();
  #pushedSerial: number;

  constructor(host: Host, transmitter: Transmitter, bindings: Bindings, changed: () => void) {
    this.#host = host;
    this.#transmitter = transmitter;
    this.#bindings = bindings;
    this.#changed = changed;
    this.#pushedSerial = bindings.lastSerial;
    this.#push = new Throttle(host.clock, PUSH_PACE, () => {
      transmitter.toNeighbours(this.#batchesAfter(this.#pushedSerial), 0);
      this.#pushedSerial = bindings.lastSerial;
    });
  }

  /** For the summary that follows each HELLO. */
  get greeting(): { labelRun?: number; labelSerial?: number } {
    const { run, byEndpoint } = this.#bindings;
    return byEndpoint.size === 0 ? {} : { labelRun: run, labelSerial: this.#pushedSerial };
  }

  labelAt(neighbour: Neighbour, endpoint: Address): number | undefined {
    return this.#promises.get(neighbour)?.labels.get(endpoint);
  }

  announceSoon(): void {
    if (this.#bindings.lastSerial > this.#pushedSerial) this.#push.request();
  }

  /** `port` is undefined for a message that came by IP. */
  receive(neighbour: Neighbour, content: Extension, port: Port | undefined): void {
    if (content.kind === "summary") {
      const promises = this.#promisesOf(neighbour, content.labelRun);
      if (promises && promises.serial < content.labelSerial) this.#ask(neighbour, promises, port);
    } else if (content.kind === "labelRequest") {
      const isForUs = Buffer.compare(content.to, addressBytes(this.#transmitter.address)) === 0;
      if (isForUs) this.#answer(neighbour, content.after, port);
    } else if (content.kind === "labels") {
      const promises = this.#promisesOf(neighbour, content.run);
      if (promises) this.#learn(promises, content);
    }
  }

  stop(): void {
    this.#push.stop();
  }

  /** A new run voids all earlier promises. */
  #promisesOf(neighbour: Neighbour, run: number): Promises | undefined {
    const known = this.#promises.get(neighbour);
    if (known?.run === run) return known;
    for (const each of this.#promises.keys())
      if (each.links.size === 0) this.#promises.delete(each);
    if (
      !known &&
      isFull(this.#host.log, "neighbours with labels", this.#promises.size, MAX_PROMISERS)
    )
      return undefined;
    const fresh = {
      run,
      serial: 0,
      labels: new Map(),
      endpoints: new Map(),
      askedAtMs: Number.NEGATIVE_INFINITY,
      asks: 0,
    };
    this.#promises.set(neighbour, fresh);
    if (known?.labels.size) this.#changed();
    return fresh;
  }

  #ask(neighbour: Neighbour, promises: Promises, port: Port | undefined): void {
    const nowMs = this.#host.clock.nowMs();
    if (nowMs - promises.askedAtMs < ASK_EVERY_MS) return;
    promises.askedAtMs = nowMs;
    const request = encodeEnvelope({
      labelRequest: { after: promises.serial, to: addressBytes(neighbour.address) },
    });
    this.#transmitter.toNeighbour(request, neighbour, promises.asks++ % 2 === 0 ? port : undefined);
  }

  #answer(neighbour: Neighbour, after: number, port: Port | undefined): void {
    const nowMs = this.#host.clock.nowMs();
    if (nowMs - (this.#answeredAtMs.get(neighbour) ?? Number.NEGATIVE_INFINITY) < ASK_EVERY_MS / 2)
      return;
    this.#answeredAtMs.set(neighbour, nowMs);
    for (const batch of this.#batchesAfter(after))
      this.#transmitter.toNeighbour(batch, neighbour, port);
  }

  #batchesAfter(serial: number): Draft[] {
    const { run, lastSerial } = this.#bindings;
    const room = this.#transmitter.bodyRoom() - ENVELOPE_OVERHEAD_BYTES;
    const parts = inParts(
      this.#bindings.after(serial),
      room / (addressSize(this.#transmitter.family) + 2),
    );
    return parts.map((part, index) => {
      const writer = new Writer();
      for (const { endpoint, label } of part) writer.address(endpoint).u16(label);
      const after = parts[index - 1]?.at(-1)?.serial ?? serial;
      const upTo = index === parts.length - 1 ? lastSerial : (part.at(-1)?.serial ?? after);
      return encodeEnvelope({ labels: { run, after, upTo, bindings: writer.finish() } });
    });
  }

  #learn(promises: Promises, batch: Extract<Extension, { kind: "labels" }>): void {
    // After a gap, a later binding might be overwritten by an earlier one that it replaced.
    if (batch.after > promises.serial || batch.upTo <= promises.serial) return;
    const { family } = this.#transmitter;
    const reader = new Reader(batch.bindings);
    const bindings = reader.list(() => ({ endpoint: reader.address(family), label: reader.u16() }));
    for (const { endpoint, label } of bindings.filter((each) =>
      isDynamicLabel(each.label, family),
    )) {
      promises.endpoints.delete(promises.labels.get(endpoint) ?? 0);
      promises.labels.delete(promises.endpoints.get(label) ?? "");
      promises.labels.set(endpoint, label);
      promises.endpoints.set(label, endpoint);
    }
    promises.serial = batch.upTo;
    this.#changed();
  }
}
