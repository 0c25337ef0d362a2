/** All that probes and the kernel's counters tell of one link. Both address families share it. */
import type { LinkReport, ProbeAnswer, ProbedLink } from "../host/packet-path.ts";
import { FULL_SIZE_BYTES, timeFor } from "../model/airtime.ts";
import type { Address } from "../net/address.ts";
import type { Measurement } from "../olsr/link.ts";
import { DelayTracker } from "./delay.ts";
import type { DriverFigures } from "./driver-rate.ts";
import { Liveness } from "./liveness.ts";
import { LinkRate, type ProbingSettings } from "./rate.ts";

/** A link, and how it can be probed. */
export interface Target extends ProbedLink {
  interfaceName: string;
  mtu: number;
  neighbour: Address;
  /** `none` is for a neighbour that answers no probes and is not reached directly. */
  method: "frames" | "icmp" | "none";
  lastHelloMs: number;
  /** A switchable radio may serve it, which each quick probe would call away from its work. */
  isSwitched: boolean;
}

export interface Delivery {
  atMs: number;
  packetsPerS: number;
  bytesPerS: number;
}

/** Two answers further apart than this say nothing of the present rate. */
const LONGEST_SAMPLE_MS = 800;
const SHORTEST_SAMPLE_MS = 25;

/** With this much traffic, the driver's rate control knows the link. */
const TEACHING_PACKETS_PER_S = 10;

/** A link counts as loaded when it uses this much of its airtime. */
const LOADED_SHARE = 0.05;
const HEARD_LASTS_MS = 1000;
const UNANSWERED_TRAINS = 2;

export class LinkMeter extends LinkRate implements Measurement {
  target: Target;
  readonly liveness = new Liveness();
  readonly delay = new DelayTracker();
  report: LinkReport | undefined;
  /** What the far end counted between the last two answers. */
  delivery: Delivery | undefined;
  lastDataMs = Number.NEGATIVE_INFINITY;
  /** Into the shaper, smoothed over about a second. */
  sentPacketsPerS = 0;
  sentBytesPerS = 0;
  receivedBytesPerS = 0;
  /** Whether a shaper of ours keeps the radio's own queue short. */
  isShaped = false;
  readonly #settings: ProbingSettings;
  #lastFrameMs = Number.NEGATIVE_INFINITY;
  #observedAtMs = 0;
  #sampleStart: ProbeAnswer | undefined;

  constructor(target: Target, settings: ProbingSettings) {
    super(target.mtu, settings);
    this.target = target;
    this.#settings = settings;
  }

  get mtu(): number {
    return (this.#settings.verify && this.trains.largestBytes) || this.target.mtu;
  }

  get dropsFullSize(): boolean {
    return this.mtu < Math.min(this.target.mtu, FULL_SIZE_BYTES);
  }

  /** Undefined until it is known. */
  get passesTags(): boolean | undefined {
    return this.#settings.verify ? this.trains.passesTags : true;
  }

  get silentSinceMs(): number | undefined {
    return this.#settings.fastFailure && this.target.method === "frames"
      ? this.liveness.silentSinceMs
      : undefined;
  }

  /** It is being probed, and its first answer has yet to come. */
  get isUnproven(): boolean {
    const { rates, verify } = this.#settings;
    return this.target.method === "frames" && (rates || verify) && !this.liveness.hasAnswered;
  }

  /** Its HELLOs come, and the far end says that it answers probes, but none has ever come back. */
  get isBroadcastOnly(): boolean {
    return (
      this.isUnproven &&
      this.trains.airtime === undefined &&
      this.trains.unanswered >= UNANSWERED_TRAINS
    );
  }

  isHeard(nowMs: number): boolean {
    return nowMs - this.#lastFrameMs < HEARD_LASTS_MS;
  }

  /** Undefined when the link is idle, or its far end does not say. */
  currentDelivery(nowMs: number): Delivery | undefined {
    return this.delivery && nowMs - this.delivery.atMs < LONGEST_SAMPLE_MS / 2
      ? this.delivery
      : undefined;
  }

  /** The share of a second's airtime that the link's traffic takes at its measured rate. */
  usedShare(nowMs: number): number {
    const delivery = this.currentDelivery(nowMs);
    return delivery === undefined
      ? 0
      : timeFor(this.airtime, delivery.packetsPerS, delivery.bytesPerS) / 1000;
  }

  isLoaded(nowMs: number): boolean {
    return this.usedShare(nowMs) > LOADED_SHARE;
  }

  /** True if that brings the next train forward. */
  noteDriver(figures: DriverFigures, nowMs: number): boolean {
    const isSending =
      nowMs - this.lastDataMs < HEARD_LASTS_MS && this.sentPacketsPerS >= TEACHING_PACKETS_PER_S;
    return this.takeDriver(figures, isSending, nowMs);
  }

  observe(report: LinkReport, nowMs: number): void {
    const before = this.report;
    this.report = report;
    const kept = Math.exp((this.#observedAtMs - nowMs) / 1000);
    this.#observedAtMs = nowMs;
    if (before === undefined) return;
    const grown = (key: "sentPackets" | "sentBytes" | "receivedBytes"): number =>
      Math.max(0, report[key] - before[key]);
    this.sentPacketsPerS = this.sentPacketsPerS * kept + grown("sentPackets");
    this.sentBytesPerS = this.sentBytesPerS * kept + grown("sentBytes");
    this.receivedBytesPerS = this.receivedBytesPerS * kept + grown("receivedBytes");
    const hasReceived = report.receivedPackets !== before.receivedPackets;
    if (hasReceived || report.sentPackets !== before.sentPackets) this.lastDataMs = nowMs;
    if (hasReceived || report.probesHeard !== before.probesHeard) {
      this.#lastFrameMs = nowMs;
      this.liveness.noteFrames(nowMs);
    }
    const { answer } = report;
    if (answer === undefined || report.answers === before.answers) return;
    this.liveness.noteAnswers(
      Math.max(1, report.answers - before.answers),
      answer.answeredAtMs - answer.sentAtMs,
      nowMs,
    );
    this.delay.note(answer, this.isShaped || !this.isLoaded(nowMs));
    this.#noteDelivery(answer, nowMs);
  }

  #noteDelivery(answer: ProbeAnswer, nowMs: number): void {
    const start = this.#sampleStart;
    const spanMs = answer.arrivedAtMs - (start?.arrivedAtMs ?? Number.NEGATIVE_INFINITY);
    if (spanMs >= 0 && spanMs < SHORTEST_SAMPLE_MS) return;
    this.#sampleStart = answer;
    if (start === undefined || spanMs < 0 || spanMs > LONGEST_SAMPLE_MS) return;
    const packets = (answer.deliveredPackets - start.deliveredPackets) | 0;
    const bytes = (answer.deliveredBytes - start.deliveredBytes) | 0;
    // Counters that went backwards were reset.
    if (packets < 0 || bytes < 0) return;
    this.delivery = {
      atMs: nowMs,
      packetsPerS: (1000 * packets) / spanMs,
      bytesPerS: (1000 * bytes) / spanMs,
    };
  }
}
