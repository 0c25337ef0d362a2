/**
 * D'Elia's (2010) interference and bandwidth aware metric (IBAM). Each hop's ETT is divided by the share
 * of the air that the path's earlier hops in its collision domain leave to it. Their loads include the
 * flow that is to be routed, or on an idle mesh this would be plain ETT.
 */
import type { Hop, HopGraph, PathMetric, Plugin } from "../../daemon/plugin/contract.ts";

const LEAST_FREE = 0.05;

interface IbamTally {
  cost: number;
  /** The last hop that is on the air, and the tally before it. */
  hop: Hop | undefined;
  before: IbamTally | undefined;
}

/** `flowShare` is the part of a hop of ETT 1 that the flow would take. */
export function ibam({ near }: HopGraph, flowShare: number): PathMetric<IbamTally> {
  const takenFrom = (tally: IbamTally, { from, to, channels }: Hop): number => {
    const [ours, theirs] = [near(from), near(to)];
    const isNear = (node: string): boolean => ours.has(node) || theirs.has(node);
    let taken = 0;
    for (let part: IbamTally | undefined = tally; part?.hop; part = part.before)
      if (part.hop.overlaps & channels && (isNear(part.hop.to) || isNear(part.hop.from)))
        taken += part.hop.load + flowShare * part.hop.ett;
    return taken;
  };
  return {
    empty: { cost: 0, hop: undefined, before: undefined },
    extended(tally, hop) {
      if (hop.channels === 0) return { ...tally, cost: tally.cost + hop.ett };
      const free = Math.max(LEAST_FREE, 1 - takenFrom(tally, hop));
      return { cost: tally.cost + hop.ett / free, hop, before: tally };
    },
    // Any earlier hop on the air may prove to be near a later one.
    outdoes: (first, second) => first.hop === undefined && first.cost <= second.cost,
  };
}

const plugin: Plugin<{ flow_share: number }> = {
  contract: 1,
  settings: {
    flow_share: {
      type: "number",
      min: 0,
      max: 1,
      default: 0.2,
      help: "The part of a clean 54 Mbit/s link that a flow is taken to need.",
    },
  },
  start: ({ provideMetric, settings }) =>
    provideMetric({ usesLoad: true, over: (graph) => ibam(graph, settings.flow_share) }),
};

export default plugin;
