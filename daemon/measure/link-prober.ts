/** Decides which probes one link needs just now, and sends them. */
import type { Host } from "../host/host.ts";
import type { TrainAnswer } from "../host/packet-path.ts";
import { BurstProber } from "./burst-prober.ts";
import { sendEchoTrain } from "./echo-train.ts";
import { LinkMeter, type Target } from "./meter.ts";
import type { ProbingSettings } from "./rate.ts";
import { type Load, readTrain, trainOf } from "./trains.ts";

export const PROBE_INTERVAL_MS = 50;

/** How soon after a probe to look for its answer. It is also the pace under suspicion. */
const LOOK_MS = 12;
const PROBES_UNDER_SUSPICION = 2;

/**
 * Where many links share busy air, their probes would fill it. So the interval grows with how long
 * probes wait, and with the number of the radio's links.
 */
const CROWDED = { waitsForEachLink: 6, leastLinks: 2, longestIntervalMs: 250 };

/** Probing outlasts the traffic a little, since traffic that ends may be a link that died. */
const AFTER_DATA_MS = 150;

/** A link that is left out of a busy bundle is watched too, so that it can come back. */
const SIBLING_INTERVAL_MS = 250;
const SILENT_INTERVAL_MS = 250;
const SILENT_PROBING_MS = 3000;
const TRAIN_PATIENCE_MS = 1000;

const NEVER = Number.POSITIVE_INFINITY;

/** A train or a burst that is under way. The kernel keeps one answer, so there is only one at a time. */
interface Pending {
  serial: number;
  sentAtMs: number;
  settle(answer: TrainAnswer | undefined, nowMs: number): void;
}

export class LinkProber {
  readonly meter: LinkMeter;
  readonly #host: Host;
  readonly #settings: ProbingSettings;
  readonly #bursts: BurstProber;
  #lastProbeMs = Number.NEGATIVE_INFINITY;
  #pending: Pending | undefined;
  #isPinging = false;

  constructor(host: Host, target: Target, settings: ProbingSettings, rivals: number) {
    this.#host = host;
    this.#settings = settings;
    this.meter = new LinkMeter(target, settings);
    this.#bursts = new BurstProber(host, this.meter);
    // The two ends of a new link would otherwise send their trains into each other.
    this.meter.trains.rivals = rivals;
    this.meter.trains.dueAtMs =
      host.clock.nowMs() + host.random() * this.meter.trains.quickIntervalMs;
  }

  isCarrying(nowMs: number): boolean {
    return nowMs - this.meter.lastDataMs <= AFTER_DATA_MS;
  }

  /** Reads what the kernel has noted since the last time. */
  look(nowMs: number): void {
    const { meter } = this;
    const report = this.#host.kernel.packetPath.report(meter.target);
    if (report === undefined) return;
    const wasSilent = meter.liveness.silentSinceMs !== undefined;
    meter.observe(report, nowMs);
    if (!meter.target.isSwitched) meter.liveness.judge(nowMs);
    if (wasSilent && meter.liveness.silentSinceMs === undefined) meter.hurry(nowMs);
    if (this.isCarrying(nowMs)) meter.trains.noteTraffic();

    const pending = this.#pending;
    if (pending === undefined) return;
    const answer = report.train?.serial === pending.serial ? report.train : undefined;
    if (answer === undefined && nowMs - pending.sentAtMs < TRAIN_PATIENCE_MS) return;
    this.#pending = undefined;
    pending.settle(answer, nowMs);
  }

  /** Sends what is due, and tells when to come back; infinity if the link needs nothing. */
  probe(nowMs: number, isBundleBusy: boolean): number {
    const { method } = this.meter.target;
    if (method === "none" || this.meter.report === undefined) return NEVER;
    if (method === "icmp") return this.#pingIfDue(nowMs);
    return Math.min(this.#probeIfDue(nowMs, isBundleBusy), this.#trainIfDue(nowMs));
  }

  #intervalMs(nowMs: number, isBundleBusy: boolean): number {
    const { liveness, target } = this.meter;
    const { rates, fastFailure } = this.#settings;
    if ((!rates && !fastFailure) || target.isSwitched) return NEVER;
    if (liveness.silentSinceMs !== undefined) {
      if (liveness.isReturning) return LOOK_MS;
      // Each probe into the void takes seven attempts of the air, so later we wait for a HELLO.
      const isHopeful =
        nowMs - liveness.silentSinceMs < SILENT_PROBING_MS ||
        target.lastHelloMs > this.#lastProbeMs;
      return isHopeful ? SILENT_INTERVAL_MS : NEVER;
    }
    if (fastFailure && this.#isUrgent(nowMs)) return LOOK_MS;
    if (!liveness.hasAnswered) return isBundleBusy ? SIBLING_INTERVAL_MS : NEVER;
    if (this.isCarrying(nowMs) || liveness.isAwaitingAnswer) return this.#usualIntervalMs;
    return isBundleBusy ? SIBLING_INTERVAL_MS : NEVER;
  }

  #load(nowMs: number): Load {
    const { meter } = this;
    const isContended =
      meter.trains.rivals > 1 &&
      this.#usualIntervalMs > PROBE_INTERVAL_MS &&
      nowMs - meter.lastDataMs < TRAIN_PATIENCE_MS;
    if (isContended) return "contended";
    return meter.isLoaded(nowMs) ? "loaded" : "idle";
  }

