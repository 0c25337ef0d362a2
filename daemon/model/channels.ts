/** The channels of the 2.4 and 5 GHz bands, and which of them a radio may use. Pure. */
import type { Band, Channel, Radio, Tuning } from "../host/radios.ts";

const LAST_LOW_CHANNEL = 14;

/** The highest number in any band, 6 GHz included. */
export const MAX_CHANNEL = 233;

/** Wide channels are aligned to the start of their block. */
const BLOCKS = [
  { first: 36, last: 64 },
  { first: 100, last: 144 },
  { first: 149, last: 177 },
];

/** As a tuning: the radio is in no network, and silent. */
export const REST: Tuning = { channel: 0, widthMhz: 20 };

export function isRest(tuning: Tuning | undefined): boolean {
  return tuning?.channel === REST.channel;
}

export function bandOf(channel: number): Band["name"] {
  return channel <= LAST_LOW_CHANNEL ? "2.4 GHz" : "5 GHz";
}

export function frequencyOf(channel: number): number {
  if (channel === LAST_LOW_CHANNEL) return 2484;
  return (channel < LAST_LOW_CHANNEL ? 2407 : 5000) + 5 * channel;
}

/** Undefined outside the two bands: 6 GHz uses the same numbers again. */
export function channelAt(frequencyMhz: number): number | undefined {
  if (frequencyMhz === 2484) return LAST_LOW_CHANNEL;
  const channel = (frequencyMhz - (frequencyMhz < 2484 ? 2407 : 5000)) / 5;
  const isKnown = Number.isInteger(channel) && channel >= 1 && channel <= 181;
  return isKnown && frequencyOf(channel) === frequencyMhz ? channel : undefined;
}

/** The 20 MHz channels that a tuning covers; undefined if there is no such tuning. */
export function coveredChannels({ channel, widthMhz }: Tuning): number[] | undefined {
  const count = widthMhz / 20;
  if (channel >= 1 && channel <= LAST_LOW_CHANNEL) {
    if (count === 1) return [channel];
    if (count !== 2 || channel === LAST_LOW_CHANNEL) return undefined;
    return channel <= 7 ? [channel, channel + 4] : [channel - 4, channel];
  }
  const block = BLOCKS.find(({ first, last }) => channel >= first && channel <= last);
  if (!block || (channel - block.first) % 4 !== 0 || ![1, 2, 4, 8].includes(count))
    return undefined;
  const start = channel - ((channel - block.first) % (4 * count));
  const covered = Array.from({ length: count }, (_, place) => start + 4 * place);
  return covered.every((each) => each <= block.last) ? covered : undefined;
}

export function centreOf(tuning: Tuning): number {
  const frequencies = (coveredChannels(tuning) ?? [tuning.channel]).map(frequencyOf);
  return frequencies.reduce((sum, each) => sum + each) / frequencies.length;
}

export function isSameTuning(a: Tuning | undefined, b: Tuning | undefined): boolean {
  return a?.channel === b?.channel && a?.widthMhz === b?.widthMhz;
}

export function describeTuning({ channel, widthMhz }: Tuning): string {
  if (channel === REST.channel) return "no channel";
  return widthMhz === 20 ? `channel ${channel}` : `channel ${channel} at ${widthMhz} MHz`;
}

export function bandFor(radio: Radio, channel: number): Band | undefined {
  return radio.bands.find(({ name }) => name === bandOf(channel));
}

export function findChannel(radio: Radio, channel: number): Channel | undefined {
  return bandFor(radio, channel)?.channels.find(({ number }) => number === channel);
}

const RESTRICTIONS = {
  disabled: "is not allowed",
  "no-IR": "is for listening only (no-IR)",
  radar: "needs radar detection",
};

function obstacle(radio: Radio, tuning: Tuning, where: string): string | undefined {
  const covered = coveredChannels(tuning);
  if (covered === undefined) return `there is no ${describeTuning(tuning)}`;
  const band = bandFor(radio, tuning.channel);
  if (band === undefined) return `${radio.name} has no ${bandOf(tuning.channel)} band`;
  if (!band.widthsMhz.includes(tuning.widthMhz))
    return `${radio.name} has no channels of ${tuning.widthMhz} MHz at ${band.name}`;
  for (const number of covered) {
    const channel = findChannel(radio, number);
    if (channel === undefined) return `${radio.name} has no channel ${number}`;
    if (channel.restriction)
      return `channel ${number} ${RESTRICTIONS[channel.restriction]} ${where}`;
    const side = number === covered[0] ? "above" : "below";
    const isBarred =
      tuning.widthMhz === 40 && number === tuning.channel && channel.barredSide === side;
    if (isBarred || !channel.widthsMhz.includes(tuning.widthMhz))
      return `channel ${number} may not be used at ${tuning.widthMhz} MHz ${where}`;
  }
  return undefined;
}

/** In the band of `like`, and at its width. */
export function usableChannels(radio: Radio, like: Tuning): number[] {
  return (bandFor(radio, like.channel)?.channels ?? [])
    .map(({ number }) => number)
    .filter((channel) => obstacle(radio, { ...like, channel }, "") === undefined);
}

/** The cause and the mend; undefined if the radio may transmit there. */
export function whyIllegal(
  radio: Radio,
  tuning: Tuning,
  country: string | undefined,
): string | undefined {
  const isWorld = country === undefined || country === "00";
  const cause = obstacle(radio, tuning, isWorld ? "while no country is set" : `in ${country}`);
  if (cause === undefined) return undefined;
  const usable = usableChannels(radio, tuning);
  const mends = [
    ...(isWorld && bandFor(radio, tuning.channel) ? ["set [radios] country"] : []),
    ...(usable.length > 0 ? [`choose from ${usable.join(", ")}`] : []),
  ];
  return `${cause}; ${mends.join(", or ") || "choose another band or width"}`;
}
