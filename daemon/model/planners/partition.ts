/**
 * The two schemes of the P2P capacity study. Each node deals its neighbours out to its radios; radios that
 * links join form a group, and each group gets one channel. K-Partition deals in turn, and counts groups.
 * BFS works outward from the sources, and counts flows.
 */

import { at, least, sum } from "../lists.ts";
import { hopsFrom } from "../mesh.ts";
import { hopsOf, reachCost, rootsOf, routed } from "../routes.ts";
import { demandsOn, type LinkSetting, type Proposal } from "./planner.ts";
import { bitsOf, otherEnd, type Pair, type Site } from "./site.ts";

const WITHIN_HOPS = 2;

interface Group {
  pairs: Pair[];
  /** The channels that suit all its radios and links. */
  options: number;
  channel: number | undefined;
}

function outward(site: Site, from: readonly number[], limit?: number): number[] {
  const next = (node: string): string[] =>
    at(site.pairsAt, Number(node)).map((pair) => `${otherEnd(pair, Number(node))}`);
  return [...hopsFrom(from.map(String), next, limit).keys()].map(Number);
}

/** In the order in which they are found. `weightOf` is what a link adds to its radio; one that adds nothing is left out. */
function groupsOf(site: Site, order: readonly number[], weightOf: (pair: Pair) => number): Group[] {
  const groupAt = site.radios.map((own) =>
    own.map(({ options }): Group => ({ pairs: [], options, channel: undefined })),
  );
  const dealt = site.radios.map((own) => own.map(() => 0));
  const ends = new Map<Pair, { node: number; radio: number }>();
  const found = new Set<Pair>();
  const groupOf = ({ node, radio }: { node: number; radio: number }): Group =>
    at(at(groupAt, node), radio);
  for (const node of order) {
    const pairs = at(site.pairsAt, node).filter(
      (pair) => pair.tiedMbit === 0 && weightOf(pair) > 0,
    );
    for (const pair of pairs.toSorted((a, b) => weightOf(b) - weightOf(a))) {
      const far = ends.get(pair);
      const needed = pair.suits & (far ? groupOf(far).options : -1);
      const [loads, groups] = [at(dealt, node), at(groupAt, node)];
      const radio = least(
        [...groups.keys()].filter((each) => at(groups, each).options & needed),
        (each) => at(loads, each),
      );
      if (radio === undefined) continue;
      loads[radio] = at(loads, radio) + weightOf(pair);
      found.add(pair);
      if (far === undefined) {
        ends.set(pair, { node, radio });
        continue;
      }
      const [kept, gone] = [groupOf(far), groupOf({ node, radio })];
      kept.options &= gone.options & pair.suits;
      kept.pairs.push(...(kept === gone ? [] : gone.pairs), pair);
      for (const end of new Set([node, ...gone.pairs.flatMap(({ a, b }) => [a, b])]))
        groupAt[end] = at(groupAt, end).map((each) => (each === gone ? kept : each));
    }
  }
  const byPair = new Map(
    groupAt.flat().flatMap((group) => group.pairs.map((pair) => [pair, group])),
  );
  return [...new Set([...found].flatMap((pair) => byPair.get(pair) ?? []))];
}

/** `useOf` is what a group, with those of its links that are within two hops, counts against its channel. */
function coloured(
  site: Site,
  groups: readonly Group[],
  firstOnes: number,
  useOf: (near: Pair[]) => number,
): Proposal {
  const sets = [...site.fixed];
  const links: LinkSetting[] = [];
  const groupOf = new Map(groups.flatMap((group) => group.pairs.map((pair) => [pair, group])));
  for (const [place, group] of groups.entries()) {
    const members = [...new Set(group.pairs.flatMap(({ a, b }) => [a, b]))];
    const around = new Map<Group, Pair[]>();
    for (const pair of new Set(
      outward(site, members, WITHIN_HOPS).flatMap((node) => at(site.pairsAt, node)),
    )) {
      const other = groupOf.get(pair);
      if (other?.channel !== undefined) around.set(other, [...(around.get(other) ?? []), pair]);
    }
    const open = bitsOf(group.options).filter((each) =>
      members.every((node) => site.canAdd(node, at(sets, node), each)),
    );
    const use = (channel: number): number =>
      sum(around, ([other, near]) => (other.channel === channel ? useOf(near) : 0));
    const channel = place < firstOnes && open.includes(place) ? place : least(open, use);
    if (channel === undefined) continue;
    group.channel = channel;
    for (const node of members) sets[node] = at(sets, node) | (1 << channel);
    links.push(...group.pairs.map(({ a, b }) => ({ from: a, to: b, channel })));
  }
  return { sets, links };
}

export function kPartition(site: Site): Proposal {
  return coloured(
    site,
    groupsOf(site, outward(site, [0]), () => 1),
    site.palette.length,
    () => 1,
  );
}

export function breadthFirst(site: Site): Proposal {
  const { mesh, places } = site;
  const counts = new Map<Pair | undefined, number>();
  const flows = routed(mesh, demandsOn(mesh), reachCost);
  for (const [from, to] of flows.flatMap(({ path }) => hopsOf(path))) {
    const pair = site.pairOf(places.get(from) ?? 0, places.get(to) ?? 0);
    counts.set(pair, (counts.get(pair) ?? 0) + 1);
  }
  const flowsOn = (pair: Pair): number => counts.get(pair) ?? 0;
  const sources = [...flows.flatMap(({ path }) => path[0] ?? []), ...rootsOf(mesh)].map(
    (id) => places.get(id) ?? 0,
  );
  // Idle links would tie the groups together; those that the mesh needs are joined afterwards.
  return coloured(site, groupsOf(site, outward(site, sources), flowsOn), 0, (near) =>
    sum(near, flowsOn),
  );
}
