/**
 * Sets up explicit label paths, hop by hop and as soft state. A *segment* is the rest of a path from
 * this node on; paths that end alike share one. A request runs down to the last relay, and labels are
 * offered back up, so a segment is used only once all of it is there. Each hop shortens the segment, so
 * labels cannot form a circle. A packet whose segment has broken is left to the ordinary routes.
 */
import type { Clock } from "../host/clock.ts";
import { type Bindings, isDynamicLabel } from "../labels/bindings.ts";
import { type Address, familyOf } from "../net/address.ts";
import { Alarm } from "../timing/alarm.ts";
import type { PathMessage } from "./messages.ts";

export const REFRESH_MS = 60_000;
export const HOLD_MS = 200_000;
const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 16_000;
export const MAX_RELAYED_SEGMENTS = 512;

export interface Segment {
  /** From the next hop to the end. */
  nodes: readonly Address[];
  /** The next hop's label, or 0 for the last hop; undefined while the segment is down. */
  out: number | undefined;
  outUntilMs: number;
  /** Ours, where a neighbour has asked for one. */
  label: number | undefined;
  /** Those neighbours, and until when. */
  upstream: Map<Address, number>;
  /** Those of them that await an answer. */
  waiting: Set<Address>;
  /** Where a path of our own begins with it: when to ask next, and the wait after that. */
  asking: { atMs: number; retryMs: number } | undefined;
}

export interface SegmentParts {
  clock: Clock;
  self: Address;
  bindings: Bindings;
  /** Whether its bundle is in the kernel and, if that is asked, passes tags. */
  reaches(neighbour: Address, withTags: boolean): boolean;
  send(neighbour: Address, message: PathMessage): void;
  changed(): void;
}

function firstOf({ nodes }: Segment): Address {
  return nodes[0] ?? "";
}

export class Segments {
  readonly #parts: SegmentParts;
  readonly #all = new Map<string, Segment>();
  readonly #alarm: Alarm;

  constructor(parts: SegmentParts) {
    this.#parts = parts;
    this.#alarm = new Alarm(parts.clock, () => this.review());
  }

