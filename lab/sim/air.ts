/** The simulated air: links that lose and delay frames. Only frames sent together share airtime. */

import type { Clock, Random } from "../../daemon/host/clock.ts";
import type { TrainPart } from "../../daemon/host/packet-path.ts";
import { at } from "../../daemon/model/lists.ts";
import { aggregateLength, exchangeMs } from "../../daemon/model/phy.ts";
import { rateAt } from "../scenario/rates.ts";
import type { RadioLink, Scenario } from "../scenario/scenario.ts";
import { Tuners } from "./tuners.ts";

const UNICAST_ATTEMPTS = 7;
const ETHERNET_HEADER_BYTES = 14;
const TAG_BYTES = 4;
const ECHO_MS = 2000;

export class SimulatedAir {
  /** From each radio, as they are now. */
  readonly linksFrom: RadioLink[][];
  /** 1 makes the air a wire, which never tries a frame again. */
  unicastAttempts = UNICAST_ATTEMPTS;
  /** The share of broadcasts that arrive a second time, up to two seconds later. */
  duplication = 0;
  readonly tuners: Tuners;
  readonly #scenario: Scenario;
  readonly #clock: Clock;
  readonly #random: Random;

  constructor(scenario: Scenario, clock: Clock, random: Random) {
    this.#scenario = scenario;
    this.#clock = clock;
    this.#random = random;
    this.tuners = new Tuners(scenario, clock);
    this.linksFrom = scenario.radios.map(() => []);
    for (const link of scenario.links) at(this.linksFrom, link.from).push({ ...link });
  }

  change(link: RadioLink): void {
    Object.assign(at(this.linksFrom, link.from).find(({ to }) => to === link.to) ?? {}, link);
  }

  /** `bytes` are the Ethernet payload's. */
  broadcast(link: RadioLink, bytes: number, arrive: () => void): void {
    if (!this.#passes(link, bytes + ETHERNET_HEADER_BYTES, "broadcast")) return;
    this.#clock.after(this.#delayMs(link), arrive);
    if (this.duplication > 0 && this.#random() < this.duplication)
      this.#clock.after(this.#delayMs(link) + ECHO_MS * this.#random(), arrive);
  }

  /**
   * `arrive` is told exactly when, which the clock's whole milliseconds could not say. The frames of
   * one aggregate arrive together. The first finds the radio idle, and goes alone.
   */
  unicast(
    link: RadioLink,
    parts: readonly TrainPart[],
    arrive: (place: number, atMs: number) => void,
  ): void {
    const nowMs = this.#clock.nowMs();
    const { standard } = at(this.#scenario.radios, link.from);
    const phy = { standard, rateMbit: rateAt(link, this.#scenario.seed, nowMs) };
    const frames = parts.map(
      ({ bytes, tagged }) => bytes + ETHERNET_HEADER_BYTES + (tagged ? TAG_BYTES : 0),
    );
    let [busyMs, aggregateEnd] = [0, 0];
    for (const [place, frameBytes] of frames.entries()) {
      if (place === aggregateEnd) {
        aggregateEnd += place === 0 ? 1 : aggregateLength(phy, frames.slice(place));
        busyMs += exchangeMs(phy, frames.slice(place, aggregateEnd));
      }
      if (standard !== "a") this.tuners.countSent(link, this.unicastAttempts);
      if (!this.#passes(link, frameBytes, "unicast")) continue;
      const delayMs = busyMs + this.#delayMs(link);
      this.#clock.after(delayMs, () => arrive(place, nowMs + delayMs));
    }
  }

  #passes(link: RadioLink, frameBytes: number, kind: "unicast" | "broadcast"): boolean {
    const attempts = kind === "unicast" ? this.unicastAttempts : 1;
    return (
      frameBytes <= link.largestFrame &&
      this.tuners.carries(link, kind) &&
      (link.loss === 0 || this.#random() >= link.loss ** attempts)
    );
  }

  #delayMs(link: RadioLink): number {
    return link.delayMs + (link.jitterMs && link.jitterMs * this.#random());
  }
}
