/** Sends one link's bursts, and fetches the far end's log of batches while data flows. */
import type { Host } from "../host/host.ts";
import type { Burst, TrainAnswer } from "../host/packet-path.ts";
import { FULL_SIZE_BYTES } from "../model/airtime.ts";
import { jittered } from "../timing/alarm.ts";
import { burstMbit } from "./batches.ts";
import type { LinkMeter } from "./meter.ts";

const LOG_INTERVAL_MS = 400;

/** Fewer packets than this would not fill a log in that time. */
const LOGGED_PACKETS_PER_S = 100;
const SERIES_INTERVAL_MS = 100;

/** A link that receives this many times what it sends carries acknowledgements, on air that is full. */
const RECEIVING_FACTOR = 5;

const NEVER = Number.POSITIVE_INFINITY;

export class BurstProber {
  readonly #host: Host;
  readonly #meter: LinkMeter;
  #lastAtMs = Number.NEGATIVE_INFINITY;
  #keepsLog = true;
  #seriesIntervalMs = SERIES_INTERVAL_MS;
  #sentAtLastBurst = 0;

  constructor(host: Host, meter: LinkMeter) {
    this.#host = host;
    this.#meter = meter;
  }

  dueAtMs(nowMs: number, isCarrying: boolean): number {
    const meter = this.#meter;
    if (!meter.aggregates || meter.isToldByDriver(nowMs) || meter.trains.unanswered > 0)
      return NEVER;
    // Without a log, the data between a burst's frames would pass for a slow link.
    if (!this.#keepsLog) return meter.isLoaded(nowMs) ? NEVER : this.#burstAtMs(isCarrying);
    const wantsLog =
      isCarrying && meter.sentPacketsPerS >= LOGGED_PACKETS_PER_S && !this.#isReceiving;
    const logAtMs = wantsLog ? this.#lastAtMs + LOG_INTERVAL_MS : NEVER;
    return Math.min(this.#burstAtMs(isCarrying), logAtMs);
  }

  /** Returns what takes the answer, or its absence. */
  send(
    serial: number,
    nowMs: number,
    isCarrying: boolean,
  ): (answer: TrainAnswer | undefined, nowMs: number) => void {
    const { bursts, trains, report, target } = this.#meter;
    const burst = nowMs >= this.#burstAtMs(isCarrying) ? this.#burst : { fillers: 0, bytes: 0 };
    // The log begins at our last request.
    const isLogFresh = nowMs - this.#lastAtMs < 3 * LOG_INTERVAL_MS;
    this.#lastAtMs = nowMs;
    this.#host.kernel.packetPath.sendBurst(target, serial, burst);
    if (burst.fillers === 0) {
      return (answer, atMs) => {
        if (answer?.batches && isLogFresh) bursts.noteTraffic(answer.batches, atMs);
      };
    }
    this.#sentAtLastBurst = report?.sentBytes ?? 0;
    // Neighbours would otherwise send their bursts into each other, time after time.
    const intervalMs = Math.max(SERIES_INTERVAL_MS, trains.quickIntervalMs);
    this.#seriesIntervalMs = jittered(intervalMs, this.#host.random);
    return (answer, atMs) => {
      // An opener starts the log, so a neighbour that sends none after it is of an older release.
      if (answer?.arrivalsMs[0] !== undefined) this.#keepsLog = answer.batches !== undefined;
      if (this.#keepsLog || !this.#meter.isLoaded(atMs))
        bursts.noteBurst(answer && burstMbit(answer, burst), trains.rivals, atMs);
    };
  }

  get #burst(): Burst {
    const bytes = Math.min(this.#meter.mtu, FULL_SIZE_BYTES);
    return { fillers: this.#meter.bursts.fillersOf(bytes), bytes };
  }

  get #isReceiving(): boolean {
    return this.#meter.receivedBytesPerS > RECEIVING_FACTOR * this.#meter.sentBytesPerS;
  }

  #burstAtMs(isCarrying: boolean): number {
    const { bursts, report } = this.#meter;
    if (isCarrying && this.#isReceiving && bursts.mbit !== undefined) return NEVER;
    if (bursts.isOpen) return this.#lastAtMs + this.#seriesIntervalMs;
    // A burst must not outweigh the traffic that it is sent for.
    const { fillers, bytes } = this.#burst;
    const sentBytes = (report?.sentBytes ?? 0) - this.#sentAtLastBurst;
    return isCarrying && sentBytes >= fillers * bytes
      ? bursts.restsSinceMs + bursts.pauseMs
      : NEVER;
  }
}
