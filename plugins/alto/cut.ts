/** Which of the ranked peers an asker is told of. Clients connect to all that they get, so the order alone saves nothing. Pure. */
import type { Ranked } from "./ranking.ts";

export interface Standing {
  isSeed: boolean;
  /** It has got nothing since its last announce. */
  isStalled: boolean;
  home: string | undefined;
}

/** A downloader needs nobody further than its nearest seed, and a seed need not serve those who have one at home. */
export function nearEnough<Peer extends Standing>(
  list: readonly Ranked<Peer>[],
  asker: Standing,
  swarm: readonly Standing[],
): Ranked<Peer>[] {
  if (!asker.isSeed) {
    const nearest = asker.isStalled ? undefined : list.find(({ peer }) => peer.isSeed);
    return list.filter(({ distance }) => distance <= (nearest?.distance ?? distance));
  }
  const served = new Set(
    swarm.flatMap(({ isSeed, home }) => (isSeed && home && home !== asker.home ? home : [])),
  );
  return list.filter(({ peer }) => peer.isStalled || !served.has(peer.home ?? ""));
}

/** Near peers that all lack the file would wait for ever, so the last place is for one that may have it. */
export function cut<Peer extends Standing>(
  list: readonly Ranked<Peer>[],
  asker: Standing,
  count: number,
): Ranked<Peer>[] {
  if (asker.isSeed) return list.filter(({ peer }) => !peer.isSeed).slice(0, count);
  const [kept, rest] = [list.slice(0, count), list.slice(count)];
  const last = kept.at(-1);
  if (last === undefined || (!asker.isStalled && kept.some(({ peer }) => peer.isSeed))) return kept;
  const source =
    rest.find(({ peer }) => peer.isSeed) ?? rest.find(({ distance }) => distance > last.distance);
  return source ? kept.with(-1, source) : kept;
}

/** Peers behind one NAT may all be shown as the same endpoint. */
export function distinct<Peer>(list: readonly Ranked<Peer>[]): Ranked<Peer>[] {
  const seen = new Set<string>();
  return list.filter(
    ({ address, port }) => !seen.has(`${address} ${port}`) && seen.add(`${address} ${port}`),
  );
}
