/**
 * Which metric the ordinary routes follow. Hop by hop, routes are free of loops only if all nodes add up
 * the same link costs. So each node votes, all count the same votes, and one that wants something else
 * has it for the traffic that enters the mesh there, on pinned paths.
 */

/** Those that cost each link by itself. A vote is a place in this list, counted from 1; a tie goes to the first. */
export const LINK_METRICS = ["ett", "etx", "hops", "weights"] as const;
export type LinkMetric = (typeof LINK_METRICS)[number];

/** Those that need the built-in plugin of the same name. */
export const PLUGGED_METRICS = ["wcett", "mic", "aetd", "ibam", "weights"] as const;

export const METRICS = [...new Set([...LINK_METRICS, ...PLUGGED_METRICS])];

/** A metric of whole paths has ETT beneath it. */
export function linkMetricOf(metric: string): LinkMetric {
  return LINK_METRICS.find((each) => each === metric) ?? "ett";
}

export function voteFor(metric: string): number {
  return 1 + LINK_METRICS.indexOf(linkMetricOf(metric));
}

/** Undefined if there is none, or a node of an earlier release, which casts none, would not abide by it. */
export function electedBy(votes: readonly number[]): LinkMetric | undefined {
  if (votes.includes(0)) return undefined;
  const counts = LINK_METRICS.map(() => 0);
  for (const vote of votes)
    if (vote >= 1 && vote <= counts.length) counts[vote - 1] = (counts[vote - 1] ?? 0) + 1;
  const most = Math.max(...counts);
  return most === 0 ? undefined : LINK_METRICS[counts.indexOf(most)];
}
