/**
 * A link's rate as the radio's driver tells it. Rate control learns only from traffic, so a reading
 * of an idle link may be stale or absurd: ath10k says 6 Mbit/s until frames have flowed.
 */
import { type Airtime, airtimeAtRate, fullFrameMs, slowedBy } from "../model/airtime.ts";
import { phyAtRate } from "../model/phy.ts";

/** What the radio's driver says of the link and its channel. */
export interface DriverFigures {
  signalDbm: number | undefined;
  bitrateMbit: number | undefined;
  expectedMbit: number | undefined;
  /** Of the attempts to send. Undefined where too few frames were sent to tell. */
  retryShare: number | undefined;
  /** Of the channel's time, taken by other networks. */
  foreignShare: number | undefined;
}

export interface DriverReading {
  airtime: Airtime;
  /** How often a frame is sent on average. `airtime` includes every attempt. */
  attempts: number;
  aggregates: boolean;
}

/** The bit rate is that of the last frame, which may have been a trial. So the median of three counts. */
const READINGS_KEPT = 3;
const MOST_RETRY_SHARE = 0.9;

/** minstrel_ht reckons with 1,200-byte packets in aggregates of 16, and with no more than 90% arriving. */
const MINSTREL = { packetBits: 8 * 1200, accessUs: 110 / 16, mostDelivery: 0.9, bitsInKbit: 1024 };

/** The bit rate at which minstrel_ht expects this throughput of a link that loses nothing. */
function bitrateBehind(expectedMbit: number): number {
  const { packetBits, accessUs, mostDelivery, bitsInKbit } = MINSTREL;
  const packetUs = (mostDelivery * packetBits * 1000) / (expectedMbit * bitsInKbit);
  return packetBits / Math.max(packetUs - accessUs, packetUs / 2);
}

function readingOf(figures: DriverFigures): DriverReading | undefined {
  const { bitrateMbit, expectedMbit, retryShare = 0 } = figures;
  const aggregates = bitrateMbit !== undefined && phyAtRate(bitrateMbit).standard !== "a";
  const delivery = 1 - Math.min(retryShare, MOST_RETRY_SHARE);
  const airtimes: Airtime[] = [];
  if (bitrateMbit) airtimes.push(slowedBy(airtimeAtRate(bitrateMbit), 1 / delivery));
  if (expectedMbit && aggregates) {
    // The expected throughput already allows for any loss beyond the first tenth.
    const uncounted = 1 / Math.max(delivery, MINSTREL.mostDelivery);
    airtimes.push(slowedBy(airtimeAtRate(bitrateBehind(expectedMbit)), uncounted));
  } else if (expectedMbit && !bitrateMbit) {
    airtimes.push({ fixedMs: 0, perByteMs: 8 / (1000 * expectedMbit) });
  }
  // Some drivers count an aggregate's retries as one, or not at all. So the slower figure holds.
  const [airtime] = airtimes.sort((a, b) => fullFrameMs(b) - fullFrameMs(a));
  return airtime && { airtime, attempts: 1 / delivery, aggregates };
}

export class DriverRate {
  /** Undefined if the driver tells no rate. */
  latest: DriverReading | undefined;
  /** From the last readings that had traffic behind them. */
  proven: DriverReading | undefined;
  provenAtMs = Number.NEGATIVE_INFINITY;
  #recent: DriverReading[] = [];

  note(figures: DriverFigures, hasSent: boolean, nowMs: number): void {
    const reading = readingOf(figures);
    this.latest = reading;
    if (reading === undefined || !hasSent) {
      this.#recent = [];
      return;
    }
    this.#recent = [...this.#recent, reading].slice(-READINGS_KEPT);
    const sorted = this.#recent.toSorted((a, b) => fullFrameMs(a.airtime) - fullFrameMs(b.airtime));
    this.proven = sorted.length < READINGS_KEPT ? reading : sorted[1];
    this.provenAtMs = nowMs;
  }
}
