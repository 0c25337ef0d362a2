/** Puts the parts of radio/ together, and joins them to the mesh. */

import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import type { Prober } from "../measure/prober.ts";
import type { Address } from "../net/address.ts";
import type { Link, Reservation } from "../olsr/link.ts";
import type { Mail } from "../olsr/mail.ts";
import { Assignment } from "../radio/assignment.ts";
import { type Bookings, holderOfRadio, NO_BOOKINGS } from "../radio/bookings.ts";
import {
  type ChangeRequest,
  type ChangeResult,
  Coordinator,
  refused,
} from "../radio/coordinator.ts";
import { type MeshMap, type Move, Refusal } from "../radio/evaluator.ts";
import { Inquiry } from "../radio/inquiry.ts";
import { RadioKeeper } from "../radio/keeper.ts";
import type { RadioLimits } from "../radio/limits.ts";
import { encodeRadios, RADIOS_TOPIC } from "../radio/messages.ts";
import { isWindowOpen } from "../radio/objections.ts";
import { Participant } from "../radio/participant.ts";
import { Rest } from "../radio/rest.ts";
import { type Census, Search } from "../radio/search.ts";
import { Sensing } from "../radio/sensing.ts";
import { type ManagedRadio, managedRadios } from "../radio/settings.ts";
import { StaleStations, UNHEARD_TOPIC } from "../radio/stale-stations.ts";
import type { Contact, Surroundings } from "../radio/surroundings.ts";
import { Switcher } from "../radio/switcher.ts";
import { Alarm } from "../timing/alarm.ts";
import type { FamilyRouter } from "./family-router.ts";
import { contactsOf, meshMap, neighbourRadios, ownRadios } from "./mesh-map.ts";
import { RadioMail } from "./radio-mail.ts";

const TICK_MS = 1000;

/** By then a notice has reached whoever proposes a change. */
const NOTICE_SPREADS_MS = 1500;

/** A station that has been silent for longer has left, though its driver may list it still. */
const STATION_GONE_MS = 10_000;

export interface RadioControlParts {
  host: Host;
  config: Config;
  mail: Mail;
  prober: Prober;
  families(): FamilyRouter[];
  nameOf(node: Address): string | null;
  noticeChanged(): void;
  devicesChanged(): void;
  /** Radios have moved, their neighbours have changed, or a change has begun or ended. */
  radiosChanged(): void;
}

export class RadioControl {
  readonly managed: readonly ManagedRadio[];
  readonly keeper: RadioKeeper;
  readonly assignment: Assignment;
  readonly sensing: Sensing;
  readonly participant: Participant;
  readonly post: RadioMail;
  /** Undefined on a node without a switchable radio. */
  readonly switcher: Switcher | undefined;
  /** What we tell the mesh; undefined on a node that runs no radio. */
  notice: Uint8Array | undefined;
  bookings = NO_BOOKINGS;
  readonly #parts: RadioControlParts;
  readonly #around: Surroundings;
  readonly #coordinator: Coordinator;
  readonly #inquiry: Inquiry;
  readonly #search: Search;
  readonly #staleStations: StaleStations;
  readonly #rest: Rest;
  readonly #alarm: Alarm;
  #limits: ReadonlyMap<string, RadioLimits> = new Map();
  #listedSinceMs = new Map<Address, number>();
  #counted: { paths: unknown; nodes: number } | undefined;

