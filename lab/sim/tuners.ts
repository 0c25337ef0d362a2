/** Where each simulated radio is tuned. Like a driver, this outlives the daemon. */
import type { Clock } from "../../daemon/host/clock.ts";
import {
  areInOneCell,
  type DriverState,
  type Ether,
  startingState,
} from "../radios/virtual-radios.ts";
import { at, type Radio, type RadioLink, type Scenario } from "../scenario/scenario.ts";

export class Tuners {
  readonly states: DriverState[];
  /** By channel, the share that a foreign network takes, and the nodes that hear it. */
  readonly jams = new Map<number, { share: number; nodes: number[] | undefined }>();
  /** Channels on which nothing gets through. */
  readonly deadChannels = new Set<number>();
  readonly #scenario: Scenario;
  readonly #watchers = new Map<number, () => void>();

  constructor(scenario: Scenario) {
    this.#scenario = scenario;
    this.states = scenario.radios.map((radio) => startingState(scenario, radio));
  }

  carries({ from, to }: RadioLink): boolean {
    if (!this.#scenario.isTunable) return true;
    const sender = at(this.states, from);
    return (
      areInOneCell(sender, at(this.states, to)) &&
      !this.deadChannels.has(sender.tuning?.channel ?? 0)
    );
  }

  set(radio: Radio, state: DriverState): void {
    this.states[radio.id] = state;
    this.#watchers.get(radio.node)?.();
  }

  /** `clock` is one daemon's, and stops with it. */
  etherOf(
    node: number,
    clock: Clock,
    linksFrom: readonly RadioLink[][],
    indexOf: (radio: Radio) => number,
  ): Ether {
    return {
      nowMs: () => clock.nowMs(),
      sleep: (ms) => new Promise((resolve) => clock.after(ms, resolve)),
      read: ({ id }) => at(this.states, id),
      write: async (radio, state) => this.set(radio, state),
      watch: (changed) => this.#watchers.set(node, changed),
      inRangeOf: ({ id }) =>
        at(linksFrom, id)
          .filter(({ loss }) => loss < 1)
          .map(({ to, rateMbit }) => ({ radio: at(this.#scenario.radios, to), rateMbit })),
      foreignShare: (radio, channel) => {
        const jam = this.jams.get(channel);
        return jam && (jam.nodes?.includes(radio.node) ?? true) ? jam.share : 0;
      },
      indexOf: async (radio) => indexOf(radio),
    };
  }
}
