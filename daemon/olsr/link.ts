/** RFC 3626 §7: link sensing, between one of our interfaces and one of a neighbour's. */
import type { Address } from "../net/address.ts";
import type { Hello } from "../wire/hello.ts";
import type { Port } from "../wire/port.ts";
import { PERFECT, type Quality, quality, SURELY_USEFUL } from "../wire/quality.ts";
import { type Arrival, DeliveryRatio } from "./delivery-ratio.ts";
import { Hysteresis } from "./hysteresis.ts";
import type { OlsrSettings } from "./settings.ts";

export type LinkStatus = "symmetric" | "asymmetric" | "lost" | "pending";

/** Why a link is to carry traffic only for want of another. */
export type Reservation = "control" | "changing" | "firewall" | "no ssh";

/**
 * A link that the firewall keeps out of a bundle is given the least quality that is still usable, so that
 * any neighbour avoids it. One step up says that SSH would pass, and that the neighbour may overrule us.
 */
export const SHUNNED = { "no ssh": SURELY_USEFUL, firewall: SURELY_USEFUL + 1 };

/** What probes add to HELLOs, where there are any. */
export interface Measurement {
  /** Since when probes have gone unanswered for too long. */
  readonly silentSinceMs: number | undefined;
  readonly dropsFullSize: boolean;
  /** Frames of any kind are arriving. */
  isHeard(nowMs: number): boolean;
}

/** Of its quality, for a link that is to be used only for want of another. */
const IMPAIRED_SHARE = 0.25;

/** The kernel goes on answering probes when its daemon has died, so they vouch only this long. */
const LONGEST_WITHOUT_HELLO_MS = 60_000;
const NEVER = Number.NEGATIVE_INFINITY;

export class Link {
  readonly port: Port;
  readonly remote: Address;
  /** The main address of the node at the other end. */
  readonly neighbour: Address;
  readonly firstHeardMs: number;
  lastHeardMs: number;
  /** Of the last packet that was accepted from the other end. */
  fingerprint = 0;
  measurement: Measurement | undefined;
  reservation: Reservation | undefined;
  readonly #holdMs: number;
  readonly #delivery: DeliveryRatio;
  readonly #hysteresis: Hysteresis | undefined;

  #helloIntervalMs: number;
  #symmetricUntilMs = NEVER;
  #heardUntilMs = NEVER;
  #keptUntilMs = NEVER;
  #withQualityUntilMs = NEVER;
  #outbound = 0;

  constructor(
    ends: { port: Port; remote: Address; neighbour: Address },
    settings: OlsrSettings,
    packetSequence: number,
    nowMs: number,
  ) {
    this.port = ends.port;
    this.remote = ends.remote;
    this.neighbour = ends.neighbour;
    this.#holdMs = settings.helloValidityMs;
    this.#helloIntervalMs = settings.helloIntervalMs;
    this.#delivery = new DeliveryRatio(packetSequence);
    this.#hysteresis = settings.hysteresis && new Hysteresis(settings.hysteresis);
    this.firstHeardMs = nowMs;
    this.lastHeardMs = nowMs;
  }

  notePacket(sequence: number, nowMs: number): Arrival {
    const wasSilent = this.#delivery.estimate(this.missedHellos(nowMs)) === 0;
    const arrival = wasSilent
      ? this.#delivery.noteReturn(sequence)
      : this.#delivery.note(sequence, nowMs);
    this.lastHeardMs = nowMs;
    if (arrival.kind !== "late") {
      this.#hysteresis?.noteArrival(arrival.kind === "in-order" ? arrival.lost : 0);
    }
    return arrival;
  }

  /** §7.1.1. A HELLO may be one part of several, so not being listed in it means nothing. */
  noteHello(hello: Hello, validityMs: number, nowMs: number): void {
    this.#helloIntervalMs = hello.intervalMs;
    this.#heardUntilMs = nowMs + validityMs;
    if (hello.withQuality) this.#withQualityUntilMs = this.#heardUntilMs;
    const ours = hello.entries.find(
      (entry) => entry.address === this.port.address && entry.link !== "unspecified",
    );
    if (ours?.link === "lost") {
      this.#symmetricUntilMs = NEVER;
    } else if (ours !== undefined) {
      this.#symmetricUntilMs = this.#heardUntilMs;
      this.#keptUntilMs = this.#symmetricUntilMs + this.#holdMs;
    }
    if (ours?.quality !== undefined) this.#outbound = ours.quality.inbound;
    this.#keptUntilMs = Math.max(this.#keptUntilMs, this.#heardUntilMs);
  }

