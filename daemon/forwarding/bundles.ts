/** Köbel's (2015) bundles: which of the links to one neighbour carry its traffic. */
import type { Address } from "../net/address.ts";
import type { Link } from "../olsr/link.ts";
import type { Neighbour } from "../olsr/neighbour.ts";

/** As in native/bpf/maps.h. */
export const MAX_BUNDLE_LINKS = 8;

/** Of the best link's ETX. A link joins below the first, and stays up to the second. */
const JOIN_FACTOR = 1.5;
const STAY_FACTOR = 2.5;

/** A link this far behind its siblings is likely dead, and would swallow its share. */
const SUSPECT_AFTER_HELLOS = 2;

export interface Bundle {
  neighbour: Address;
  members: Link[];
  /** The one link that is used where there is no packet path. */
  primary: Link;
}

export function chooseBundle(
  neighbour: Neighbour,
  before: Bundle | undefined,
  nowMs: number,
): Bundle | undefined {
  const usable = [...neighbour.links].filter((link) => Number.isFinite(link.cost(nowMs)));
  const freshest = Math.min(...usable.map((link) => link.missedHellos(nowMs)));
  const wasMember = (link: Link): boolean => before?.members.includes(link) ?? false;
  const ranked = usable
    .filter((link) => link.missedHellos(nowMs) - freshest < SUSPECT_AFTER_HELLOS)
    .sort((a, b) => a.cost(nowMs) - b.cost(nowMs) || byName(a, b));
  const [best] = ranked;
  if (best === undefined) return undefined;

  const members: Link[] = [];
  for (const link of [...ranked.filter(wasMember), ...ranked.filter((link) => !wasMember(link))]) {
    const limit = best.cost(nowMs) * (wasMember(link) ? STAY_FACTOR : JOIN_FACTOR);
    // Radios that share a channel all hear each other, but each can carry only one link's worth.
    const overlaps = members.some(({ port }) => port === link.port);
    if (link.cost(nowMs) <= limit && !overlaps && members.length < MAX_BUNDLE_LINKS) {
      members.push(link);
    }
  }
  const stays = (link: Link): boolean =>
    link === before?.primary && link.cost(nowMs) <= best.cost(nowMs) * JOIN_FACTOR;
  const primary = members.find(stays) ?? ranked.find((link) => members.includes(link)) ?? best;
  return { neighbour: neighbour.address, members: members.sort(byName), primary };
}

function byName(a: Link, b: Link): number {
  return `${a.port.name} ${a.remote}` < `${b.port.name} ${b.remote}` ? -1 : 1;
}
