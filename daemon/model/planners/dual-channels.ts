/**
 * The channels of Zhou's (2010) two heuristics. DA-1 gives them to routes that are already chosen, and DA-2
 * to all links, outward from the gateways. The thesis has a radio for each link; here a link whose ends have
 * none left takes a channel that one of them has.
 */

import { at, least } from "../lists.ts";
import { hopsFrom, type NodeId } from "../mesh.ts";
import { hopsOf, rootsOf } from "../routes.ts";
import { connected } from "./connection.ts";
import { dualRouter, flowsAlong, loadsOf, type Route } from "./dual-routes.ts";
import { type LinkSetting, type Proposal, setsOf } from "./planner.ts";
import { bitsOf, otherEnd, type Pair, type Sets, type Site } from "./site.ts";

class LinkChannels {
  readonly channels = new Map<Pair, number>();
  readonly #site: Site;

  constructor(site: Site) {
    this.#site = site;
  }

  get sets(): Sets {
    const links = [...this.channels].map(
      ([{ a, b }, channel]): LinkSetting => ({ from: a, to: b, channel }),
    );
    return setsOf(this.#site, links);
  }

  /** Of the other links at a node. */
  beside(pair: Pair, node: number): number[] {
    return at(this.#site.pairsAt, node).flatMap((other) =>
      other === pair ? [] : (this.channels.get(other) ?? []),
    );
  }

  /** Those that both ends have, or have room for. */
  open(pair: Pair): number[] {
    const site = this.#site;
    const setAt = (node: number): number =>
      this.beside(pair, node).reduce((set, each) => set | (1 << each), at(site.fixed, node));
    const [first, second] = [setAt(pair.a), setAt(pair.b)];
    return bitsOf(pair.suits).filter(
      (each) => site.canAdd(pair.a, first, each) && site.canAdd(pair.b, second, each),
    );
  }

  clashes(pair: Pair, channel: number): number {
    return [pair.a, pair.b]
      .flatMap((end) => this.beside(pair, end))
      .filter((each) => each === channel).length;
  }
}

/** DA-1. `routes` are in the order of their access points' loads. */
export function channelsForRoutes(site: Site, routes: readonly Route[]): Sets {
  const links = new LinkChannels(site);
  const neighboursOnRoutes = new Map<Pair, Pair[]>();
  const count = site.palette.length;
  for (const [turn, { nodes }] of routes.entries()) {
    const pairs = hopsOf(nodes.toReversed()).flatMap(
      ([from, to]) => site.pairOf(site.places.get(from) ?? -1, site.places.get(to) ?? -1) ?? [],
    );
    for (const [hop, pair] of pairs.entries()) {
      const adjacent = [
        ...(neighboursOnRoutes.get(pair) ?? []),
        ...[pairs[hop - 1] ?? [], pairs[hop + 1] ?? []].flat(),
      ];
      neighboursOnRoutes.set(pair, [...new Set(adjacent)]);
      const inSequence = (channel: number): number =>
        (channel - ((turn + hop) % count) + count) % count;
      const open = links.open(pair).sort((a, b) => inSequence(a) - inSequence(b));
      const isClear = (channel: number): boolean =>
        adjacent.every((other) => links.channels.get(other) !== channel);
      const advised = least(
        open,
        (each) => links.clashes(pair, each) + (isClear(each) ? 0 : count),
      );
      const earlier = links.channels.get(pair);
      const third = open.find((each) => each !== advised && each !== earlier && isClear(each));
      const channel = earlier === undefined || earlier === advised ? advised : (third ?? earlier);
      if (channel !== undefined && pair.tiedMbit === 0) links.channels.set(pair, channel);
    }
  }
  return links.sets;
}

/** DA-2. A link that disturbs as many on either of two channels is settled by its ends' numbers. */
export function channelsOutward(site: Site): Sets {
  const links = new LinkChannels(site);
  const nextTo = (id: NodeId): NodeId[] => [...(site.mesh.nodes.get(id)?.neighbours.keys() ?? [])];
  const order = [...hopsFrom(rootsOf(site.mesh), nextTo).keys()].map(
    (id) => site.places.get(id) ?? 0,
  );
  for (const node of order) {
    for (const pair of at(site.pairsAt, node).toSorted(
      (a, b) => Math.max(...b.mbit) - Math.max(...a.mbit),
    )) {
      if (links.channels.has(pair) || pair.tiedMbit > 0) continue;
      const draw = (channel: number): number =>
        ((channel + node + otherEnd(pair, node)) % site.palette.length) / 100;
      const channel = least(links.open(pair), (each) => links.clashes(pair, each) + draw(each));
      if (channel !== undefined) links.channels.set(pair, channel);
    }
  }
  return links.sets;
}

/** The heaviest first. */
export function inOrderOfLoad(loads: ReadonlyMap<NodeId, number>): NodeId[] {
  return [...loads].sort(([a, x], [b, y]) => y - x || (a < b ? -1 : 1)).map(([node]) => node);
}

export function routesFirst(site: Site): Proposal {
  const router = dualRouter(site);
  const routes = new Map(inOrderOfLoad(loadsOf(site)).map((node) => [node, router(node)]));
  const sets = connected(site, channelsForRoutes(site, [...routes.values()].flat()));
  return { sets, flows: flowsAlong(site, routes, sets) };
}

export function channelsFirst(site: Site): Proposal {
  const sets = connected(site, channelsOutward(site));
  const router = dualRouter(site, sets);
  const routes = new Map([...loadsOf(site).keys()].map((node) => [node, router(node)]));
  return { sets, flows: flowsAlong(site, routes, sets) };
}
