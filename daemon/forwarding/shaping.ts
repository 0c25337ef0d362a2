/**
 * While data flows, finds the devices that have one long queue, and follows their capacity with the
 * shaper's rate. A radio with mac80211's flow queues is left alone: a shaper would take away the
 * backlog from which it builds aggregates and shares airtime fairly.
 */

import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import { causeOf, WarnOnce } from "../host/log.ts";
import type { QueueState, ShapedRate, TrafficClass } from "../host/shaper.ts";
import type { LinkMeter } from "../measure/meter.ts";
import { overheadBytes, timeFor } from "../model/airtime.ts";
import { sum } from "../model/lists.ts";
import { RadioCapacity } from "./capacity.ts";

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

/** A device has one long queue if so many probes in a row have waited this long behind our own traffic. */
const BLOAT = { samples: 3, waitMs: 15 };

/** What a radio must hold to fill its aggregates. Behind flow queues, a probe waits for no more. */
const AGGREGATES_MS = 10;

export interface RadioState {
  capacity: RadioCapacity;
  /** What the shaper was last told. */
  rate: ShapedRate | undefined;
  /** How long a packet would now wait in the shaper. */
  backlogMs: number;
  sampledAtMs: number;
  /** Samples in a row that showed a long queue. */
  longWaits: number;
  /** Each class's counter, and the last times that it was seen to move. */
  classes: Map<TrafficClass, { sentPackets: number; movedAtMs: number[] }>;
}

export interface ShapingParts {
  meters(): LinkMeter[];
  hasFlowQueues(interfaceName: string): boolean;
  isShaped(interfaceIndex: number): boolean;
  wantsShaping(interfaceIndex: number): boolean;
  /** The radio has shown a single long queue. */
  bloated(interfaceIndex: number): void;
}

/**
 * The part of a probe's wait that a shaper could take away. Where others' aggregates fill the air and
 * we have only the share `used` of it, our own aggregates take that much longer to go.
 */
function ownQueueMs({ aggregates, delay }: LinkMeter, used: number): number {
  return delay.queueMs - (aggregates ? AGGREGATES_MS / Math.min(used, 1) : 0);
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

export class Shaping {
  readonly radios = new Map<number, RadioState>();
  readonly #host: Host;
  readonly #config: Config;
  readonly #parts: ShapingParts;
  readonly #warnings: WarnOnce;
  #isStepping = false;

  constructor(host: Host, config: Config, parts: ShapingParts) {
    this.#host = host;
    this.#config = config;
    this.#parts = parts;
    this.#warnings = new WarnOnce(host);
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

  async #step(): Promise<void> {
    const byRadio = new Map<number, LinkMeter[]>();
    for (const meter of this.#parts.meters()) {
      const index = meter.target.interfaceIndex;
      meter.isShaped = this.#parts.isShaped(index) && this.#parts.wantsShaping(index);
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
      longWaits: 0,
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
    const waitsMs = major.map((meter) => ownQueueMs(meter, used));
    const sample = {
      used,
      packetsPerS: sum(meters, (meter) => meter.currentDelivery(nowMs)?.packetsPerS ?? 0),
      queueMs: Math.max(0, ...waitsMs),
      isHeldBack: packets > 1 || used > 0.9 * radio.capacity.limit,
      isMixed: countActiveClasses(radio, queues ?? [], nowMs) > 1,
    };
    // Where we cannot see what arrives, a limit could only be a guess, and could never rise.
    if (meters.some(isBlindlyBusy(nowMs))) return UNSHAPED;
    if (!this.#parts.wantsShaping(index)) {
      // One queue holds up every neighbour. Airtime fairness holds up only the slow ones.
      const isLong = waitsMs.length > 0 && waitsMs.every((waitMs) => waitMs > BLOAT.waitMs);
      radio.longWaits = isLong ? radio.longWaits + 1 : 0;
      if (
        radio.longWaits >= BLOAT.samples &&
        !this.#parts.hasFlowQueues(busiest.target.interfaceName)
      )
        this.#parts.bloated(index);
      return UNSHAPED;
    }
    radio.capacity.note(sample, nowMs);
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
