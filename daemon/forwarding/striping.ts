/** Each bundle's shares, which follow its links' delays while data flows. */
import type { Clock } from "../host/clock.ts";
import { FULL_SIZE_BYTES, fullFrameMs, REFERENCE_MS } from "../model/airtime.ts";
import { at } from "../model/lists.ts";
import type { Address } from "../net/address.ts";
import type { Link } from "../olsr/link.ts";
import { type Bundle, ettOf, type Strand } from "./bundles.ts";
import type { Shares } from "./wanted.ts";
import { firstTrim, keepingSlowLinksEarly, type Lane, sharesOf, trimsAfter } from "./weights.ts";

const SHORTEST_STEP_MS = 30;
const LONGEST_STEP_MS = 100;

/** What the traffic has taught is forgotten after this long a pause. */
const FORGETTING_MS = 1000;

/** A striped flow stays on a link for as long as the slowest takes for this. Fewer holes mean fewer acknowledgements. */
const BURST_MS = 1.5;

/** Of the best link's rate: about what is left to a flow over four hops of a channel that others use too. */
const TRICKLE_SHARE = 1 / 16;

/** For a flow that keeps to it, a link that is this much later than another counts as half as fast. */
const HALVING_DELAY_MS = 10;

/** A link with a queue that gets no more of the air than this takes turns with two other senders or more. */
const CROWDED_SHARE = 0.4;

/** The least delay that any member has of its own. */
function nearestMsOf({ members }: Bundle): number {
  const known = members.flatMap(({ meter }) => meter?.delay.baseMs ?? []);
  return known.length > 0 ? Math.min(...known) : 0;
}

export class Striping {
  readonly #clock: Clock;
  /** How long a packet would wait in our own queues on that interface. */
  readonly #backlogMs: (interfaceIndex: number) => number;
  readonly #steerBundles: () => void;
  /** Trim over ETT, so that a new estimate of a rate does not upset shares that are right. */
  readonly #learnt = new WeakMap<Link, { weight: number; atMs: number }>();
  readonly #confinements = new Set<{ remote: Address }>();

  constructor(clock: Clock, backlogMs: (index: number) => number, steerBundles: () => void) {
    this.#clock = clock;
    this.#backlogMs = backlogMs;
    this.#steerBundles = steerBundles;
  }

  shares(bundle: Bundle): Shares {
    const lanes = this.#lanesOf(bundle);
    const bytesPerMs = lanes.map(({ ett }) => FULL_SIZE_BYTES / (ett * REFERENCE_MS));
    const nearestMs = nearestMsOf(bundle);
    const whole = bundle.members.map((strand, index) => {
      const lateMs = Math.max(0, (lanes[index]?.baseMs ?? 0) - nearestMs - 1);
      return 1 / (ettOf(strand) * (1 + lateMs / HALVING_DELAY_MS));
    });
    const areAggregated = bundle.members.every(({ meter }) => meter?.aggregates);
    return {
      striped: this.#striped(bundle, lanes),
      whole,
      burstBytes: areAggregated ? Math.round(BURST_MS * Math.min(...bytesPerMs)) : 0,
      trickleBytesPerS: 1000 * TRICKLE_SHARE * Math.max(...bytesPerMs),
    };
  }

  /** For a test of one link. A bundle that leaves that link out goes on as ever. Gives what ends it. */
  confineTo(remote: Address): () => void {
    const confinement = { remote };
    this.#confinements.add(confinement);
    this.#steerBundles();
    return () => {
      if (this.#confinements.delete(confinement)) this.#steerBundles();
    };
  }

  /** Takes in the latest probes. */
  step(bundles: readonly Bundle[]): void {
    const nowMs = this.#clock.nowMs();
    let hasMoved = false;
    for (const bundle of bundles) {
      const { members, scheduler } = bundle;
      if (members.length < 2 || scheduler !== "weighted") continue;
      const lastMs = Math.max(...members.map(({ link }) => this.#learnt.get(link)?.atMs ?? 0));
      const hasNews = members.some(({ meter }) => (meter?.delivery?.atMs ?? 0) > lastMs);
      // Without load, the delays say nothing of the shares.
      const isLoaded = members.some(({ meter }) => meter?.isLoaded(nowMs));
      if (!hasNews || !isLoaded || nowMs - lastMs < SHORTEST_STEP_MS) continue;
      const lanes = this.#lanesOf(bundle);
      const trims = trimsAfter(lanes, Math.min(nowMs - lastMs, LONGEST_STEP_MS));
      for (const [index, { link }] of members.entries())
        this.#learnt.set(link, { weight: at(trims, index) / at(lanes, index).ett, atMs: nowMs });
      hasMoved = true;
    }
    if (hasMoved) this.#steerBundles();
  }

  #striped(bundle: Bundle, lanes: readonly Lane[]): number[] {
    for (const { remote } of this.#confinements) {
      const sole = bundle.members.find(({ link, meter }) => meter && link.remote === remote);
      if (sole !== undefined) return bundle.members.map((member) => Number(member === sole));
    }
    if (bundle.scheduler !== "weighted") return bundle.members.map(() => 1 / bundle.members.length);
    return sharesOf(lanes);
  }

  #lanesOf(bundle: Bundle): Lane[] {
    const [nowMs, nearestMs] = [this.#clock.nowMs(), nearestMsOf(bundle)];
    const lanes = bundle.members.map((strand) => this.#laneOf(strand, nearestMs));
    const isCrowded = bundle.members.every(
      ({ meter }) => meter?.aggregates && meter.usedShare(nowMs) < CROWDED_SHARE,
    );
    return isCrowded ? keepingSlowLinksEarly(lanes) : lanes;
  }

  #laneOf(strand: Strand, nearestMs: number): Lane {
    const { meter, link } = strand;
    const nowMs = this.#clock.nowMs();
    const baseMs = meter?.delay.baseMs ?? nearestMs;
    // Under load, the delays tell of retries better than the loss of broadcasts does.
    const ett =
      meter?.delivery !== undefined && meter.isMeasured
        ? fullFrameMs(meter.airtime) / REFERENCE_MS
        : ettOf(strand);
    const learnt = this.#learnt.get(link);
    const isCurrent = learnt !== undefined && nowMs - learnt.atMs < FORGETTING_MS;
    const trim = isCurrent ? learnt.weight * ett : firstTrim(baseMs, nearestMs);
    const queueMs = meter?.currentDelivery(nowMs)
      ? this.#backlogMs(link.port.index) + meter.delay.queueMs + (meter.report?.overtakenMs ?? 0)
      : 0;
    return { ett, baseMs, queueMs, trim };
  }
}
