/** Pinned paths, and the paths that could have been taken. */

import { type PathRow, rounded } from "../documents/views.ts";
import type { WhyDocument } from "../documents/why.ts";
import { costAlong, rankedPaths } from "../model/paths/label-search.ts";
import type { Address } from "../net/address.ts";
import type { Router } from "../node/router.ts";
import type { Survey } from "../paths/choice.ts";
import { WHOLE_SHARE } from "../paths/messages.ts";
import type { FamilyRouter } from "../router/family-router.ts";
import { nodesOf } from "../router/path-finder.ts";
import { hopsAlong } from "../routing/hop-graph.ts";

const RUNNERS_UP = 3;

/** That which this node's own traffic follows. */
export function metricOf({ config }: Router, { engineering, table }: FamilyRouter): string {
  return engineering.finder.hasOwnMetric ? config.routing.metric : table.metric;
}

export function pinnedTo(
  router: Router,
  family: FamilyRouter,
  to: Address,
  survey: Survey,
): PathRow[] {
  const { pinning, finder } = family.engineering;
  const wish = pinning.wishes.get(to);
  if (wish === undefined) return [];
  const about = { destination: to, name: router.plugins.nameOf(to), reason: wish.reason };
  const none = { via: [], via_names: [], cost: null, share: 0, label: null, packets: null };
  if (wish.branches.length === 0) return [{ ...about, state: "no way", ...none }];
  const outs = wish.branches.map(({ nodes }) => pinning.segments.outLabel(nodes));
  const isShared = outs.filter((out) => out !== undefined).length > 1;
  return wish.branches.map(({ nodes, share }, place) => {
    const [out, cost] = [outs[place], finder.costOf(survey, nodes)];
    return {
      ...about,
      state: out === undefined ? "setting up" : "up",
      via: nodes.slice(0, -1),
      via_names: nodes.slice(0, -1).map((node) => router.plugins.nameOf(node)),
      cost: Number.isFinite(cost) ? rounded(cost) : null,
      share: isShared
        ? rounded(share / WHOLE_SHARE)
        : Number(out !== undefined && 2 * share >= WHOLE_SHARE),
      label: out || null,
      packets:
        router.host.kernel.packetPath.labelPackets(pinning.entryLabel(to, place) ?? 0) ?? null,
    };
  });
}

export function pathRows(router: Router, family: FamilyRouter): PathRow[] {
  const { pinning, finder } = family.engineering;
  if (pinning.wishes.size === 0) return [];
  const survey = finder.survey();
  return [...pinning.wishes.keys()].flatMap((to) => pinnedTo(router, family, to, survey));
}

/** Each hop with what it adds to the path's cost. */
export function stepsOf(
  router: Router,
  self: Address,
  nodes: readonly Address[],
  { graph, metric }: Survey,
): WhyDocument["path"] {
  const hops = hopsAlong(graph, self, nodes) ?? [];
  const costTo = (count: number): number => costAlong(metric, hops.slice(0, count));
  return nodes.map((address, place) => ({
    address,
    name: router.plugins.nameOf(address),
    cost: rounded(costTo(place + 1) - costTo(place)),
  }));
}

export function runnersUp(
  router: Router,
  self: Address,
  taken: readonly (readonly Address[])[],
  to: Address,
  { graph, metric }: Survey,
): WhyDocument["runners_up"] {
  return rankedPaths(self, to, graph, metric)
    .filter((way) => !taken.some((nodes) => nodes.join() === nodesOf(way).join()))
    .slice(0, RUNNERS_UP)
    .map((way) => {
      const via = nodesOf(way).slice(0, -1);
      return {
        via,
        via_names: via.map((node) => router.plugins.nameOf(node)),
        cost: rounded(way.cost),
      };
    });
}