  get #usualIntervalMs(): number {
    const { delay, trains } = this.meter;
    const crowdedMs =
      CROWDED.waitsForEachLink * Math.max(trains.rivals, CROWDED.leastLinks) * delay.crowdingMs;
    return Math.min(Math.max(crowdedMs, PROBE_INTERVAL_MS), CROWDED.longestIntervalMs);
  }

  #isUrgent(nowMs: number): boolean {
    const { liveness } = this.meter;
    return liveness.isSuspect(nowMs) && !liveness.hasSentEnough;
  }

  #probeIfDue(nowMs: number, isBundleBusy: boolean): number {
    const intervalMs = this.#intervalMs(nowMs, isBundleBusy);
    const lookMs =
      (LOOK_MS * Math.min(intervalMs, this.#usualIntervalMs)) /
      Math.min(intervalMs, PROBE_INTERVAL_MS);
    // A little early is better than a round of its own.
    if (nowMs - this.#lastProbeMs >= intervalMs - lookMs / 2 && intervalMs !== NEVER)
      this.#sendProbes(this.#isUrgent(nowMs) ? PROBES_UNDER_SUSPICION : 1, nowMs);
    const lookAtMs = this.#lastProbeMs + lookMs;
    if (lookAtMs > nowMs + 1) return lookAtMs;
    const nextMs = intervalMs === NEVER ? NEVER : this.#lastProbeMs + intervalMs;
    // An answer that is overdue is looked for until it comes, or the link is found silent.
    return this.meter.liveness.isAwaitingAnswer ? Math.min(nextMs, nowMs + lookMs) : nextMs;
  }

  #sendProbes(count: number, nowMs: number): void {
    this.#lastProbeMs = nowMs;
    this.#host.kernel.packetPath.sendProbes(this.meter.target, count);
    this.meter.liveness.noteSent(count, nowMs);
  }

  #trainIfDue(nowMs: number): number {
    const { trains, target, liveness } = this.meter;
    const { rates, verify } = this.#settings;
    if ((!rates && !verify) || liveness.silentSinceMs !== undefined) return NEVER;
    if (this.#pending) return nowMs + Math.max(LOOK_MS, nowMs - this.#pending.sentAtMs);
    const isCarrying = this.isCarrying(nowMs);
    const burstAtMs = rates && !target.isSwitched ? this.#bursts.dueAtMs(nowMs, isCarrying) : NEVER;
    const dueAtMs = Math.min(trains.dueAtMs, burstAtMs);
    if (nowMs < dueAtMs) return dueAtMs;
    // A lone probe first: it finds the link's own delay while the queue is empty.
    if (!liveness.hasAnswered) this.#sendProbes(1, nowMs);
    const serial = 1 + Math.floor(this.#host.random() * 2 ** 31);
    const settle =
      nowMs >= trains.dueAtMs
        ? this.#sendTrain(serial)
        : this.#bursts.send(serial, nowMs, isCarrying);
    this.#pending = { serial, sentAtMs: nowMs, settle };
    return nowMs + LOOK_MS;
  }

  #sendTrain(serial: number): Pending["settle"] {
    const { trains, target } = this.meter;
    const bytes = trains.trialBytes;
    this.#host.kernel.packetPath.sendTrain(target, serial, trainOf(bytes));
    return (answer, nowMs) =>
      trains.record(answer && readTrain(answer.arrivalsMs, bytes), this.#load(nowMs), nowMs);
  }

  #pingIfDue(nowMs: number): number {
    const { trains, target } = this.meter;
    const { rates, verify, icmp } = this.#settings;
    if (!icmp || (!rates && !verify)) return NEVER;
    if (this.#isPinging) return nowMs + PROBE_INTERVAL_MS;
    if (nowMs < trains.dueAtMs) return trains.dueAtMs;
    this.#isPinging = true;
    // We cannot see how much such a neighbour receives, so any traffic may be crowding the train.
    const wasLoaded =
      nowMs - this.meter.lastDataMs < PROBE_INTERVAL_MS && trains.airtime !== undefined;
    const { neighbour, interfaceIndex } = target;
    void sendEchoTrain(this.#host, neighbour, { interfaceIndex }, trains).then((outcome) => {
      this.#isPinging = false;
      trains.record(outcome, wasLoaded ? "loaded" : "idle", this.#host.clock.nowMs());
    });
    return nowMs + PROBE_INTERVAL_MS;
  }
}
