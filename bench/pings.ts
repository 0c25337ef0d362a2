/** A stream of pings, and what became of each. */
import type { Lab } from "../lab/netns/lab.ts";
import { execute } from "../lab/netns/traffic.ts";
import type { ScenarioNode } from "../lab/scenario/scenario.ts";

export interface PingStream {
  roundTripsMs: number[];
  lost: number;
  /** From the answer before the first loss to the answer after the last. */
  gapS: number;
}

export class NoRecovery extends Error {
  /** What was lost up to the end of the stream. */
  readonly atLeast: PingStream;

  constructor(message: string, silentS: number) {
    super(message);
    this.atLeast = { roundTripsMs: [], lost: Math.round(100 * silentS), gapS: silentS };
  }
}

export async function pingStream(
  lab: Lab,
  from: ScenarioNode,
  address: string,
  seconds: number,
  flags: readonly string[] = [],
): Promise<PingStream> {
  const { stdout } = await execute(lab, from, [
    "ping",
    "-nD",
    "-i",
    "0.01",
    "-w",
    String(seconds),
    "-W",
    "1",
    ...flags,
    address,
  ]);
  const answers = [...stdout.matchAll(/^\[([\d.]+)\].* icmp_seq=(\d+) .*time=([\d.]+) ms$/gm)]
    .map(([, atS, sequence, roundTripMs]) => ({
      atS: Number(atS),
      sequence: Number(sequence),
      roundTripMs: Number(roundTripMs),
    }))
    .sort((a, b) => a.sequence - b.sequence);
  const holes = answers.flatMap((after, index) => {
    const before = answers[index - 1];
    return before && after.sequence > before.sequence + 1 ? { before, after } : [];
  });
  const lastedS = (answers.at(-1)?.atS ?? 0) - (answers[0]?.atS ?? 0);
  if (lastedS < seconds - 2)
    throw new NoRecovery(
      `pings to ${address} were answered for only ${lastedS} of ${seconds} s`,
      seconds - lastedS,
    );
  return {
    roundTripsMs: answers.map(({ roundTripMs }) => roundTripMs),
    lost: holes.reduce((sum, { before, after }) => sum + after.sequence - before.sequence - 1, 0),
    gapS: (holes.at(-1)?.after.atS ?? 0) - (holes[0]?.before.atS ?? 0),
  };
}
