/** What each kind of driver tells about a station. */

import type { Station } from "../../daemon/host/radios.ts";
import { aggregateLength, FULL_FRAME_BYTES } from "../../daemon/model/phy.ts";
import type { Driver, Radio } from "../scenario/scenario.ts";

/** How a link is doing now. */
export interface LinkFigures {
  rateMbit: number;
  /** The share of recent attempts that arrived. */
  delivery: number;
  sentPackets: number | undefined;
  retries: number | undefined;
}

/** The assumptions of minstrel_ht. */
const MINSTREL = {
  packetBits: 8 * 1200,
  overheadUs: 110,
  longestAggregate: 16,
  leastDelivery: 0.1,
  mostDelivery: 0.9,
  bitsInKbit: 1024,
};

/** It never counts on more than 90% arriving, so on a clean link it is about a tenth low. */
function minstrelMbit(
  { standard }: Radio,
  { rateMbit, delivery }: LinkFigures,
): number | undefined {
  if (delivery < MINSTREL.leastDelivery) return undefined;
  const backlog = new Array<number>(MINSTREL.longestAggregate).fill(FULL_FRAME_BYTES);
  const frames = aggregateLength({ standard, rateMbit }, backlog);
  const packetUs = MINSTREL.packetBits / rateMbit + MINSTREL.overheadUs / frames;
  const packetsPerS = (1e6 * Math.min(delivery, MINSTREL.mostDelivery)) / packetUs;
  return Math.round((packetsPerS * MINSTREL.packetBits) / MINSTREL.bitsInKbit) / 1000;
}

/** An 802.11a radio's driver counts nothing. */
export function reportedBy(
  driver: Driver,
  radio: Radio,
  figures: LinkFigures,
): Pick<Station, "bitrateMbit" | "expectedMbit" | "sentPackets" | "retries"> {
  const counts = radio.standard !== "a";
  return {
    bitrateMbit: figures.rateMbit,
    expectedMbit: driver === "throughput" ? minstrelMbit(radio, figures) : undefined,
    sentPackets: counts ? figures.sentPackets : undefined,
    retries: counts ? figures.retries : undefined,
  };
}
