/**
 * Floods what this node has to say (TC, MID, HNA and plugins' notices) as one edition, when it
 * changes and otherwise rarely. olsrd cannot ask for what it missed, so while the mesh has olsrd
 * nodes, an edition is repeated soon after a change and then every TC interval.
 */

import type { Host } from "../host/host.ts";
import type { Address } from "../net/address.ts";
import { Alarm, jittered } from "../timing/alarm.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import { encodeEnvelope, type Notice, PACE_TOPIC, type Traits } from "../wire/envelope.ts";
import { WILL_NEVER } from "../wire/hello.ts";
import { encodeHna, type Network } from "../wire/hna.ts";
import { encodeMid } from "../wire/mid.ts";
import { type Draft, type Message, SHORTEST_TIME_MS } from "../wire/packet.ts";
import { PERFECT, type Quality, quality } from "../wire/quality.ts";
import { encodeTc } from "../wire/tc.ts";
import { WINDOW } from "./delivery-ratio.ts";
import { differsBy, type Neighbour } from "./neighbour.ts";
import type { Neighbourhood } from "./neighbourhood.ts";
import { type OlsrSettings, qualityLayout } from "./settings.ts";
import type { Transmitter } from "./transmitter.ts";

const PACE: Pace = { delayMs: 30, gapMs: 400, burst: 10, sustainedGapMs: 2000 };

/** A changed cost can wait for others like it; a link that came or went cannot. */
const COST_PACE: Pace = { delayMs: 1000, gapMs: 2000, burst: 3, sustainedGapMs: 15_000 };
const FIRST_REPEAT_MS = 1000;

/** Leaves room to wrap a message when a neighbour asks for a copy. */
const MAX_BODY_BYTES = 1200;

/** Editions that still withdraw an entry, for olsrd nodes that missed the first. */
const WITHDRAWAL_REPEATS = 3;

/** They wait for an olsrd node, which may never come. */
const MAX_WITHDRAWN_ALIASES = 256;

/** A message must still fit a small MTU when a neighbour hands it on inside a repair. */
const REPAIR_OVERHEAD_BYTES = 44;

/** What the node offers beyond its links. */
export interface Offer {
  aliases: readonly Address[];
  networks: readonly Network[];
  notices: readonly Notice[];
}

/** Who else is in the mesh. */
export interface Company {
  /** Nodes that do not run braid. */
  strangers: boolean;
  /** Nodes that understand only RFC 3626's own messages. */
  plain: boolean;
}

export interface AdvertiserParts {
  host: Host;
  settings: OlsrSettings;
  transmitter: Transmitter;
  neighbourhood: Neighbourhood;
  paceNotice(): Uint8Array;
  published(edition: Message[]): void;
}

/** A cost has changed when it has moved further than sampling would move it by chance. */
export function hasChanged(before: Quality, after: Quality): boolean {
  const delivery = Math.max(before.inbound + before.outbound, after.inbound + after.outbound) / 2;
  const noise = Math.sqrt((2 * (PERFECT - delivery)) / (delivery * WINDOW));
  return differsBy(before.cost, after.cost, 1 + Math.max(0.15, 3 * noise));
}

export class Advertiser {
  /** Our links as the mesh knows them. Routing by these keeps us in step with everyone else. */
  edges = new Map<Address, Quality>();
  readonly #parts: AdvertiserParts;
  readonly #throttle: Throttle;
  readonly #costThrottle: Throttle;
  readonly #alarm: Alarm;
  #offer: Offer = { aliases: [], networks: [], notices: [] };
  #traits: Omit<Traits, "plainNeighbours"> = { metricVote: 0, pinsPaths: false };
  #company: Company = { strangers: false, plain: false };
  #withdrawn = { aliases: new Map<Address, number>(), networks: new Map<string, number>() };
  #paces: Uint8Array = new Uint8Array();
  #hadAliases = false;
  #outline = "";
  #tcVersion = 0;
  #repeatMs = FIRST_REPEAT_MS;
  #silentUntilMs = Number.NEGATIVE_INFINITY;

