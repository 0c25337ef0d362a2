/** While data flows, follows each radio's capacity with its shaper's rate and the bundles' weights. */

import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import { causeOf, WarnOnce } from "../host/log.ts";
import type { QueueState, ShapedRate, TrafficClass } from "../host/shaper.ts";
import type { LinkMeter } from "../measure/meter.ts";
import { fullFrameMs, overheadBytes, REFERENCE_MS, timeFor } from "../model/airtime.ts";
import { sum } from "../model/lists.ts";
import type { Address } from "../net/address.ts";
import type { Link } from "../olsr/link.ts";
import { type Bundle, ettOf, type Strand } from "./bundles.ts";
import { RadioCapacity } from "./capacity.ts";
import { admittedNext, type Lane, sharesOf } from "./weights.ts";

/** Below this, the operator's SSH session would suffer more from the shaper than from any queue. */
const LEAST_BYTES_PER_S = 40_000;
const SHORTEST_STEP_MS = 30;
const BLIND_AFTER_MS = 500;
const BLIND_PACKETS_PER_S = 50;

/** A class counts as sending if its counter has moved so often in this time: a ping does, a stray message not. */
const CLASS_ACTIVE = { moves: 3, withinMs: 4000 };
const NOTABLE_CHANGE = 0.005;
const UNSHAPED: ShapedRate = { bytesPerS: Number.POSITIVE_INFINITY, overheadBytes: 0 };

/** A neighbour's queue counts for the radio's if it has this part of the traffic. */
const MINOR_SHARE = 0.1;

export interface RadioState {
  capacity: RadioCapacity;
  /** What the shaper was last told. */
  rate: ShapedRate | undefined;
  /** How long a packet would now wait in the shaper. */
  backlogMs: number;
  sampledAtMs: number;
  /** Each class's counter, and the last times that it was seen to move. */
  classes: Map<TrafficClass, { sentPackets: number; movedAtMs: number[] }>;
}

export interface SteeringParts {
  meters(): LinkMeter[];
  bundles(): Bundle[];
  isShaped(interfaceIndex: number): boolean;
  /** Writes the current shares into the kernel. */
  steerBundles(): void;
}

/** Turns a limit on airtime into one on bytes, for the present mix of links and sizes. */
function rateFor(
  limit: number,
  meters: readonly LinkMeter[],
  busiest: LinkMeter,
  nowMs: number,
): ShapedRate {
  const overhead = overheadBytes(busiest.airtime);
  const charged = sum(meters, (meter) => {
    const { packetsPerS = 0, bytesPerS = 0 } = meter.currentDelivery(nowMs) ?? {};
    return bytesPerS + overhead * packetsPerS;
  });
  const used = sum(meters, (meter) => meter.usedShare(nowMs));
  const bytesInAnAirSecond = used > 0 ? charged / used : 1000 / timeFor(busiest.airtime, 0, 1);
  return {
    bytesPerS: Math.max(limit * bytesInAnAirSecond, LEAST_BYTES_PER_S),
    overheadBytes: overhead,
  };
}

export class Steering {
  readonly radios = new Map<number, RadioState>();
  readonly #host: Host;
  readonly #config: Config;
  readonly #parts: SteeringParts;
  readonly #warnings: WarnOnce;
  readonly #admitted = new WeakMap<Link, number>();
  readonly #confinements = new Set<{ remote: Address }>();
  #isStepping = false;

  constructor(host: Host, config: Config, parts: SteeringParts) {
    this.#host = host;
    this.#config = config;
    this.#parts = parts;
    this.#warnings = new WarnOnce(host);
  }

