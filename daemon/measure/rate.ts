/** Chooses among the three sources of a link's rate: its driver, bursts and trains. */
import {
  type Airtime,
  ASSUMED_AIRTIME,
  batchedAirtime,
  fullFrameMs,
  slowedBy,
} from "../model/airtime.ts";
import { BurstLog } from "./bursts.ts";
import { type DriverFigures, DriverRate } from "./driver-rate.ts";
import { TrainLog } from "./trains.ts";

export interface ProbingSettings {
  rates: boolean;
  verify: boolean;
  fastFailure: boolean;
  icmp: boolean;
  idleIntervalMs: number;
}

interface Estimate {
  airtime: Airtime;
  attempts: number | undefined;
}

const UNMEASURED: Estimate = { airtime: ASSUMED_AIRTIME, attempts: 1 };
const LEAST_OWN_SHARE = 0.2;

/** A reading that had traffic behind it makes probing for the rate needless for this long. */
const READING_LASTS_MS = 3000;

/** When the driver's rate has moved by this factor, the link is measured again. */
const NOTABLE_RATE_FACTOR = 2;

export class LinkRate {
  readonly trains: TrainLog;
  readonly bursts = new BurstLog();
  driver: DriverFigures | undefined;
  readonly #isWanted: boolean;
  readonly #driverRate = new DriverRate();
  #trainedAtMbit: number | undefined;

  constructor(mtu: number, settings: ProbingSettings) {
    this.trains = new TrainLog(mtu, settings.idleIntervalMs);
    this.#isWanted = settings.rates;
  }

  get airtime(): Airtime {
    return this.#estimate.airtime;
  }

  /** How many attempts to send each frame `airtime` includes. Undefined for all, in an unknown number. */
  get attempts(): number | undefined {
    return this.#estimate.attempts;
  }

  get isMeasured(): boolean {
    return this.#estimate !== UNMEASURED;
  }

  get fullFrameMs(): number {
    return fullFrameMs(this.airtime);
  }

  /** The link delivers its frames in batches, or its driver's rate says that it does. */
  get aggregates(): boolean {
    return this.trains.areBatched || (this.#driverRate.latest?.aggregates ?? false);
  }

  isToldByDriver(nowMs: number): boolean {
    const { proven, provenAtMs } = this.#driverRate;
    return (proven?.aggregates ?? false) && nowMs - provenAtMs < READING_LASTS_MS;
  }

  /** The link may have changed, as after an outage. */
  hurry(nowMs: number): void {
    this.trains.hurry(nowMs);
    this.bursts.hurry();
  }

  /** True if that brings the next probes forward. */
  protected takeDriver(figures: DriverFigures, isSending: boolean, nowMs: number): boolean {
    const mbit = figures.bitrateMbit ?? figures.expectedMbit;
    this.driver = figures;
    this.#driverRate.note(figures, isSending || figures.retryShare !== undefined, nowMs);
    if (!mbit) return false;
    this.#trainedAtMbit ??= mbit;
    if (Math.abs(Math.log(mbit / this.#trainedAtMbit)) < Math.log(NOTABLE_RATE_FACTOR))
      return false;
    this.#trainedAtMbit = mbit;
    this.hurry(nowMs);
    return true;
  }

  get #estimate(): Estimate {
    if (!this.#isWanted) return UNMEASURED;
    const { trains, bursts } = this;
    const { latest, proven } = this.#driverRate;
    if (proven && this.isToldByDriver(bursts.measuredAtMs)) return proven;
    if (bursts.mbit !== undefined && this.aggregates)
      return { airtime: batchedAirtime(bursts.mbit), attempts: undefined };
    if (latest?.aggregates) return latest;
    if (trains.airtime) return { airtime: trains.airtime, attempts: 1 };
    if (latest === undefined) return UNMEASURED;
    const ownShare = Math.max(1 - (this.driver?.foreignShare ?? 0), LEAST_OWN_SHARE);
    return { ...latest, airtime: slowedBy(latest.airtime, 1 / ownShare) };
  }
}
