/** One family's pinned paths: finds them, has them set up, and gives the kernel's tables. */

import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import { isFull } from "../host/log.ts";
import type { KernelLabel } from "../host/packet-path.ts";
import { type Bindings, MAX_LENT } from "../labels/bindings.ts";
import type { Exit } from "../labels/tables.ts";
import { type Address, familyOf } from "../net/address.ts";
import type { Addressee } from "../olsr/mail.ts";
import { reversed, type Wish } from "../paths/choice.ts";
import {
  type Branch,
  encodePathMessage,
  type PathMessage,
  WHOLE_SHARE,
} from "../paths/messages.ts";
import { HOLD_MS, MAX_RELAYED_SEGMENTS, REFRESH_MS, Segments } from "../paths/segments.ts";
import { entryLabel, entryLabels, isPinnedEntry, relayedLabels, SLOTS } from "../paths/tables.ts";
import { Alarm } from "../timing/alarm.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import type { PathFinder } from "./path-finder.ts";

const PACE: Pace = { delayMs: 30, gapMs: 250, burst: 8, sustainedGapMs: 2000 };

/** A hold on a damped path ends without any news. */
const REVIEW_MS = 15_000;
const RENEWAL_MS = 5000;
const MAX_PLEAS = 1024;

/** By then a restarted daemon knows its neighbours again; it says so twice, as a broadcast may be lost. */
const RESET_AFTER_MS = [4000, 7000];

export interface PinningParts {
  host: Host;
  config: Config;
  self: Address;
  finder: PathFinder;
  bindings: Bindings;
  inherited: readonly KernelLabel[];
  hasPacketPath(): boolean;
  /** Resolves to whether a reliable one has arrived. */
  post(to: Addressee, payload: Uint8Array, isReliable: boolean): Promise<boolean>;
  changed(): void;
}

export interface PinnedTables {
  labels: KernelLabel[];
  /** The label where packets for each node enter its path. */
  entries: Map<Address, number>;
}

export class Pinning {
  wishes: ReadonlyMap<Address, Wish> = new Map();
  readonly segments: Segments;
  readonly #parts: PinningParts;
  readonly #throttle: Throttle;
  readonly #alarm: Alarm;
  readonly #resets: Alarm[];
  readonly #pleas = new Map<Address, { branches: readonly Branch[]; untilMs: number }>();
  readonly #pleaded = new Map<Address, { outline: string; renewAtMs: number }>();
  readonly #slots = new Map<Address, number>();
  #lastSlot = 0;
  #exits: ReadonlyMap<Address, Exit> = new Map();
  #exitOutline = "";

