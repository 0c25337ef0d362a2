/**
 * D'Elia's (2010) AODV with modified link weights, on RFC 3561 §6. A link's two directions have their own
 * weights, so a request sums both. Each node takes its *route* to the originator from the least reverse
 * sum, and sends the *reply* back the way of the least forward sum. A copy of a request that improves
 * either is passed on too. Only the destination replies.
 */
import type { LinkCosts, NodeAddress } from "../../daemon/plugin/contract.ts";
import {
  isNewer,
  MAX_UNREACHABLE,
  type Message,
  type Reply,
  type Request,
  type Unreachable,
} from "./messages.ts";
import { EPSILON, MAX_ENTRIES, RouteTable } from "./route-table.ts";

/** After each attempt. Together they are shorter than the kernel holds a packet. */
const WAITS_MS = [700, 1400, 2800];
const REQUESTS_IN_SECOND = 10;
const NET_DIAMETER = 64;
const REQUEST_KEPT_MS = 6000;
const MAX_REQUESTS = 2048;
const MAX_DISCOVERIES = 256;

/** Time for better copies to arrive, and for neighbours to fall out of step. */
const REPEAT_AFTER_MS = { least: 5, spread: 10 };
const REPLY_AFTER_MS = 30;
const REPEAT_BEYOND_ETX = [1.15, 1.5, 3];

/** As a reverse weight: the request offers no route to its originator. */
const NO_WAY = 4_000_000;

/** Weights change, and a lost copy may have hidden the best way. */
const REDISCOVER_MS = 30_000;

export interface Surroundings {
  self(): NodeAddress;
  nowMs(): number;
  random(): number;
  after(delayMs: number, action: () => void): unknown;
  neighbours(): ReadonlyMap<NodeAddress, LinkCosts>;
  broadcast(message: Message): void;
  send(neighbour: NodeAddress, message: Message): void;
  routesChanged(): void;
  isFull(table: string, size: number, limit: number): boolean;
  discoveryEnded(destination: NodeAddress, isFound: boolean): void;
}

interface Sighting {
  /** As we would pass it on. */
  request: Request;
  replyVia: NodeAddress;
  untilMs: number;
  isRepeatDue: boolean;
  isReplyDue: boolean;
}

export class Aodv {
  readonly table: RouteTable;
  sequence = 1;
  readonly #world: Surroundings;
  readonly #lifetimeMs: number;
  readonly #sightings = new Map<string, Sighting>();
  readonly #discoveries = new Map<NodeAddress, object>();
  #requestedAtMs: number[] = [];
  #requestId: number;

  constructor(world: Surroundings, lifetimeMs: number) {
    this.#world = world;
    this.#lifetimeMs = lifetimeMs;
    this.table = new RouteTable(lifetimeMs);
    // So that the requests of a restarted node are not taken for copies.
    this.#requestId = Math.floor(world.random() * 2 ** 32);
  }