  noteTime(nowMs: number): void {
    this.#delivery.noteTime(nowMs);
    if (this.#isVouchedFor(nowMs) && nowMs < this.#symmetricUntilMs) {
      const untilMs = Math.min(nowMs + this.#holdMs, this.lastHeardMs + LONGEST_WITHOUT_HELLO_MS);
      if (this.#withQualityUntilMs >= this.#heardUntilMs)
        this.#withQualityUntilMs = Math.max(this.#withQualityUntilMs, untilMs);
      this.#symmetricUntilMs = Math.max(this.#symmetricUntilMs, untilMs);
      this.#heardUntilMs = Math.max(this.#heardUntilMs, untilMs);
      this.#keptUntilMs = Math.max(this.#keptUntilMs, untilMs);
    }

    this.#hysteresis?.noteSilence(this.missedHellos(nowMs));
  }

  /** Until it is forgotten, if nothing more is heard. */
  remainingMs(nowMs: number): number {
    return Math.max(0, Math.round(this.#keptUntilMs - nowMs));
  }

  isForgotten(nowMs: number): boolean {
    return nowMs >= this.#keptUntilMs;
  }

  /** The other end sends no link quality. */
  isPlain(nowMs: number): boolean {
    return nowMs >= this.#withQualityUntilMs && this.#withQualityUntilMs < this.#heardUntilMs;
  }

  /** A HELLO is missed once it is a quarter of an interval late. */
  missedHellos(nowMs: number): number {
    if (this.#isVouchedFor(nowMs)) return 0;

    return Math.max(0, Math.floor((nowMs - this.lastHeardMs) / this.#helloIntervalMs - 0.25));
  }

  /** How long it can go unwatched, if nothing is heard. */
  patienceMs(nowMs: number): number {
    if (this.status(nowMs) !== "symmetric" || this.missedHellos(nowMs) > 0 || this.#hysteresis)
      return 0;
    return Math.min(this.#helloIntervalMs, this.#symmetricUntilMs - nowMs);
  }

  /** A full queue may drop HELLOs and let data through. */
  #isVouchedFor(nowMs: number): boolean {
    return !!this.measurement?.isHeard(nowMs) && this.measurement.silentSinceMs === undefined;
  }

  status(nowMs: number): LinkStatus {
    if (this.#hysteresis?.verdict === "failed") return "lost";
    if (this.#hysteresis?.verdict === "unproven") return "pending";
    if (nowMs < this.#symmetricUntilMs) return "symmetric";
    return nowMs < this.#heardUntilMs ? "asymmetric" : "lost";
  }

  /** Of the neighbour's packets, as measured. */
  deliveryRatio(nowMs: number): number {
    return this.#delivery.estimate(this.missedHellos(nowMs));
  }

  quality(nowMs: number): Quality {
    const { multipliers } = this.port;
    const multiplier =
      multipliers[this.remote] ?? multipliers[this.neighbour] ?? multipliers.default ?? 1;
    const inbound = this.#amended(Math.round(PERFECT * this.deliveryRatio(nowMs) * multiplier));
    if (!this.isPlain(nowMs)) return quality(inbound, this.#outbound);
    // A plain neighbour uses every symmetric link, so we must too.
    const assumed = Math.max(inbound, SURELY_USEFUL);
    return quality(assumed, assumed);
  }

  #amended(inbound: number): number {
    const { silentSinceMs, dropsFullSize } = this.measurement ?? {};
    if (silentSinceMs !== undefined && this.lastHeardMs <= silentSinceMs) return 0;
    // HELLOs that still come show that the fault may lie with the probes, which must cut no one off.
    if (silentSinceMs === undefined && !dropsFullSize && !this.reservation) return inbound;
    if (this.reservation === "firewall" || this.reservation === "no ssh")
      return Math.min(inbound, SHUNNED[this.reservation]);
    return Math.min(inbound, Math.max(SURELY_USEFUL, Math.round(inbound * IMPAIRED_SHARE)));
  }

  /** ETX, or infinity if the link must not carry traffic. */
  cost(nowMs: number): number {
    return this.status(nowMs) === "symmetric" ? this.quality(nowMs).cost : Number.POSITIVE_INFINITY;
  }
}
