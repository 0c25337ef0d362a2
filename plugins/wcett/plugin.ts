/**
 * The weighted cumulative ETT of Draves, Padhye and Zill (2004): (1 − β) × the sum of the ETTs + β ×
 * that sum on the path's busiest channel.
 */
import type { PathMetric, Plugin } from "../../daemon/plugin/contract.ts";

interface WcettTally {
  cost: number;
  total: number;
  /** By the place of each channel's bit. */
  onChannel: readonly number[];
}

export function wcett(beta: number): PathMetric<WcettTally> {
  return {
    empty: { cost: 0, total: 0, onChannel: [] },

    extended(tally, { ett, overlaps }) {
      const onChannel = [...tally.onChannel];
      for (let place = 0; overlaps >> place; place++)
        onChannel[place] = (onChannel[place] ?? 0) + ((overlaps >> place) & 1) * ett;
      const total = tally.total + ett;
      return { cost: (1 - beta) * total + beta * Math.max(0, ...onChannel), total, onChannel };
    },

    outdoes(first, second) {
      const lead = (1 - beta) * (second.total - first.total) + 1e-9;
      return (
        lead >= 0 &&
        first.onChannel.every((ett, place) => beta * (ett - (second.onChannel[place] ?? 0)) <= lead)
      );
    },
  };
}

export const BETA = 0.7;

const plugin: Plugin<{ beta: number }> = {
  contract: 1,
  settings: {
    beta: {
      type: "number",
      min: 0,
      max: 0.9,
      default: BETA,
      help: "How much a path's busiest channel counts, against its delay.",
    },
  },
  start: ({ provideMetric, settings }) => provideMetric({ over: () => wcett(settings.beta) }),
};

export default plugin;