  /** Also on a relay, where this is §6.12's local repair. */
  discover(destination: NodeAddress): void {
    if (
      this.#discoveries.has(destination) ||
      this.#world.isFull("discoveries", this.#discoveries.size, MAX_DISCOVERIES)
    )
      return;
    const discovery = {};
    const attempt = (count: number): void => {
      if (this.#discoveries.get(destination) !== discovery) return;
      const waitMs = WAITS_MS[count];
      if (waitMs === undefined) this.#endDiscovery(destination, false);
      else if (this.#request(destination)) this.#world.after(waitMs, () => attempt(count + 1));
      else this.#world.after(1000 / REQUESTS_IN_SECOND, () => attempt(count));
    };
    this.#discoveries.set(destination, discovery);
    attempt(0);
  }

  noteUse(destination: NodeAddress, entersHere: boolean): void {
    const nowMs = this.#world.nowMs();
    const entry = this.table.use(destination, nowMs);
    // These can wait, and leave room for packets that do.
    const isBusy = this.#discoveries.size >= REQUESTS_IN_SECOND / 2;
    if (entersHere && !isBusy && (entry === undefined || nowMs - entry.learnedAtMs > REDISCOVER_MS))
      this.discover(destination);
  }

  /** Drops what has expired, and what leads over a link that is gone. */
  review(): void {
    const [nowMs, neighbours] = [this.#world.nowMs(), this.#world.neighbours()];
    for (const [name, { untilMs }] of this.#sightings)
      if (untilMs <= nowMs) this.#sightings.delete(name);
    this.#world.isFull("routes", this.table.entries.size, MAX_ENTRIES);
    this.#report(this.table.invalidate(({ nextHop }) => !neighbours.has(nextHop), nowMs));
    if (this.table.invalidate(({ untilMs }) => untilMs <= nowMs, nowMs).count > 0)
      this.#world.routesChanged();
  }

  receive(message: Message, from: NodeAddress): void {
    const link = this.#world.neighbours().get(from);
    if (link === undefined || ("hops" in message && message.hops >= NET_DIAMETER)) return;
    if (message.kind === "request") this.#takeRequest(message, from, link);
    else if (message.kind === "reply") this.#takeReply(message, from, link);
    else if (message.kind === "error") this.#takeError(message.unreachable, from);
  }

  #endDiscovery(destination: NodeAddress, isFound: boolean): void {
    if (!this.#discoveries.delete(destination)) return;
    this.#world.discoveryEnded(destination, isFound);
    // §6.12: whoever still sends this way has missed an error, or our route has expired under it.
    const entry = this.table.entries.get(destination);
    if (!isFound && !entry?.isValid)
      this.#report({ count: 0, unreachable: [{ destination, sequence: entry?.sequence ?? 0 }] });
  }

  /** False if too many have just been sent. */
  #request(destination: NodeAddress): boolean {
    const nowMs = this.#world.nowMs();
    this.#requestedAtMs = this.#requestedAtMs.filter((atMs) => nowMs - atMs < 1000);
    if (this.#requestedAtMs.length >= REQUESTS_IN_SECOND) return false;
    this.#requestedAtMs.push(nowMs);
    this.#requestId = (this.#requestId + 1) >>> 0;
    this.sequence = (this.sequence + 1) >>> 0;
    this.#flood({
      kind: "request",
      hops: 0,
      id: this.#requestId,
      destination,
      destinationSequence: this.table.entries.get(destination)?.sequence,
      originator: this.#world.self(),
      originatorSequence: this.sequence,
      forward: 0,
      reverse: 0,
    });
    return true;
  }

  #takeRequest(copy: Request, from: NodeAddress, link: LinkCosts): void {
    const { self, nowMs, routesChanged } = this.#world;
    const name = `${copy.originator} ${copy.id}`;
    const known = this.#sightings.get(name);
    if (
      copy.originator === self() ||
      (!known && this.#world.isFull("requests", this.#sightings.size, MAX_REQUESTS))
    )
      return;
    const [forward, reverse, hops] = [
      copy.forward + link.back,
      copy.reverse + link.out,
      copy.hops + 1,
    ];
    const isBetterForward =
      forward < (known?.request.forward ?? Number.POSITIVE_INFINITY) - EPSILON;
    const isBetterReverse =
      reverse < (known?.request.reverse ?? Number.POSITIVE_INFINITY) - EPSILON;
    if (!isBetterForward && !isBetterReverse) return;

    const untilMs = nowMs() + REQUEST_KEPT_MS;
    const sighting = known ?? {
      request: { ...copy },
      replyVia: from,
      untilMs,
      isRepeatDue: false,
      isReplyDue: false,
    };
    this.#sightings.set(name, sighting);
    const { request } = sighting;
    if (isBetterForward) [request.forward, sighting.replyVia] = [forward, from];
    if (isBetterReverse) [request.reverse, request.hops] = [reverse, hops];
    const offer = { nextHop: from, cost: reverse, hops, sequence: copy.originatorSequence };
    if (
      isBetterReverse &&
      reverse < NO_WAY &&
      this.table.consider(copy.originator, offer, nowMs())
    ) {
      routesChanged();
      this.#endDiscovery(copy.originator, true);
    }

    // §6.5: the destination learns the highest number that anyone on the way holds for it.
    for (const held of [
      copy.destinationSequence,
      this.table.entries.get(copy.destination)?.sequence,
    ])
      if (held !== undefined && !isNewer(request.destinationSequence ?? held, held))
        request.destinationSequence = held;
    if (isBetterForward && copy.destination === self()) this.#replySoon(sighting);
    // The destination too passes it on, or the best ways to the originator could not lead through it.
    this.#repeatSoon(sighting);
  }

  #repeatSoon(sighting: Sighting): void {
    const { after, random } = this.#world;
    if (sighting.isRepeatDue) return;
    sighting.isRepeatDue = true;
    after(REPEAT_AFTER_MS.least + REPEAT_AFTER_MS.spread * random(), () => {
      sighting.isRepeatDue = false;
      // If its originator has restarted and counts anew, our older route must not be offered under the new number.
      const { request } = sighting;
      const held =
        this.table.entries.get(request.originator)?.sequence ?? request.originatorSequence;
      this.#flood(
        isNewer(held, request.originatorSequence)
          ? { ...request, reverse: NO_WAY }
          : { ...request },
      );
    });
  }

