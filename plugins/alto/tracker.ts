/**
 * A BitTorrent tracker that ranks before it cuts. The libraries cut the list at random before any hook sees it, and
 * bring sockets of their own.
 */

import type { Call, Reply, ViewRow } from "../../daemon/plugin/contract.ts";
import type { Contact } from "./agent.ts";
import { type Announce, Failure, readAnnounce, writeFailure, writePeers } from "./announce.ts";
import { cut, distinct, nearEnough, type Standing } from "./cut.ts";
import { homeName, type RankingParts, ranked } from "./ranking.ts";

export const LIMITS = { peers: 10_000, ofSwarm: 1000, ofAddress: 500 };

/** Of the interval: a peer that is silent for so long has gone; one that gets nothing for so long has stalled. */
const PATIENCE = 2.5;
const STALLED = 0.25;

export interface Peer extends Contact, Standing {
  /** What it lacks, and since when. */
  left: { bytes: number | undefined; sinceMs: number };
  atMs: number;
}

/** By torrent; and by address and ID, so that nobody can speak for a peer elsewhere. */
export type Swarms = Map<string, Map<string, Peer>>;

export class Tracker {
  readonly #parts: RankingParts;
  readonly #swarms: Swarms;
  readonly #counts = new Map<string, number>();
  #total = 0;

  constructor(parts: RankingParts, kept: Swarms) {
    this.#parts = parts;
    this.#swarms = kept;
    for (const swarm of kept.values()) for (const peer of swarm.values()) this.#count(peer, 1);
  }

  get rows(): ViewRow[] {
    return [...this.#swarms].map(([torrent, swarm]) => ({ torrent, ...figuresOf(swarm) }));
  }

  expire(): void {
    const { nowMs, settings } = this.#parts.context;
    for (const [torrent, swarm] of this.#swarms)
      for (const [key, { atMs }] of swarm)
        if (nowMs() - atMs > PATIENCE * 1000 * settings.interval_s) this.#remove(torrent, key);
  }

  async announce(call: Call): Promise<Reply> {
    const body = await this.#answer(call).catch((error: unknown) => {
      if (error instanceof Failure) return writeFailure(error);
      throw error;
    });
    return { type: "text/plain", body };
  }

  async #answer({ query, client, port }: Call): Promise<Uint8Array> {
    const { settings, nowMs } = this.#parts.context;
    const announce = readAnnounce(query);
    const { left: before } =
      this.#swarms.get(announce.torrent)?.get(`${client.address} ${announce.id}`) ?? {};
    const left =
      before && before.bytes === announce.leftBytes
        ? before
        : { bytes: announce.leftBytes, sinceMs: nowMs() };
    const isSeed = announce.leftBytes === 0;
    const isStalled = !isSeed && nowMs() - left.sinceMs >= STALLED * 1000 * settings.interval_s;
    const asker = {
      address: client.address,
      port: announce.port,
      id: announce.id,
      isSeed,
      isStalled,
      home: homeName(this.#parts, client.address),
      left,
      atMs: nowMs(),
    };
    const swarm = this.#note(announce, asker);
    const others = [...swarm.values()].filter(({ id }) => id !== asker.id);
    const list = announce.hasStopped
      ? []
      : await ranked(this.#parts, asker, { from: client.port, to: port }, others);
    const near = settings.stop_at_seed ? nearEnough(list, asker, others) : list;
    const count = Math.floor(Math.min(announce.wanted ?? settings.max_peers, settings.max_peers));
    const { seeds: complete, leeches: incomplete } = figuresOf(swarm);
    return writePeers(cut(distinct(near), asker, count), announce.isCompact, {
      interval: Math.round(settings.interval_s),
      complete,
      incomplete,
    });
  }

  #note({ torrent, hasStopped }: Announce, peer: Peer): ReadonlyMap<string, Peer> {
    const key = `${peer.address} ${peer.id}`;
    this.#remove(torrent, key);
    const swarm = this.#swarms.get(torrent) ?? new Map<string, Peer>();
    if (hasStopped) return swarm;
    if (this.#total >= LIMITS.peers)
      throw new Failure(`this tracker is full, with ${LIMITS.peers} peers`);
    if (swarm.size >= LIMITS.ofSwarm)
      throw new Failure(`this swarm is full, with ${LIMITS.ofSwarm} peers`);
    if ((this.#counts.get(peer.address) ?? 0) >= LIMITS.ofAddress)
      throw new Failure(`your address has ${LIMITS.ofAddress} peers here, and may have no more`);
    this.#swarms.set(torrent, swarm.set(key, peer));
    this.#count(peer, 1);
    return swarm;
  }

  #remove(torrent: string, key: string): void {
    const swarm = this.#swarms.get(torrent);
    const peer = swarm?.get(key);
    if (swarm === undefined || peer === undefined) return;
    swarm.delete(key);
    if (swarm.size === 0) this.#swarms.delete(torrent);
    this.#count(peer, -1);
  }

  #count({ address }: Peer, change: number): void {
    const count = (this.#counts.get(address) ?? 0) + change;
    this.#total += change;
    if (count > 0) this.#counts.set(address, count);
    else this.#counts.delete(address);
  }
}

function figuresOf(swarm: ReadonlyMap<string, Peer>): { seeds: number; leeches: number } {
  const seeds = [...swarm.values()].filter(({ isSeed }) => isSeed).length;
  return { seeds, leeches: swarm.size - seeds };
}
