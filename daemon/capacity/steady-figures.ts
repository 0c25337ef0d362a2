/** Measurements as a report gives them: each stays as it is until it has clearly moved. */
import type { Occupancy } from "../model/mesh.ts";
import type { ChannelReport } from "../radio/sensing.ts";
import type { Heard } from "./report.ts";

const NOTABLE_RATE_FACTOR = 1.2;
const NOTABLE_DB = 5;
const NOTABLE_SHARE = 0.15;

/** A channel on which a change was rolled back counts as nearly full, for so long. */
const SHUNNED = { share: 0.9, forMs: 3_600_000 };

/** A lossy link's figures are noisier, by its ETX. */
export function steadyLink(now: Heard, before: Heard | undefined, etx: number): Heard {
  if (before === undefined) return now;
  const rateHolds =
    Math.abs(Math.log(now.mbit / before.mbit)) < Math.sqrt(etx) * Math.log(NOTABLE_RATE_FACTOR);
  const signalHolds =
    Math.abs((now.signalDbm ?? before.signalDbm ?? 0) - (before.signalDbm ?? 0)) < NOTABLE_DB;
  return {
    ...(rateHolds ? before : now),
    signalDbm: signalHolds ? before.signalDbm : now.signalDbm,
  };
}

export class ForeignLoad {
  readonly #reported = new Map<number, Occupancy>();
  readonly #readings = new Map<number, { atMs: number; share: number }>();
  readonly #shunnedUntilMs = new Map<number, number>();

  shun(channel: number, nowMs: number): void {
    this.#shunnedUntilMs.set(channel, nowMs + SHUNNED.forMs);
  }

  /** A channel in use is read often, and two readings must agree: a burst is no network. */
  note(
    channel: number,
    { foreignShare: share = 0, networks, atMs }: ChannelReport,
    isInUse: boolean,
    ownNetworks: readonly string[],
  ): void {
    const last = this.#readings.get(channel);
    if (atMs <= (last?.atMs ?? Number.NEGATIVE_INFINITY)) return;
    this.#readings.set(channel, { atMs, share });
    const known = this.#reported.get(channel) ?? { share: 0, networks: 0 };
    const samples = isInUse ? [share, last?.share ?? 0] : [share];
    const hasMoved =
      Math.min(...samples) - known.share >= NOTABLE_SHARE ||
      known.share - Math.max(...samples) >= NOTABLE_SHARE;
    this.#reported.set(channel, {
      share: hasMoved ? Math.round(20 * share) / 20 : known.share,
      networks:
        networks?.filter(({ name }) => !ownNetworks.includes(name)).length ?? known.networks,
    });
  }

  /** Only the channels that others use. */
  report(nowMs: number): Map<number, Occupancy> {
    const all = new Map(this.#reported);
    for (const [channel, untilMs] of this.#shunnedUntilMs)
      if (nowMs < untilMs)
        all.set(channel, { networks: 0, ...all.get(channel), share: SHUNNED.share });
    return new Map(
      [...all]
        .filter(([, { share, networks }]) => share > 0 || networks > 0)
        .sort(([a], [b]) => a - b),
    );
  }
}