  constructor(parts: PinningParts) {
    const { host, self, bindings, inherited, changed } = parts;
    this.#parts = parts;
    this.#throttle = new Throttle(host.clock, PACE, () => this.#review());
    this.#alarm = new Alarm(host.clock, () => this.reviewSoon());
    this.segments = new Segments({
      clock: host.clock,
      self,
      bindings,
      changed,
      reaches: (neighbour, withTags) => {
        const exit = this.#exits.get(neighbour);
        return exit !== undefined && (exit.passesTags || !withTags);
      },
      send: (node, message) => void this.#send({ node }, message),
    });
    const hadPaths = inherited.some(({ label }) => isPinnedEntry(label));
    const reset = (): void => {
      void this.#send(hadPaths ? "mesh" : "neighbours", { kind: "reset" });
      for (const plea of this.#pleaded.values()) plea.renewAtMs = 0;
    };
    this.#resets = (hadPaths || bindings.lentCount > 0 ? RESET_AFTER_MS : []).map((delayMs) => {
      const alarm = new Alarm(host.clock, reset);
      alarm.set(delayMs);
      return alarm;
    });
  }

  /** Why this node takes no part in pinned paths. */
  get obstacle(): string | undefined {
    if (!this.#parts.config.labels.enabled) return "labels are turned off";
    return this.#parts.hasPacketPath() ? undefined : "the packet path is off";
  }

  get hasPleas(): boolean {
    return this.#pleas.size > 0;
  }

  /** Undefined for a node without a pinned path. */
  entryLabel(destination: Address, branch: number): number | undefined {
    const slot = this.#slots.get(destination);
    return slot === undefined ? undefined : entryLabel(familyOf(destination), slot, branch);
  }

  reviewSoon(): void {
    this.#throttle.request();
  }

  receive(message: PathMessage, from: Address): void {
    if (this.obstacle !== undefined) return;
    if (message.kind === "reset") this.#noteRestartOf(from);
    if (message.kind !== "plea") {
      this.segments.receive(message, from);
      const { host, bindings } = this.#parts;
      isFull(host.log, "relayed paths", this.segments.relayed.length, MAX_RELAYED_SEGMENTS);
      isFull(host.log, "labels lent to paths", bindings.lentCount, MAX_LENT);
      return;
    }
    this.#pleas.delete(from);
    const untilMs = this.#parts.host.clock.nowMs() + HOLD_MS;
    if (
      message.branches.length > 0 &&
      !isFull(this.#parts.host.log, "pleas for paths", this.#pleas.size, MAX_PLEAS)
    )
      this.#pleas.set(from, { branches: message.branches, untilMs });
    this.reviewSoon();
  }

  /** `exits` are the bundles that are in the kernel now. */
  tables(exits: ReadonlyMap<Address, Exit>): PinnedTables {
    const outline = [...exits].map(([neighbour, { passesTags }]) => [neighbour, passesTags]).join();
    this.#exits = exits;
    if (outline !== this.#exitOutline) this.segments.review();
    this.#exitOutline = outline;

    const labels = relayedLabels(this.segments.relayed, exits);
    const entries = new Map<Address, number>();
    for (const [to, { branches }] of this.wishes) {
      const up = branches.flatMap(({ nodes, share }, place) => {
        const [out, label] = [this.segments.outLabel(nodes), this.entryLabel(to, place)];
        return out === undefined || !label ? [] : { nextHop: nodes[0] ?? to, out, share, label };
      });
      // The route is likely better than the dearer of two paths alone.
      if (up.every(({ share }) => 2 * share < WHOLE_SHARE)) continue;
      for (const entry of entryLabels(up, exits)) {
        labels.push(entry);
        entries.set(to, entry.label);
      }
    }
    return { labels, entries };
  }

  stop(): void {
    for (const part of [this.#throttle, this.#alarm, this.segments, ...this.#resets]) part.stop();
  }

  /** It has forgotten our plea; and its own holds only if it is made again. */
  #noteRestartOf(node: Address): void {
    const [ours, theirs] = [this.#pleaded.get(node), this.#pleas.get(node)];
    if (ours) ours.renewAtMs = 0;
    if (theirs) theirs.untilMs = this.#parts.host.clock.nowMs() + REVIEW_MS + RENEWAL_MS;
    if (ours ?? theirs) this.reviewSoon();
  }

  #send(to: Addressee, message: PathMessage): Promise<boolean> {
    return this.#parts.post(to, encodePathMessage(message), message.kind === "plea");
  }

  #review(): void {
    const { host, finder, changed } = this.#parts;
    const nowMs = host.clock.nowMs();
    for (const [node, { untilMs }] of this.#pleas) if (untilMs <= nowMs) this.#pleas.delete(node);
    const pleas = new Map([...this.#pleas].map(([node, { branches }]) => [node, branches]));
    const before = this.wishes;
    this.wishes = this.obstacle === undefined ? finder.wishes(pleas) : new Map();
    if (before.size + this.wishes.size + pleas.size + this.#pleaded.size > 0 || finder.usesLoad)
      this.#alarm.set(REVIEW_MS);
    this.#plead(nowMs);
    if (JSON.stringify([...before]) === JSON.stringify([...this.wishes])) return;

    this.#log(before);
    for (const node of this.#slots.keys()) if (!this.wishes.has(node)) this.#slots.delete(node);
    for (const node of this.wishes.keys())
      if (!this.#slots.has(node)) this.#slots.set(node, this.#freeSlot());
    this.segments.want(
      [...this.wishes.values()].flatMap(({ branches }) => branches.map(({ nodes }) => nodes)),
    );
    changed();
  }

  /** In turn, so that a number that has just fallen free is not used again at once. */
  #freeSlot(): number {
    const taken = new Set(this.#slots.values());
    do this.#lastSlot = (this.#lastSlot + 1) % SLOTS;
    while (taken.has(this.#lastSlot));
    return this.#lastSlot;
  }

  /** Only what the operator has asked for by name; a metric's paths are too many. */
  #log(before: ReadonlyMap<Address, Wish>): void {
    const describe = (wish: Wish | undefined): string =>
      wish?.reason === "configured" || wish?.reason === "gateway"
        ? wish.branches.map(({ nodes }) => nodes.join(" ")).join(", and ")
        : "";
    for (const to of new Set([...before.keys(), ...this.wishes.keys()])) {
      const via = describe(this.wishes.get(to));
      if (via === describe(before.get(to))) continue;
      if (via) this.#parts.host.log.info({ to, via }, "path pinned");
      else this.#parts.host.log.info({ to, cause: "ordinary routes take over" }, "path given up");
    }
  }

  #plead(nowMs: number): void {
    const { self, finder } = this.#parts;
    const mirrored = [...this.wishes].filter(
      ([to, { isBothWays }]) => isBothWays && finder.pinsPaths(to),
    );
    const wanted = new Map(mirrored.map(([to, { branches }]) => [to, reversed(branches, self)]));
    for (const node of new Set([...this.#pleaded.keys(), ...wanted.keys()])) {
      const branches = wanted.get(node) ?? [];
      const plea = { outline: JSON.stringify(branches), renewAtMs: nowMs + REFRESH_MS };
      const last = this.#pleaded.get(node) ?? {
        outline: "[]",
        renewAtMs: Number.POSITIVE_INFINITY,
      };
      if (last.outline === plea.outline && nowMs < last.renewAtMs) continue;
      if (branches.length > 0) this.#pleaded.set(node, plea);
      else this.#pleaded.delete(node);
      void this.#send({ node }, { kind: "plea", branches }).then((hasArrived) => {
        if (!hasArrived) plea.renewAtMs = 0;
      });
    }
  }
}