  get relayed(): Segment[] {
    return [...this.#all.values()].filter(({ label }) => label !== undefined);
  }

  outLabel(nodes: readonly Address[]): number | undefined {
    return this.#all.get(nodes.join())?.out;
  }

  /** Replaces the paths that begin here. */
  want(paths: readonly (readonly Address[])[]): void {
    const wanted = new Set(paths.map((nodes) => this.#segmentFor(nodes)));
    for (const segment of this.#all.values())
      segment.asking = wanted.has(segment)
        ? (segment.asking ?? { atMs: 0, retryMs: FIRST_RETRY_MS })
        : undefined;
    this.review();
  }

  receive(message: Exclude<PathMessage, { kind: "plea" }>, from: Address): void {
    if (message.kind === "request") this.#takeRequest(message.nodes, from);
    else if (message.kind === "offer") this.#takeOffer([from, ...message.nodes], message.label);
    else
      for (const segment of this.#all.values()) if (firstOf(segment) === from) this.#ask(segment);
  }

  /** Notices lost neighbours, and does what is due. */
  review(): void {
    const { clock, changed } = this.#parts;
    const nowMs = clock.nowMs();
    for (const [name, segment] of this.#all) {
      for (const [neighbour, untilMs] of segment.upstream)
        if (untilMs <= nowMs)
          for (const list of [segment.upstream, segment.waiting]) list.delete(neighbour);
      if (segment.upstream.size === 0 && segment.label !== undefined) {
        segment.label = undefined;
        changed();
      }
      if (segment.upstream.size === 0 && segment.asking === undefined) {
        this.#all.delete(name);
        continue;
      }
      if (!this.#hasExit(segment) || (segment.nodes.length > 1 && segment.outUntilMs <= nowMs))
        this.#setOut(segment, undefined);
      else if (segment.nodes.length === 1) this.#setOut(segment, 0);
      const { asking } = segment;
      if (asking !== undefined && asking.atMs <= nowMs) {
        asking.atMs = nowMs + asking.retryMs;
        asking.retryMs = Math.min(2 * asking.retryMs, LAST_RETRY_MS);
        this.#ask(segment);
      }
      const isSignalled = asking !== undefined && segment.nodes.length > 1;
      this.#alarm.setNoLaterThan(isSignalled ? asking.atMs - nowMs : REFRESH_MS);
    }
  }

  stop(): void {
    this.#alarm.stop();
  }

  #segmentFor(nodes: readonly Address[]): Segment {
    const segment = this.#all.get(nodes.join()) ?? {
      nodes,
      out: undefined,
      outUntilMs: 0,
      label: undefined,
      upstream: new Map(),
      waiting: new Set(),
      asking: undefined,
    };
    this.#all.set(nodes.join(), segment);
    return segment;
  }

  #hasExit(segment: Segment): boolean {
    return this.#parts.reaches(firstOf(segment), segment.nodes.length > 1);
  }

  #ask(segment: Segment): void {
    if (segment.nodes.length > 1 && this.#hasExit(segment))
      this.#parts.send(firstOf(segment), { kind: "request", nodes: segment.nodes.slice(1) });
  }

  #offer({ nodes, out, label = 0, waiting }: Segment, neighbours: Iterable<Address>): void {
    for (const neighbour of neighbours)
      this.#parts.send(neighbour, { kind: "offer", nodes, label: out === undefined ? 0 : label });
    waiting.clear();
  }

  /** True if it has come up or gone down, of which the neighbours have then been told. */
  #setOut(segment: Segment, out: number | undefined): boolean {
    const before = segment.out;
    if (out === before) return false;
    segment.out = out;
    this.#parts.changed();
    if (out === undefined && segment.asking) {
      segment.asking = {
        atMs: this.#parts.clock.nowMs() + FIRST_RETRY_MS,
        retryMs: FIRST_RETRY_MS,
      };
      this.#alarm.setNoLaterThan(FIRST_RETRY_MS);
    }
    if (out !== undefined && before !== undefined) return false;
    this.#offer(segment, segment.upstream.keys());
    return true;
  }

  #takeRequest(nodes: readonly Address[], from: Address): void {
    const { self, clock, bindings, reaches, changed } = this.#parts;
    if (!reaches(from, false) || nodes.includes(self) || nodes.includes(from)) return;
    const known = this.#all.get(nodes.join())?.label;
    if (known === undefined && this.relayed.length >= MAX_RELAYED_SEGMENTS) return;
    const nowMs = clock.nowMs();
    // The label stays out of use for a while after, in case the neighbour has missed the end.
    const label = bindings.lend(known ?? nodes.join(), nowMs, nowMs + 2 * HOLD_MS);
    if (label === undefined) return;
    const segment = this.#segmentFor(nodes);
    segment.label = label;
    segment.upstream.set(from, nowMs + HOLD_MS);
    segment.waiting.add(from);
    this.#alarm.setNoLaterThan(REFRESH_MS);
    if (known === undefined) changed();
    if (nodes.length > 1 && this.#hasExit(segment)) this.#ask(segment);
    else if (!this.#setOut(segment, this.#hasExit(segment) ? 0 : undefined))
      this.#offer(segment, segment.waiting);
  }

  #takeOffer(nodes: readonly Address[], label: number): void {
    const segment = this.#all.get(nodes.join());
    if (segment === undefined) return;
    const nowMs = this.#parts.clock.nowMs();
    const isUp = isDynamicLabel(label, familyOf(this.#parts.self)) && this.#hasExit(segment);
    segment.outUntilMs = nowMs + HOLD_MS;
    // Only a request renews the relays' state, so an offer that comes unasked puts none off.
    if (isUp && segment.asking && segment.asking.retryMs > FIRST_RETRY_MS)
      segment.asking = { atMs: nowMs + REFRESH_MS, retryMs: FIRST_RETRY_MS };
    if (!this.#setOut(segment, isUp ? label : undefined)) this.#offer(segment, segment.waiting);
  }
}
