/**
 * The 802.11 PHYs: their rates, and how long a frame or an aggregate (A-MPDU) keeps the air busy,
 * with the shortest guard interval. Pure. lab/air/airtime.c has the same sums.
 */

export const STANDARDS = ["a", "n", "ac", "ax"] as const;
export type Standard = (typeof STANDARDS)[number];

export interface Phy {
  standard: Standard;
  rateMbit: number;
}

export const FULL_FRAME_BYTES = 1514;

const SLOT_US = 9;
const SIFS_US = 16;
const MEAN_BACKOFF_US = (15 * SLOT_US) / 2;
const SERVICE_AND_TAIL_BITS = 22;

/** The MAC header, LLC/SNAP and checksum take the place of Ethernet's 14 bytes. */
const FRAMING_BYTES = 24 + 8 + 4 - 14;
const QOS_AND_DELIMITER_BYTES = 2 + 4;
const ACK_BYTES = 14;
const RTS_BYTES = 20;
const CTS_BYTES = 14;
const BLOCK_ACK_BYTES = 32;

const LONGEST_AGGREGATE_US = 4000;
const BLOCK_ACK_WINDOW = 64;
const FULL_SUBFRAME_BYTES = 1548;

/** An aggregate has room for 32 full frames, and for 64 at the highest rates. */
const USUAL_FRAMES = 32;
const HIGHEST_RATES_MBIT = 800;

/** A longer aggregate is announced by RTS and CTS. */
const RTS_THRESHOLD_BYTES = 65_535;

interface Numerology {
  /** With two spatial streams. */
  preambleUs: number;
  symbolNs: number;
  /** The subcarriers that carry data, by the widths in MHz that the standard has. */
  subcarriers: Record<number, number>;
  schemes: number;
}

const NUMEROLOGIES: Record<Standard, Numerology> = {
  a: { preambleUs: 20, symbolNs: 4000, subcarriers: { 20: 48 }, schemes: 7 },
  n: { preambleUs: 40, symbolNs: 3600, subcarriers: { 20: 52, 40: 108 }, schemes: 8 },
  ac: {
    preambleUs: 44,
    symbolNs: 3600,
    subcarriers: { 20: 52, 40: 108, 80: 234, 160: 468 },
    schemes: 10,
  },
  ax: {
    preambleUs: 52,
    symbolNs: 13_600,
    subcarriers: { 20: 234, 40: 468, 80: 980, 160: 1960 },
    schemes: 12,
  },
};

/** By MCS: the data bits on a subcarrier, and how much more signal than MCS 0 it needs. */
const SCHEMES = [
  { bits: 1 / 2, marginDb: 0 },
  { bits: 1, marginDb: 3 },
  { bits: 3 / 2, marginDb: 5 },
  { bits: 2, marginDb: 8 },
  { bits: 3, marginDb: 12 },
  { bits: 4, marginDb: 16 },
  { bits: 9 / 2, marginDb: 17 },
  { bits: 5, marginDb: 18 },
  { bits: 6, marginDb: 23 },
  { bits: 20 / 3, marginDb: 25 },
  { bits: 15 / 2, marginDb: 28 },
  { bits: 25 / 3, marginDb: 30 },
] as const;

/** Of 802.11b, a and g. */
const UNAGGREGATED_MBIT = [1, 2, 5.5, 6, 9, 11, 12, 18, 24, 36, 48, 54];

export function widthsOf(standard: Standard): number[] {
  return Object.keys(NUMEROLOGIES[standard].subcarriers).map(Number);
}

/**
 * The best rate for a signal that is `marginDb` above what the lowest rate needs at 20 MHz, and the
 * lowest for a weaker one. Twice the width lets in twice the noise.
 */
