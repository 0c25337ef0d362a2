import { graphOf } from "../../daemon/model/paths/graph.ts";

export function hop(from, to, ett, channel, load = 0) {
  const channels = [channel].flat().reduce((bits, each) => bits | (each ? 1 << each : 0), 0);
  return { from, to, etx: 1, ett, cost: ett, channels, overlaps: channels, load };
}

/** "1@1 11@3" is a line of two hops, with those ETTs on those channels. */
export function line(text) {
  return text
    .split(" ")
    .map((word, place) => hop(`${place}`, `${place + 1}`, ...word.split("@").map(Number)));
}

/** Each hop is there in both directions. */
export function graphWith(hops, interferenceHops = 1) {
  const all = [...hops, ...hops.map((each) => ({ ...each, from: each.to, to: each.from }))];
  const nodes = [...new Set(all.map(({ from }) => from))];
  return graphOf(
    new Map(nodes.map((node) => [node, all.filter(({ from }) => from === node)])),
    interferenceHops,
  );
}

/** Every path from `source` that passes no node twice. */
export function* allPaths(graph, source, before = []) {
  for (const next of graph.hops.get(before.at(-1)?.to ?? source) ?? []) {
    if (next.to === source || before.some(({ to }) => to === next.to)) continue;
    yield [...before, next];
    yield* allPaths(graph, source, [...before, next]);
  }
}