  constructor(parts: AdvertiserParts) {
    this.#parts = parts;
    this.#throttle = new Throttle(parts.host.clock, PACE, () => {
      this.#repeatMs = FIRST_REPEAT_MS;
      this.#publish();
    });
    this.#costThrottle = new Throttle(parts.host.clock, COST_PACE, () => {
      if (this.#haveCostsMoved(this.#currentEdges())) this.publishSoon();
    });
    this.#alarm = new Alarm(parts.host.clock, () => this.#publish());
  }

  /** After a restart, the mesh is better off with our old edition than with half a new one. */
  keepSilentUntil(timeMs: number): void {
    this.#silentUntilMs = timeMs;
  }

  /** For networks of an earlier run. Those that are offered again are spared. */
  withdraw(prefixes: readonly string[]): void {
    for (const prefix of prefixes) this.#withdrawn.networks.set(prefix, WITHDRAWAL_REPEATS);
  }

  setOffer(offer: Offer): void {
    const { aliases, networks } = this.#withdrawn;
    for (const alias of this.#offer.aliases) aliases.set(alias, WITHDRAWAL_REPEATS);
    for (const alias of offer.aliases) aliases.delete(alias);
    for (const alias of [...aliases.keys()].slice(0, -MAX_WITHDRAWN_ALIASES)) aliases.delete(alias);
    for (const { prefix } of this.#offer.networks) networks.set(prefix, WITHDRAWAL_REPEATS);
    for (const { prefix } of offer.networks) networks.delete(prefix);
    const describe = (): Buffer => Buffer.concat(this.#offerDrafts().map(({ body }) => body));
    const before = describe();
    this.#offer = offer;
    this.#hadAliases ||= offer.aliases.length > 0;
    if (!before.equals(describe())) this.publishSoon();
  }

  setTraits(metricVote: number, pinsPaths: boolean): void {
    if (metricVote !== this.#traits.metricVote || pinsPaths !== this.#traits.pinsPaths)
      this.publishSoon();
    this.#traits = { metricVote, pinsPaths };
  }

  setCompany(company: Company): void {
    const strangersCame = company.strangers && !this.#company.strangers;
    if (strangersCame || company.plain !== this.#company.plain) this.publishSoon();
    this.#company = company;
  }

  publishSoon(): void {
    this.#throttle.request();
  }

  /** Publishes if the links are no longer as advertised. */
  review(): void {
    const current = this.#currentEdges();
    if (this.#currentOutline(current) !== this.#outline) this.publishSoon();
    else if (this.#haveCostsMoved(current)) this.#costThrottle.request();
  }

  stop(): void {
    for (const part of [this.#throttle, this.#costThrottle, this.#alarm]) part.stop();
  }

  #haveCostsMoved(current: ReadonlyMap<Address, Quality>): boolean {
    if (Buffer.compare(this.#paces, this.#parts.paceNotice()) !== 0) return true;
    return [...current].some(([address, now]) => hasChanged(this.edges.get(address) ?? now, now));
  }

  #currentEdges(): Map<Address, Quality> {
    const nowMs = this.#parts.host.clock.nowMs();
    const edges = new Map<Address, Quality>();
    for (const neighbour of this.#parts.neighbourhood.neighbours.values()) {
      const link = neighbour.bestLink(nowMs);
      if (link !== undefined) edges.set(neighbour.address, link.quality(nowMs));
    }
    return edges;
  }

  /** Everything about our TCs but the costs; the version rises when this changes. */
  #currentOutline(edges: ReadonlyMap<Address, Quality>): string {
    if (edges.size === 0) return "";
    const lists = [[...edges.keys()], this.#plainTcAddresses(edges) ?? []];
    return `${lists.map((list) => list.sort()).join(" ")} ${this.#hasPlainNeighbours()}`;
  }

  #hasPlainNeighbours(): boolean {
    const nowMs = this.#parts.host.clock.nowMs();
    return this.#parts.neighbourhood.links.some(
      (link) => link.isPlain(nowMs) && link.status(nowMs) === "symmetric",
    );
  }

  /** RFC 3626 §15.1. Undefined where nobody needs a plain TC. */
  #plainTcAddresses(edges: ReadonlyMap<Address, Quality>): Address[] | undefined {
    const { settings, neighbourhood, host } = this.#parts;
    if (settings.dialect !== "rfc3626" && !this.#company.plain) return undefined;
    // olsrd reaches only nodes that advertise links, so beside it even the unwilling must.
    if (settings.willingness === WILL_NEVER && !this.#company.strangers) return [];
    const qualifies = (neighbour: Neighbour): boolean =>
      settings.tcRedundancy === 2 ||
      neighbour.choseUsAsRelay(host.clock.nowMs()) ||
      (settings.tcRedundancy === 1 && neighbour.isRelay);
    return [...neighbourhood.neighbours.values()]
      .filter((neighbour) => edges.has(neighbour.address) && qualifies(neighbour))
      .map(({ address }) => address);
  }

  #publish(): void {
    const { host, settings, transmitter } = this.#parts;
    const silenceMs = this.#silentUntilMs - host.clock.nowMs();
    if (silenceMs > 0) {
      this.#alarm.set(silenceMs + 1);
      return;
    }

    this.edges = this.#currentEdges();
    const outline = this.#currentOutline(this.edges);
    if (outline !== this.#outline) this.#tcVersion = transmitter.numbering.nextTcVersion();
    this.#outline = outline;

    for (const draft of this.#withdrawals()) transmitter.flood(draft, SHORTEST_TIME_MS);
    const drafts = [...this.#tcDrafts(), ...this.#offerDrafts()];
    this.#paces = this.#parts.paceNotice();
    if (this.#paces.length > 0)
      drafts.push(encodeEnvelope({ notice: { topic: PACE_TOPIC, payload: this.#paces } }));
    const seal = {
      count: drafts.length,
      plainNeighbours: this.#hasPlainNeighbours(),
      ...this.#traits,
    };
    drafts.push(encodeEnvelope({ seal }));
    this.#parts.published(drafts.map((draft) => transmitter.flood(draft, settings.tcValidityMs)));

    const repeatMs = Math.min(this.#repeatMs, settings.tcIntervalMs);
    this.#repeatMs = repeatMs * 2;
    const intervalMs = this.#company.strangers ? repeatMs : settings.refreshIntervalMs;
    this.#alarm.set(jittered(intervalMs, host.random));
  }

  get #room(): number {
    return Math.min(this.#parts.transmitter.bodyRoom() - REPAIR_OVERHEAD_BYTES, MAX_BODY_BYTES);
  }

  #tcDrafts(): Draft[] {
    const { settings, transmitter } = this.#parts;
    const forms = [];
    if (settings.dialect !== "rfc3626") {
      // Links of no quality still show that we are here, but nobody routes across them.
      const shown = (real: Quality): Quality =>
        settings.willingness === WILL_NEVER ? quality(0, 0) : real;
      const edges = [...this.edges].map(([to, real]) => ({ to, quality: shown(real) }));
      forms.push({ withQuality: true, edges });
    }
    const plain = this.#plainTcAddresses(this.edges)?.map((to) => ({ to, quality: undefined }));
    if (plain !== undefined) forms.push({ withQuality: false, edges: plain });
    const layout = qualityLayout(settings.dialect);
    return forms.flatMap((form) =>
      encodeTc({ ...form, version: this.#tcVersion }, transmitter.family, layout, this.#room),
    );
  }

  #offerDrafts(): Draft[] {
    const { family } = this.#parts.transmitter;
    const { aliases, networks, notices } = this.#offer;
    // olsrd drops a withdrawn alias only when it next gets a MID, so one that is empty has a use.
    const needsMid = aliases.length > 0 || this.#hadAliases;
    return [
      ...(needsMid ? encodeMid(aliases, family, this.#room) : []),
      ...encodeHna(networks, family, this.#room),
      ...notices.map((notice) => encodeEnvelope({ notice })),
    ];
  }

  /** OLSR has no withdrawal; the nearest thing is to say it again with the shortest validity. */
  #withdrawals(): Draft[] {
    if (!this.#company.strangers) return [];
    const due = (entries: Map<string, number>): string[] => {
      const keys = [...entries.keys()];
      for (const [key, repeats] of entries) {
        if (repeats > 1) entries.set(key, repeats - 1);
        else entries.delete(key);
      }
      return keys;
    };
    const { family } = this.#parts.transmitter;
    const aliases = due(this.#withdrawn.aliases);
    const networks = due(this.#withdrawn.networks).map((prefix) => ({
      prefix,
      bandwidth: undefined,
    }));

    const mids = aliases.length > 0 ? encodeMid(aliases, family, this.#room) : [];
    return [...mids, ...encodeHna(networks, family, this.#room)];
  }
}