  constructor(parts: RadioControlParts, earlier?: RadioControl) {
    const { host, config, prober } = parts;
    const radios = managedRadios(config);
    this.#parts = parts;
    this.managed = radios;
    this.assignment = new Assignment(
      host,
      radios,
      () => {
        this.keeper.request();
        this.switcher?.writePeers();
      },
      earlier?.assignment,
    );
    this.keeper = new RadioKeeper({
      host,
      radios,
      country: config.radios.country,
      wanted: (radio) => this.assignment.wanted(radio),
      rejoined: (name) => {
        for (const { olsr } of parts.families()) olsr.forgetLinks(name);
        parts.devicesChanged();
      },
    });
    const metersOn = (name: string) =>
      prober.meters.filter(({ target }) => target.interfaceName === name);
    const fixed = radios.find(({ switching }) => switching);
    this.switcher =
      fixed?.switching &&
      new Switcher({
        host,
        fixed,
        name: fixed.switching.name,
        settings: config.switching,
        keeper: this.keeper,
        meters: () => metersOn(fixed.name),
        neighbourRadios: () => neighbourRadios(this.#family),
        bookings: () => this.bookings,
      });
    this.sensing = new Sensing({
      host,
      surveySchedule: config.radios.survey_schedule,
      scanIntervalMs: 1000 * config.radios.scan_interval_s,
      fittings: () => config.interface.flatMap(({ name }) => this.keeper.fitting(name) ?? []),
      meters: () => [...prober.meters, ...prober.plainLinks.all],
      trainHurried: () => prober.attendNow(),
      mayScan: (name) =>
        radios.some((radio) => radio.name === name) &&
        !holderOfRadio(this.bookings, name) &&
        !this.participant.isEngaged &&
        !this.assignment.excursion,
    });
    const { key_file, allow_unsigned_channel_changes } = config.security;
    this.#around = {
      host,
      radios,
      settings: config.channels,
      keeper: this.keeper,
      assignment: this.assignment,
      trustsMesh: key_file !== undefined || allow_unsigned_channel_changes,
      self: () => this.#family?.olsr.address,
      contacts: () => this.contacts(),
      bookings: () => this.bookings,
      send: (to, change, content) => this.post.send(to, change, content),
    };
    this.participant = new Participant(this.#around, {
      reservationsChanged: () => {
        for (const { olsr } of parts.families()) olsr.reviewSoon();
        parts.radiosChanged();
      },
      follow: (moves, hasMoved) => this.switcher?.follow(moves, hasMoved),
      probe: (name) => {
        prober.hurry(name);
        for (const { olsr } of parts.families()) olsr.introduce();
      },
      hasPassedProbes: (link, sinceMs) =>
        this.#family?.bundling.hasPassedProbes(link, sinceMs) ?? false,
      loadOf: (name) =>
        metersOn(name).reduce((sum, meter) => sum + meter.usedShare(host.clock.nowMs()), 0),
      knowsAllStations: (name) => this.#knowsAllStations(name),
      knownNeighbours: () =>
        new Set(
          [...this.#listedSinceMs]
            .filter(([, sinceMs]) => host.clock.nowMs() - sinceMs >= NOTICE_SPREADS_MS)
            .map(([node]) => node),
        ),
    });
    this.#coordinator = new Coordinator(this.#around);
    this.#inquiry = new Inquiry(this.#around);
    this.#staleStations = new StaleStations(this.#around, {
      meterOf: (link) => this.#family?.bundling.meters.get(link),
      complain: (payload) => void parts.mail.send("neighbours", UNHEARD_TOPIC, payload, false),
      probe: (name) => prober.hurry(name),
    });
    this.post = new RadioMail({
      around: this.#around,
      mail: parts.mail,
      family: () => this.#family,
      coordinator: this.#coordinator,
      participant: this.participant,
      inquiry: this.#inquiry,
      staleStations: this.#staleStations,
    });
    this.#search = new Search(this.#around, () => this.#census());
    this.#rest = new Rest(this.#around, (name) => this.participant.hold(name));
    this.#alarm = new Alarm(host.clock, () => this.#tick());
  }

  get trustsMesh(): boolean {
    return this.#around.trustsMesh;
  }

  get isPlanningTime(): boolean {
    const { host, config } = this.#parts;
    return (
      config.channels.plan_schedule !== undefined &&
      host.calendar.isNow(config.channels.plan_schedule)
    );
  }

  get problems(): string[] {
    const { problem } = this.#search;
    return [
      ...this.keeper.retrier.problems,
      ...(this.switcher?.retrier.problems ?? []),
      ...(problem ? [problem] : []),
    ];
  }

  async start(): Promise<void> {
    await this.keeper.start();
    if (this.managed.length > 0) this.#alarm.set(TICK_MS);
    // An earlier run may have had a switchable radio.
    if (this.switcher === undefined && this.keeper.hasJoinedAny)
      await this.keeper.retrier.attempt("remove old hooks", () =>
        this.#parts.host.kernel.switchboard.close(),
      );
  }

  /** Radios stay in their networks: with braid stopped, those are the only way in. */
  async stop(): Promise<void> {
    for (const part of [this.#coordinator, this.participant, this.sensing, this.#alarm])
      part.stop();
    await this.switcher?.stop();
    const wasAway = this.assignment.endExcursions();
    await this.keeper.stop(wasAway || this.keeper.hasLimitsToLift);
  }

  /** Whether a strategy must leave the radio where it is. */
  isHeld(name: string): boolean {
    return this.participant.heldS(name) > 0 || !isWindowOpen(this.#around);
  }

  book(bookings: Bookings): void {
    this.bookings = bookings;
    if (this.#limits.size > 0) this.limit(this.#limits);
    this.#parts.radiosChanged();
  }

  /** A booked radio has its configured power and rates. */
  limit(limits: ReadonlyMap<string, RadioLimits>): void {
    this.#limits = limits;
    this.keeper.setLimits(
      new Map([...limits].filter(([name]) => !holderOfRadio(this.bookings, name))),
    );
  }

  wake(): void {
    this.#rest.end("its strategy needs it");
  }

  reservation(link: Link): Reservation | undefined {
    if (this.participant.isEngaged) {
      // The other family's link between the same two radios has the same meter.
      const twins = link.measurement
        ? (this.#family?.olsr.neighbourhood.links ?? []).filter(
            ({ measurement }) => measurement === link.measurement,
          )
        : [];
      if ([link, ...twins].some((each) => this.participant.holdsBack(each))) return "changing";
    }
    const table = this.#parts.config.interface.find(({ name }) => name === link.port.name);
    return table?.control === "exclusive" ? "control" : undefined;
  }

  contacts(): Contact[] {
    return contactsOf(this.#parts.families(), this.#parts.host.clock.nowMs());
  }

  map(): MeshMap {
    const family = this.#family;
    if (family === undefined) return new Map();
    return meshMap(
      family,
      ownRadios(this.#around, family, this.switcher?.description),
      this.#parts.nameOf,
      this.#parts.host.clock.nowMs(),
    );
  }

  /** The one way by which a command or a strategy moves a radio. */
  async change(
    terms: Omit<ChangeRequest, "moves">,
    select: (map: MeshMap, self: Address) => readonly Move[],
  ): Promise<ChangeResult> {
    const [self, map] = [this.#around.self(), this.map()];
    if (self === undefined) return refused("this node has no address yet");
    try {
      return await this.#coordinator.propose(self, map, { ...terms, moves: select(map, self) });
    } catch (error) {
      if (error instanceof Refusal) return refused(error.message);
      throw error;
    }
  }

  get #family(): FamilyRouter | undefined {
    return this.#parts.families()[0];
  }

  #tick(): void {
    const nowMs = this.#parts.host.clock.nowMs();
    this.#alarm.set(TICK_MS);
    this.#staleStations.tick(nowMs);
    this.switcher?.tick(nowMs);
    this.#rest.tick(nowMs, this.#family?.table.paths.size ?? 0);
    if (!this.participant.isEngaged) this.#inquiry.tick(nowMs);
    if (this.participant.isEngaged) this.#search.interrupt(nowMs);
    else if (this.assignment.excursion !== "inquiry") this.#search.tick(nowMs);

    const family = this.#family;
    if (family === undefined) return;
    const radios = ownRadios(this.#around, family, this.switcher?.description);
    const listed = radios.flatMap(({ neighbours }) => neighbours);
    this.#listedSinceMs = new Map(
      listed.map((node) => [node, this.#listedSinceMs.get(node) ?? nowMs]),
    );
    const notice = encodeRadios(radios);
    if (this.notice !== undefined && Buffer.compare(notice, this.notice) === 0) return;
    this.notice = notice;
    this.#parts.noticeChanged();
    this.#parts.radiosChanged();
  }

  #census(): Census {
    const family = this.#family;
    if (family === undefined) return { nodes: 1, hasGateway: false, isHearsay: false };
    const { table, transmitter } = family;
    // Paths are computed anew whenever a notice comes or goes.
    if (this.#counted?.paths !== table.paths) {
      const others = [...family.noticesOfOthers(RADIOS_TOPIC).keys()].filter((node) =>
        table.paths.has(node),
      );
      this.#counted = { paths: table.paths, nodes: 1 + others.length };
    }
    return {
      nodes: this.#counted.nodes,
      hasGateway: table.gateways.length > 0,
      isHearsay: (transmitter.guard?.unsignedS ?? 0) > 0,
    };
  }

  /** An announcement would drag along a station that nobody has asked. */
  #knowsAllStations(name: string): boolean {
    const hearing = this.sensing.hearings.get(name);
    if (hearing === undefined || hearing.refusals.has("stations")) return false;
    const present = hearing.stations.filter(({ inactiveMs = 0 }) => inactiveMs < STATION_GONE_MS);
    const peers = this.contacts().filter(({ link, isPeer }) => isPeer && link.port.name === name);
    return peers.length > 0 && present.length === peers.length;
  }
}
