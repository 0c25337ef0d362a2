/** Where each simulated radio is tuned. Like a driver, this outlives the daemon. */

import type { Clock } from "../../daemon/host/clock.ts";
import { at } from "../../daemon/model/lists.ts";
import type { LinkFigures } from "../radios/stations.ts";
import {
  areInOneCell,
  type DriverState,
  type Ether,
  startingState,
} from "../radios/virtual-radios.ts";
import { rateAt } from "../scenario/rates.ts";
import type { Radio, RadioLink, Scenario } from "../scenario/scenario.ts";
import { SimulatedSwitchboard } from "./switchboard.ts";

export class Tuners {
  readonly states: DriverState[];
  /** By channel, the share that a foreign network takes, and the nodes that hear it. */
  readonly jams = new Map<number, { share: number; nodes: number[] | undefined }>();
  /** Channels on which nothing gets through. */
  readonly deadChannels = new Set<number>();
  /** By node. */
  readonly switchboards: SimulatedSwitchboard[];
  /** By radio, when it last went to a channel other than the one before. */
  readonly movedAtMs: number[];
  readonly #scenario: Scenario;
  readonly #clock: Clock;
  readonly #lastChannels: number[];
  readonly #watchers = new Map<number, () => void>();
  readonly #counts = new Map<RadioLink, { sentPackets: number; retries: number }>();

  constructor(scenario: Scenario, clock: Clock) {
    this.#scenario = scenario;
    this.#clock = clock;
    this.states = scenario.radios.map((radio) => startingState(scenario, radio));
    this.switchboards = scenario.nodes.map(() => new SimulatedSwitchboard());
    this.movedAtMs = scenario.radios.map(() => 0);
    this.#lastChannels = scenario.radios.map(({ channel }) => channel);
  }

  carries({ from, to }: RadioLink, kind: "unicast" | "broadcast" = "unicast"): boolean {
    if (!this.#scenario.isTunable) return true;
    const [sender, receiver] = [at(this.states, from), at(this.states, to)];
    const channel = receiver.tuning?.channel ?? 0;
    if (this.deadChannels.has(channel)) return false;
    if (areInOneCell(sender, receiver)) return true;
    const { node, mac } = at(this.#scenario.radios, from);
    const addressee = kind === "unicast" ? at(this.#scenario.radios, to).mac : undefined;
    return (
      at(this.switchboards, node).sendsOn(channel, mac, addressee) &&
      areInOneCell({ ...sender, tuning: receiver.tuning }, receiver)
    );
  }

  set(radio: Radio, state: DriverState): void {
    const channel = state.tuning?.channel ?? at(this.#lastChannels, radio.id);
    if (channel !== this.#lastChannels[radio.id]) this.movedAtMs[radio.id] = this.#clock.nowMs();
    this.#lastChannels[radio.id] = channel;
    this.states[radio.id] = state;
    this.#watchers.get(radio.node)?.();
  }

  /** Counts one unicast frame, with the retries that it takes on average. */
  countSent(link: RadioLink, attempts: number): void {
    const counts = this.#counts.get(link) ?? { sentPackets: 0, retries: 0 };
    counts.sentPackets++;
    for (let retry = 1; retry < attempts; retry++) counts.retries += link.loss ** retry;
    this.#counts.set(link, counts);
  }

  #figuresOf(link: RadioLink): LinkFigures {
    const { sentPackets = 0, retries = 0 } = this.#counts.get(link) ?? {};
    return {
      rateMbit: rateAt(link, this.#scenario.seed, this.#clock.nowMs()),
      delivery: 1 - link.loss,
      sentPackets,
      retries: Math.round(retries),
    };
  }

  /** `clock` is one daemon's, and stops with it. */
  etherOf(
    node: number,
    clock: Clock,
    linksFrom: readonly RadioLink[][],
    indexOf: (radio: Radio) => number,
  ): Ether {
    return {
      scenario: this.#scenario,
      nowMs: () => clock.nowMs(),
      sleep: (ms) => new Promise((resolve) => clock.after(ms, resolve)),
      read: ({ id }) => at(this.states, id),
      write: async (radio, state) => this.set(radio, state),
      hop: async (radio, state) => {
        this.set(radio, state);
        return 0;
      },
      watch: (changed) => this.#watchers.set(node, changed),
      inRangeOf: ({ id }) =>
        at(linksFrom, id)
          .filter(({ loss }) => loss < 1)
          .map(({ to }) => at(this.#scenario.radios, to)),
      figuresFrom: async ({ id }) =>
        new Map(at(linksFrom, id).map((link) => [link.to, this.#figuresOf(link)])),
      foreignShare: (radio, channel) => {
        const jam = this.jams.get(channel);
        return jam && (jam.nodes?.includes(radio.node) ?? true) ? jam.share : 0;
      },
      indexOf: async (radio) => indexOf(radio),
    };
  }
}