  /** No radio repeats a lost broadcast, so beside a lossy link we do. */
  #flood(request: Request): void {
    const { neighbours, after, broadcast } = this.#world;
    const worstEtx = Math.max(...[...neighbours().values()].map(({ etx }) => etx));
    broadcast(request);
    for (const [place, etx] of REPEAT_BEYOND_ETX.entries())
      if (worstEtx > etx) after((place + 1) * REPLY_AFTER_MS, () => broadcast(request));
  }

  #replySoon(sighting: Sighting): void {
    if (sighting.isReplyDue) return;
    sighting.isReplyDue = true;
    this.#world.after(REPLY_AFTER_MS, () => {
      const { destination, destinationSequence = this.sequence, originator, id } = sighting.request;
      sighting.isReplyDue = false;
      const highest = isNewer(destinationSequence, this.sequence)
        ? destinationSequence
        : this.sequence;
      this.sequence = (highest + 1) >>> 0;
      this.#world.send(sighting.replyVia, {
        kind: "reply",
        hops: 0,
        destination,
        sequence: this.sequence,
        originator,
        lifetimeMs: this.#lifetimeMs,
        weight: 0,
        requestId: id,
      });
    });
  }

  #takeReply(reply: Reply, from: NodeAddress, link: LinkCosts): void {
    const { self, nowMs, send, routesChanged } = this.#world;
    const { destination, originator, sequence } = reply;
    if (destination === self()) return;
    const offer = { nextHop: from, cost: reply.weight + link.out, hops: reply.hops + 1, sequence };
    if (this.table.consider(destination, offer, nowMs())) routesChanged();
    if (this.table.valid(destination)) this.#endDiscovery(destination, true);

    // A reply that has not improved our route must still get home; it then speaks of ours.
    const via = this.#sightings.get(`${originator} ${reply.requestId}`)?.replyVia;
    const entry = via === undefined ? undefined : this.table.use(destination, nowMs());
    if (via !== undefined && entry !== undefined)
      send(via, { ...reply, hops: entry.hops, sequence: entry.sequence, weight: entry.cost });
  }

  #takeError(unreachable: readonly Unreachable[], from: NodeAddress): void {
    const told = new Map(unreachable.map(({ destination, sequence }) => [destination, sequence]));
    this.#report(
      this.table.invalidate(
        ({ nextHop }, destination) => nextHop === from && (told.get(destination) ?? false),
        this.#world.nowMs(),
      ),
    );
  }

  #report({ count, unreachable }: ReturnType<RouteTable["invalidate"]>): void {
    if (count > 0) this.#world.routesChanged();
    for (let start = 0; start < unreachable.length; start += MAX_UNREACHABLE)
      this.#world.broadcast({
        kind: "error",
        unreachable: unreachable.slice(start, start + MAX_UNREACHABLE),
      });
  }
}
