/** Which channels disturb each other, and what other networks leave of one. */
import type { Tuning } from "../host/radios.ts";
import { centreOf, coveredChannels } from "./channels.ts";
import type { Node } from "./mesh.ts";

/** Even under a foreign flood, 802.11 gets a turn now and then. */
const MOST_FOREIGN = 0.95;

const centres = new Map<number, number>();

function centreMhz(tuning: Tuning): number {
  const key = 1000 * tuning.channel + tuning.widthMhz;
  const centre = centres.get(key) ?? centreOf(tuning);
  centres.set(key, centre);
  return centre;
}

/** Any overlap counts in full: carrier sense does not share out parts of a channel. */
export function overlap(a: Tuning, b: Tuning): boolean {
  return (
    a.channel === b.channel || Math.abs(centreMhz(a) - centreMhz(b)) < (a.widthMhz + b.widthMhz) / 2
  );
}

/** As many of these as can be used side by side. At 2.4 GHz those are the usual 1, 6 and 11. */
export function spacedOut(channels: readonly number[], widthMhz: number): number[] {
  const kept: number[] = [];
  for (const channel of channels.filter((each) => each > 14 || each % 5 === 1))
    if (!kept.some((other) => overlap({ channel, widthMhz }, { channel: other, widthMhz })))
      kept.push(channel);
  return kept;
}

/** A channel that has not been surveyed is judged by those that overlap it, and else taken for free. */
export function foreignShare({ foreign }: Node, tuning: Tuning): number {
  if (foreign.size === 0) return 0;
  const surveyed = (coveredChannels(tuning) ?? []).filter((channel) => foreign.has(channel));
  const telling =
    surveyed.length > 0
      ? surveyed
      : [...foreign.keys()].filter((channel) => overlap(tuning, { channel, widthMhz: 20 }));
  return Math.min(
    MOST_FOREIGN,
    Math.max(0, ...telling.map((channel) => foreign.get(channel)?.share ?? 0)),
  );
}
