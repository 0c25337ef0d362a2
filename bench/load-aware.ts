/** FCPRA's two baselines from other authors, as far as D'Elia (2010) sketches them: at full power and the top rate. */
import { at, least } from "../daemon/model/lists.ts";
import { type Lane, type Need, SinrLinks } from "../daemon/model/planners/sinr-links.ts";
import { bitsOf, type Sets, type Site } from "../daemon/model/planners/site.ts";

/** Where both ends are full and share nothing, all that hangs together on one of their channels moves to another. */
function merge(air: SinrLinks, sets: Sets, start: number, from: number, to: number): void {
  const nodes = new Set([start]);
  for (const node of nodes) {
    sets[node] = (at(sets, node) & ~(1 << from)) | (1 << to);
    for (const lane of [...at(air.lanes, from)].filter(
      ({ need }) => need.from === node || need.to === node,
    )) {
      air.remove(lane);
      air.add({ ...lane, channel: to });
      nodes.add(lane.need.from).add(lane.need.to);
    }
  }
}

/** The heaviest link first. */
function assign(
  site: Site,
  needs: readonly Need[],
  costOf: (air: SinrLinks, lane: Lane) => number,
): SinrLinks {
  const [air, sets] = [new SinrLinks(site), site.nodes.map(() => 0)];
  for (const need of needs.toSorted((a, b) => b.mbit - a.mbit)) {
    const best = (channels: number[]): number | undefined =>
      least(channels, (each) => costOf(air, air.laneFor(need, each)));
    const ends = [need.from, need.to];
    const open = best(
      site.channels.filter((each) => ends.every((end) => site.canAdd(end, at(sets, end), each))),
    );
    const channel = open ?? best(bitsOf(at(sets, need.from))) ?? 0;
    if (open === undefined)
      merge(air, sets, need.to, best(bitsOf(at(sets, need.to))) ?? 0, channel);
    for (const end of ends) sets[end] = at(sets, end) | (1 << channel);
    air.add(air.laneFor(need, channel));
  }
  return air;
}

/** Raniwala, Gopalan and Chiueh (2004): the channel with the least load in the link's own domain. */
export function laca(site: Site, needs: readonly Need[]): SinrLinks {
  return assign(site, needs, (air, lane) => air.takenFrom(lane));
}

/** Kodialam and Nandagopal (2005): the channel with the least load in the worst domain that the link touches. */
export function bsca(site: Site, needs: readonly Need[]): SinrLinks {
  return assign(site, needs, (air, lane) => air.levelWith(lane));
}
