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

/** Rate control would slow a link that lost more. The rest are collisions, mostly with the mesh's own traffic. */
const LEAST_DELIVERY = 0.75;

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
  if (!bitrateMbit) {
    if (!expectedMbit) return undefined;
    const airtime = { fixedMs: 0, perByteMs: 8 / (1000 * expectedMbit) };
    return { airtime, attempts: 1, aggregates: false };
  }
  const clean = airtimeAtRate(bitrateMbit);
  const aggregates = phyAtRate(bitrateMbit).standard !== "a";
  let delivery = 1 - retryShare;
  if (expectedMbit && aggregates) {
    // Some drivers count few retries or none. The expected throughput shows any loss beyond a tenth.
    const share = fullFrameMs(clean) / fullFrameMs(airtimeAtRate(bitrateBehind(expectedMbit)));
    delivery = Math.min(delivery, share * Math.max(delivery, MINSTREL.mostDelivery));
  }
  const attempts = 1 / Math.max(delivery, LEAST_DELIVERY);
  return { airtime: slowedBy(clean, attempts), attempts, aggregates };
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
