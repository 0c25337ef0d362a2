/** Reads what iperf3 and ping print: up to 1 MiB of each. Pure. */

import * as z from "zod/mini";
import { sum } from "../../daemon/model/lists.ts";
import { rounded } from "../../daemon/plugin/contract.ts";
import type { Figures } from "./terms.ts";

const interval = z.object({
  bytes: z.number(),
  seconds: z.number(),
  jitter_ms: z.optional(z.number()),
  packets: z.optional(z.number()),
  lost_packets: z.optional(z.number()),
});
const side = z.object({ intervals: z.array(z.object({ sum: interval })) });
const output = z.extend(z.partial(side), {
  error: z.optional(z.string()),
  server_output_json: z.optional(side),
});

type Interval = z.infer<typeof interval>;

/** iperf3 ends with a sliver of an interval. */
const SHORTEST_S = 0.5;

function figure(value: number): number | null {
  return Number.isFinite(value) ? rounded(value) : null;
}

function mean(values: readonly number[]): number | null {
  return figure(sum(values, (value) => value) / values.length);
}

function parsed(text: string): z.infer<typeof output> {
  try {
    return output.parse(JSON.parse(text));
  } catch {
    throw new Error("iperf3's report cannot be read");
  }
}

/** The receiver's seconds. It throws what iperf3 complains of. */
export function intervalsIn(text: string, isClientReceiver: boolean): Interval[] {
  const report = parsed(text);
  if (report.error !== undefined) throw new Error(`iperf3: ${report.error}`);
  const { intervals = [] } = isClientReceiver ? report : (report.server_output_json ?? {});
  const whole = intervals.map(({ sum }) => sum).filter(({ seconds }) => seconds >= SHORTEST_S);
  if (whole.length === 0) throw new Error("iperf3's receiver has reported nothing");
  return whole;
}

/** The round trip of each ping, in its place. iputils counts from 1, and BusyBox from 0. */
export function roundTripsIn(text: string, count: number): (number | undefined)[] {
  const trips = new Array<number | undefined>(count).fill(undefined);
  for (const [, isIputils, sequence, ms] of text.matchAll(
    / (icmp_)?seq=(\d{1,5}) ttl=\d+ time=(\d+(?:\.\d+)?) ms/g,
  )) {
    const place = Number(sequence) - (isIputils ? 1 : 0);
    if (place >= 0 && place < count) trips[place] ??= Number(ms);
  }
  return trips;
}

export function figuresOf(
  intervals: readonly Interval[],
  trips: readonly (number | undefined)[],
): Figures {
  const total = (key: keyof Interval): number => sum(intervals, (each) => each[key] ?? 0);
  const delays = trips.flatMap((ms) => (ms === undefined ? [] : ms / 2));
  const isUdp = intervals.some(({ lost_packets }) => lost_packets !== undefined);
  // A datagram that comes late takes back a loss of an earlier second.
  const ofDatagrams = {
    loss: figure(total("packets") > 0 ? Math.max(0, total("lost_packets")) / total("packets") : 1),
    jitter_ms: figure(total("jitter_ms") / intervals.length),
  };
  const ofPings = {
    loss: figure(1 - delays.length / trips.length),
    jitter_ms: mean(delays.slice(1).map((ms, place) => Math.abs(ms - (delays[place] ?? 0)))),
  };
  return {
    mbit: figure((8 * total("bytes")) / total("seconds") / 1e6),
    ...(isUdp ? ofDatagrams : ofPings),
    delay_ms: mean(delays),
  };
}
