/**
 * The metric of interference and channel switching (MIC) of Yang, Wang and Kravets (2005). Each hop
 * costs its ETT times the nodes that it disturbs, over the mesh's size and its least ETT; and each relay
 * that sends on the channel it received on costs a fixed sum.
 */
import type { Hop, HopGraph, PathMetric, Plugin } from "../../daemon/plugin/contract.ts";

interface MicTally {
  cost: number;
  /** Of the last hop. */
  overlaps: number;
}

/** Those near either end that use one of its channels. The receiver counts, also at the end of a cable. */
function disturbedBy({ hops, near }: HopGraph): (hop: Hop) => number {
  const channelsOf = new Map(
    [...hops].map(([node, own]) => [node, own.reduce((bits, { channels }) => bits | channels, 0)]),
  );
  const counts = new Map<Hop, number>();
  const count = ({ from, to, overlaps }: Hop): number => {
    const [ours, theirs] = [near(from), near(to)];
    const hears = (node: string): number =>
      node !== from && (channelsOf.get(node) ?? 0) & overlaps ? 1 : 0;
    let nodes = 0;
    for (const node of ours) nodes += hears(node);
    for (const node of theirs) if (!ours.has(node)) nodes += hears(node);
    return Math.max(1, nodes);
  };
  return (hop) => {
    const nodes = counts.get(hop) ?? count(hop);
    counts.set(hop, nodes);
    return nodes;
  };
}

export function mic(graph: HopGraph, sameChannelCost: number): PathMetric<MicTally> {
  const disturbed = disturbedBy(graph);
  let leastEtt = Number.POSITIVE_INFINITY;
  for (const own of graph.hops.values())
    for (const { ett } of own) leastEtt = Math.min(leastEtt, ett);
  const scale = 1 / (graph.hops.size * leastEtt);
  return {
    empty: { cost: 0, overlaps: 0 },
    extended: ({ cost, overlaps }, hop) => ({
      cost:
        cost + scale * hop.ett * disturbed(hop) + (overlaps & hop.channels ? sameChannelCost : 0),
      overlaps: hop.overlaps,
    }),
    outdoes: (first, second) =>
      first.cost + (first.overlaps & ~second.overlaps ? sameChannelCost : 0) <= second.cost + 1e-9,
  };
}

const plugin: Plugin<{ same_channel_cost: number }> = {
  contract: 1,
  settings: {
    same_channel_cost: {
      type: "number",
      min: 0,
      max: 1000,
      default: 0.5,
      help: "What a relay costs that sends on the channel that it received on.",
    },
  },
  start: ({ provideMetric, settings }) =>
    provideMetric({ over: (graph) => mic(graph, settings.same_channel_cost) }),
};

export default plugin;