  /** In the order of the bundle's members. */
  shares(bundle: Bundle): number[] {
    for (const { remote } of this.#confinements) {
      const sole = bundle.members.find(({ link, meter }) => meter && link.remote === remote);
      if (sole !== undefined) return bundle.members.map((member) => Number(member === sole));
    }
    if (bundle.scheduler !== "weighted") return bundle.members.map(() => 1 / bundle.members.length);
    return sharesOf(this.#lanesOf(bundle));
  }

  /** For a test of one link. A bundle that leaves that link out goes on as ever. Gives what ends it. */
  confineTo(remote: Address): () => void {
    const confinement = { remote };
    this.#confinements.add(confinement);
    this.#parts.steerBundles();
    return () => {
      if (this.#confinements.delete(confinement)) this.#parts.steerBundles();
    };
  }

  /** The kernel's queues were made anew, or the radios changed. */
  forgetRates(keep: ReadonlySet<number>): void {
    for (const [index, radio] of this.radios) {
      radio.rate = undefined;
      if (!keep.has(index)) this.radios.delete(index);
    }
  }

  async step(): Promise<void> {
    if (this.#isStepping || !this.#config.probing.rates) return;
    this.#isStepping = true;
    try {
      await this.#step();
    } catch (error) {
      // The interface may just have gone; the reconciler sees to that.
      this.#warnings.warn("step", { cause: causeOf(error) }, "cannot adjust a shaper");
    }
    this.#isStepping = false;
  }

  #lanesOf({ members }: Bundle): Lane[] {
    const nearestMs = Math.min(
      ...members.map(({ meter }) => meter?.delay.baseMs ?? Number.POSITIVE_INFINITY),
    );
    return members.map((strand) =>
      this.#laneOf(strand, Number.isFinite(nearestMs) ? nearestMs : 0),
    );
  }

  #admitLateLinks(): void {
    for (const bundle of this.#parts.bundles()) {
      const admitted = admittedNext(this.#lanesOf(bundle));
      for (const [index, { link }] of bundle.members.entries())
        this.#admitted.set(link, admitted[index] ?? 0);
    }
  }

  #laneOf(strand: Strand, usualBaseMs: number): Lane {
    const { meter, link } = strand;
    const radio = this.radios.get(link.port.index);
    const isCurrent = meter?.currentDelivery(this.#host.clock.nowMs()) !== undefined;
    // Under load, what is delivered tells of retries better than the loss of broadcasts does.
    const ett =
      meter?.delivery !== undefined && meter.isMeasured
        ? fullFrameMs(meter.airtime) / REFERENCE_MS
        : ettOf(strand);
    return {
      ett: ett / (radio?.capacity.share ?? 1),
      baseMs: meter?.delay.baseMs ?? usualBaseMs,
      admitted: this.#admitted.get(link) ?? 0,
      queueMs: isCurrent ? (meter?.delay.queueMs ?? 0) + (radio?.backlogMs ?? 0) : 0,
    };
  }

  async #step(): Promise<void> {
    const byRadio = new Map<number, LinkMeter[]>();
    for (const meter of this.#parts.meters()) {
      const index = meter.target.interfaceIndex;
      meter.isShaped = this.#parts.isShaped(index);
      byRadio.set(index, [...(byRadio.get(index) ?? []), meter]);
    }
    const isDue = ([index, meters]: [number, LinkMeter[]]): boolean =>
      this.#isDue(this.#radio(index), meters);
    const due = [...byRadio].filter(isDue);
    if (due.length === 0) return;

    const { shaper } = this.#host.kernel;
    const queues = due.some(([index]) => this.#parts.isShaped(index))
      ? await shaper.read()
      : undefined;
    const rates = due.map(
      ([index, meters]) => [index, this.#follow(index, meters, queues?.get(index))] as const,
    );
    this.#admitLateLinks();
    this.#parts.steerBundles();
    for (const [index, rate] of rates) {
      const radio = this.#radio(index);
      const change = Math.abs(rate.bytesPerS / (radio.rate?.bytesPerS ?? 0) - 1);
      if (!this.#parts.isShaped(index) || rate === radio.rate || change < NOTABLE_CHANGE) continue;
      await shaper.setRate(index, rate);
      radio.rate = rate;
    }
  }

  #radio(index: number): RadioState {
    const radio = this.radios.get(index) ?? {
      capacity: new RadioCapacity(this.#config.queues.target_delay_ms),
      rate: undefined,
      backlogMs: 0,
      sampledAtMs: Number.NEGATIVE_INFINITY,
      classes: new Map(),
    };
    this.radios.set(index, radio);
    return radio;
  }

  /** When there is a new sample; or when the only traffic is to neighbours that give none. */
  #isDue(radio: RadioState, meters: readonly LinkMeter[]): boolean {
    const nowMs = this.#host.clock.nowMs();
    if (nowMs - radio.sampledAtMs < SHORTEST_STEP_MS) return false;
    if (meters.some(({ delivery }) => delivery !== undefined && delivery.atMs > radio.sampledAtMs))
      return true;
    return (
      radio.rate !== UNSHAPED &&
      nowMs - radio.sampledAtMs > BLIND_AFTER_MS &&
      meters.some(isBlindlyBusy(nowMs))
    );
  }

  #follow(
    index: number,
    meters: readonly LinkMeter[],
    queues: QueueState[] | undefined,
  ): ShapedRate {
    const nowMs = this.#host.clock.nowMs();
    const radio = this.#radio(index);
    radio.sampledAtMs = nowMs;
    const used = sum(meters, (meter) => meter.usedShare(nowMs));
    const busiest = meters.reduce((a, b) => (b.usedShare(nowMs) > a.usedShare(nowMs) ? b : a));
    const packets = sum(queues ?? [], ({ backlogPackets }) => backlogPackets);
    const bytes = sum(queues ?? [], ({ backlogBytes }) => backlogBytes);
    const { bytesPerS, overheadBytes: overhead } = radio.rate ?? UNSHAPED;
    radio.backlogMs = (1000 * (bytes + packets * overhead)) / bytesPerS;

    const major = meters.filter((meter) => meter.usedShare(nowMs) >= MINOR_SHARE * used);
    const sample = {
      used,
      packetsPerS: sum(meters, (meter) => meter.currentDelivery(nowMs)?.packetsPerS ?? 0),
      queueMs: Math.max(0, ...major.map(({ delay }) => delay.queueMs)),
      isHeldBack: packets > 1 || used > 0.9 * radio.capacity.limit,
      isMixed: countActiveClasses(radio, queues ?? [], nowMs) > 1,
    };
    radio.capacity.note(sample, nowMs);
    // Where we cannot see what arrives, a limit could only be a guess, and could never rise.
    if (meters.some(isBlindlyBusy(nowMs))) return UNSHAPED;
    return rateFor(radio.capacity.limit, meters, busiest, nowMs);
  }
}

function countActiveClasses(
  { classes }: RadioState,
  queues: readonly QueueState[],
  nowMs: number,
): number {
  for (const { class: name, sentPackets } of queues) {
    const before = classes.get(name) ?? { sentPackets: 0, movedAtMs: [] };
    if (sentPackets === before.sentPackets) continue;
    classes.set(name, {
      sentPackets,
      movedAtMs: [...before.movedAtMs, nowMs].slice(-CLASS_ACTIVE.moves),
    });
  }
  const isRecent = (atMs: number): boolean => nowMs - atMs < CLASS_ACTIVE.withinMs;
  return [...classes.values()].filter(
    ({ movedAtMs }) => movedAtMs.filter(isRecent).length === CLASS_ACTIVE.moves,
  ).length;
}

function isBlindlyBusy(nowMs: number): (meter: LinkMeter) => boolean {
  return ({ target, liveness, sentPacketsPerS, lastDataMs }) =>
    (target.method !== "frames" || target.isSwitched || !liveness.hasAnswered) &&
    nowMs - lastDataMs < BLIND_AFTER_MS &&
    sentPacketsPerS > BLIND_PACKETS_PER_S;
}