export function bestRateMbit(
  standard: Standard,
  widthMhz: number,
  streams: number,
  marginDb = Infinity,
): number {
  const { symbolNs, subcarriers, schemes } = NUMEROLOGIES[standard];
  const leftDb = marginDb - 10 * Math.log10(widthMhz / 20);
  const carriers = (subcarriers[widthMhz] ?? 0) * (standard === "a" ? 1 : streams);
  // 802.11ac leaves out a scheme whose symbol would not hold a whole number of bits.
  const exists = (bits: number): boolean => standard !== "ac" || (carriers * bits) % 1 < 1e-6;
  const { bits } =
    SCHEMES.slice(0, schemes).findLast((each) => each.marginDb <= leftDb && exists(each.bits)) ??
    SCHEMES[0];
  return Math.round((10_000 * carriers * bits) / symbolNs) / 10;
}

/** A driver gives only the rate. Any that the older standards lack comes with aggregation. */
export function phyAtRate(rateMbit: number): Phy {
  return { standard: UNAGGREGATED_MBIT.includes(rateMbit) ? "a" : "n", rateMbit };
}

function transmissionUs({ standard, rateMbit }: Phy, bytes: number): number {
  const { preambleUs, symbolNs } = NUMEROLOGIES[standard];
  const bitsInSymbol = Math.max(1, Math.floor((symbolNs * rateMbit) / 1000));
  const symbols = Math.ceil((8 * bytes + SERVICE_AND_TAIL_BITS) / bitsInSymbol);
  return preambleUs + (symbols * symbolNs) / 1000;
}

/** A control frame, with the SIFS that parts it from the rest of its exchange. */
function controlUs(phy: Phy, bytes: number): number {
  const rateMbit = [24, 12].find((rate) => phy.rateMbit >= rate) ?? 6;
  return SIFS_US + transmissionUs({ standard: "a", rateMbit }, bytes);
}

/** `frameBytes` are an Ethernet frame's. */
function bytesOnAir({ standard }: Phy, frameBytes: number): number {
  if (standard === "a") return frameBytes + FRAMING_BYTES;
  return 4 * Math.ceil((frameBytes + FRAMING_BYTES + QOS_AND_DELIMITER_BYTES) / 4);
}

/** How many of these frames, from the first on, go in one transmission. */
export function aggregateLength(phy: Phy, frameBytes: readonly number[]): number {
  if (phy.standard === "a") return 1;
  const frames = phy.rateMbit >= HIGHEST_RATES_MBIT ? BLOCK_ACK_WINDOW : USUAL_FRAMES;
  const spanUs = LONGEST_AGGREGATE_US - NUMEROLOGIES[phy.standard].preambleUs;
  let roomBytes = Math.min(frames * FULL_SUBFRAME_BYTES, (spanUs * phy.rateMbit) / 8);
  let count = 0;
  for (const bytes of frameBytes.slice(0, BLOCK_ACK_WINDOW)) {
    roomBytes -= bytesOnAir(phy, bytes);
    if (roomBytes < 0) break;
    count++;
  }
  return Math.max(count, 1);
}

/** One best-effort transmission of these frames: the wait, the mean backoff, and the answer too. */
export function exchangeMs(phy: Phy, frameBytes: readonly number[]): number {
  const isPlain = phy.standard === "a";
  const waitUs = SIFS_US + (isPlain ? 2 : 3) * SLOT_US + MEAN_BACKOFF_US;
  const bytes = frameBytes.reduce((sum, each) => sum + bytesOnAir(phy, each), 0);
  const protectionUs =
    bytes > RTS_THRESHOLD_BYTES ? controlUs(phy, RTS_BYTES) + controlUs(phy, CTS_BYTES) : 0;
  const answerUs = controlUs(phy, isPlain ? ACK_BYTES : BLOCK_ACK_BYTES);
  return (waitUs + protectionUs + transmissionUs(phy, bytes) + answerUs) / 1000;
}

/** One frame's share of the air, when enough like it are waiting to fill every aggregate. */
export function saturatedFrameMs(phy: Phy, frameBytes = FULL_FRAME_BYTES): number {
  const backlog = new Array<number>(BLOCK_ACK_WINDOW).fill(frameBytes);
  const aggregate = backlog.slice(0, aggregateLength(phy, backlog));
  return exchangeMs(phy, aggregate) / aggregate.length;
}
