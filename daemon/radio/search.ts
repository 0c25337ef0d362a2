/**
 * Finds the mesh again, as after it changed channels while this node was off. A node that is alone
 * goes back to its configured channels, and from there tries the others. A node in an island, which
 * has about half or less of the mesh that it knew, tries them too, but seldom, as its neighbours feel it:
 * with the radios that it can spare, and with the others chiefly where it has lost a neighbour.
 * So does, for a while, a node whose file was damaged or cannot be written: it cannot tell whether its company is the mesh.
 * Each stays where it reaches more nodes than before.
 */

import type { Tuning } from "../host/radios.ts";
import { isSameTuning, usableChannels } from "../model/channels.ts";
import type { Choice } from "./assignment.ts";
import { Company, spareAmong } from "./company.ts";
import { type ManagedRadio, patienceMs } from "./settings.ts";
import type { Surroundings } from "./surroundings.ts";

const HOUR_MS = 3_600_000;
const FIRST_REST_MS = 60_000;

/** An island's inner node leaves its neighbours at only one in so many of its turns to look. */
const INNER_PATIENCE = 12;

/** After a damaged file: time for two rounds, and the company that is worth too much to leave on a mere doubt. */
const FORGOTTEN = { ms: 900_000, manyNodes: 6 };

/** By then the smaller mesh is the mesh. */
const RESIGNING_MS = 24 * HOUR_MS;

/** The mesh's size is written down once it has grown by this factor, and stayed so for a while. */
const NOTABLE_GROWTH = 1.1;
const STEADY_MS = 5000;

export interface Census {
  /** Reachable nodes that run radios, this one included. */
  nodes: number;
  hasGateway: boolean;
  /** The count may rest on unsigned routing, which must not move a radio. */
  isHearsay: boolean;
}

interface Step {
  choices: Map<string, Choice>;
  untilMs: number;
  /** Undefined for a stay at home. */
  nodesBefore: number | undefined;
  isExtended: boolean;
}

export class Search {
  readonly #around: Surroundings;
  readonly #census: () => Census;
  readonly #company = new Company();
  #plight: "alone" | "island" | undefined;
  #step: Step | undefined;
  #tries = 0;
  /** By radio, as not all take part in each try. */
  readonly #triesOf = new Map<string, number>();
  #turnsPassed = 0;
  #restMs = FIRST_REST_MS;
  #size = { nodes: 0, sinceMs: 0 };
  #wholeAtMs: number;
  #movedAtMs: number;
  #accompaniedAtMs: number;

  constructor(around: Surroundings, census: () => Census) {
    this.#around = around;
    this.#census = census;
    this.#wholeAtMs = around.host.clock.nowMs();
    this.#movedAtMs = this.#wholeAtMs;
    this.#accompaniedAtMs = this.#wholeAtMs;
  }

  get problem(): string | undefined {
    if (this.#plight === undefined || this.#tries === 0) return undefined;
    if (this.#plight === "island" && this.#around.assignment.hasForgotten)
      return "its file of channels was damaged, or cannot be written; looking for more of the mesh for a while";
    return this.#plight === "alone"
      ? "no neighbour is in range; looking on other channels"
      : "most of the mesh is out of reach; looking on other channels now and then";
  }

  /** Something else has moved the radios. */
  interrupt(nowMs: number): void {
    this.#movedAtMs = nowMs;
    this.#accompaniedAtMs = nowMs;
    if (this.#plight === undefined) return;
    this.#begin(undefined, nowMs);
  }

  /** Each second, while nothing else moves the radios. */
  tick(nowMs: number): void {
    const census = this.#census();
    const step = this.#step;
    if (step !== undefined && step.choices.size > 0 && this.#isFound(step, census)) {
      this.#settle(step, nowMs);
    } else if (step?.nodesBefore !== undefined) {
      if (nowMs >= step.untilMs) this.#endTry(step, nowMs);
    } else if (this.#plight === "alone" && this.#hasCompanyAtHome(step)) {
      // An olsrd neighbour may be the operator's way in, but its word stores no channel.
      this.#forgetTries();
    } else {
      this.#noteSize(census.nodes, nowMs);
      const plight = this.#plightOf(census, nowMs);
      if (plight !== this.#plight) this.#begin(plight, nowMs);
      else if (step !== undefined && nowMs >= step.untilMs) this.#tryNext(census, nowMs);
    }
  }

  get #dwellMs(): number {
    return Math.max(...this.#around.radios.map(patienceMs)) / 3;
  }

  #plightOf({ nodes, isHearsay }: Census, nowMs: number): "alone" | "island" | undefined {
    const { contacts, assignment, trustsMesh, settings } = this.#around;
    if (contacts().length > 0) this.#accompaniedAtMs = nowMs;
    if (nowMs - this.#accompaniedAtMs >= 1000 * settings.alone_after_s) return "alone";
    if (isHearsay) return undefined;
    // The mesh may have been that much larger than is written down, and one of two parts must look.
    const isSmall = 2 * nodes <= assignment.meshSize * NOTABLE_GROWTH;
    return trustsMesh && (isSmall || assignment.hasForgotten) ? "island" : undefined;
  }

  #noteSize(nodes: number, nowMs: number): void {
    const { assignment, trustsMesh } = this.#around;
    if (nodes !== this.#size.nodes) this.#size = { nodes, sinceMs: nowMs };
    if (nowMs - this.#wholeAtMs > FORGOTTEN.ms) assignment.endForgetting();
    if (nodes * NOTABLE_GROWTH > assignment.meshSize && !assignment.hasForgotten) {
      this.#wholeAtMs = nowMs;
      this.#company.noteWhole(this.#around.contacts(), nowMs);
      this.#restMs = FIRST_REST_MS;
    }
    const hasGrown =
      nodes > assignment.meshSize * NOTABLE_GROWTH &&
      nodes > 1 &&
      nowMs - this.#size.sinceMs >= STEADY_MS;
    if (trustsMesh && (hasGrown || nowMs - this.#wholeAtMs > RESIGNING_MS))
      assignment.setMeshSize(nodes);
  }

  #begin(plight: "alone" | "island" | undefined, nowMs: number): void {
    const { settings, host, assignment } = this.#around;
    const patience =
      1000 * settings.alone_after_s * (plight === "island" ? 1.5 + host.random() : 0);
    this.#plight = plight;
    this.#forgetTries();
    this.#step = plight && {
      choices: new Map(),
      untilMs: nowMs + patience,
      nodesBefore: undefined,
      isExtended: false,
    };
    assignment.setExcursion("search", undefined);
  }

  #forgetTries(): void {
    this.#tries = 0;
    this.#triesOf.clear();
  }

  #go(choices: Map<string, Choice>, untilMs: number, nodesBefore?: number): void {
    this.#step = { choices, untilMs, nodesBefore, isExtended: false };
    this.#around.assignment.setExcursion("search", choices);
  }

  /** Where others are most likely first. One who is alone keeps returning to the last good channel. */
  #candidates(radio: ManagedRadio): Tuning[] {
    const { assignment, keeper } = this.#around;
    const { tuning: good, previous } = assignment.lastGood(radio);
    const hardware = keeper.fitting(radio.name)?.radio;
    const likely = [radio.configured, good, previous];
    const others = likely.flatMap((like) =>
      (hardware ? usableChannels(hardware, like) : []).map((channel) => ({ ...like, channel })),
    );
    const home = this.#plight === "alone" ? radio.configured : good;
    const all = [...likely, ...others, ...this.#otherBands(radio)].filter(
      (tuning, place, list) =>
        list.findIndex(({ channel }) => channel === tuning.channel) === place &&
        tuning.channel !== home.channel &&
        !keeper.whyNot(radio, tuning),
    );
    return isSameTuning(home, good)
      ? all
      : all.flatMap((tuning) => (tuning === good ? [] : [good, tuning]));
  }

  #otherBands({ name, configured }: ManagedRadio): Tuning[] {
    const hardware = this.#around.keeper.fitting(name)?.radio;
    const like = { channel: configured.channel > 14 ? 1 : 36, widthMhz: 20 };
    return (hardware ? usableChannels(hardware, like) : []).map((channel) => ({
      ...like,
      channel,
    }));
  }

  /** A radio with an olsrd neighbour never leaves it, nor does one whose users have their Internet. */
  #explorers({ hasGateway, nodes }: Census, nowMs: number): ManagedRadio[] {
    const contacts = this.#around.contacts();
    const sparesLinks = hasGateway && nowMs - this.#movedAtMs > HOUR_MS;
    const free = this.#around.radios.filter(
      (radio) =>
        !radio.isControl &&
        this.#candidates(radio).length > 0 &&
        !contacts.some(
          ({ link, isPeer }) => link.port.name === radio.name && (sparesLinks || !isPeer),
        ),
    );
    const channelOf = (radio: ManagedRadio): number =>
      this.#around.assignment.lastGood(radio).tuning.channel;
    const names = spareAmong(
      free.toSorted((a, b) => channelOf(a) - channelOf(b)).map(({ name }) => name),
      contacts,
    );
    const spare = free.filter(({ name }) => names.includes(name));
    if (spare.length === free.length) return spare;
    if (this.#around.assignment.hasForgotten && nodes >= FORGOTTEN.manyNodes) return spare;
    // A spare radio may lack the band that the mesh has gone to, so it has only the first round to itself.
    if (spare.length > 0 && this.#restMs === FIRST_REST_MS) return spare;
    const isItsTurn =
      this.#company.isOnBorder(contacts) || ++this.#turnsPassed % INNER_PATIENCE === 0;
    return isItsTurn ? free : spare;
  }

  #tryNext(census: Census, nowMs: number): void {
    const isHome = this.#plight !== "alone" || this.#step?.choices.size !== 0;
    const choices = new Map<string, Choice>();
    for (const radio of isHome && this.#around.trustsMesh ? this.#explorers(census, nowMs) : []) {
      const candidates = this.#candidates(radio);
      const taken = [...choices.values()].map(({ tuning }) => tuning.channel);
      const tries = this.#triesOf.get(radio.name) ?? 0;
      this.#triesOf.set(radio.name, tries + 1);
      const inTurn = candidates.map(
        (_, offset) => candidates[(tries + offset) % candidates.length],
      );
      const tuning = inTurn.find((each) => each && !taken.includes(each.channel));
      if (tuning !== undefined) choices.set(radio.name, { tuning, reason: "looking for the mesh" });
    }
    if (choices.size === 0) {
      this.#goHome(nowMs, false);
      return;
    }
    if (this.#tries++ === 0) this.#around.host.log.warn({}, this.problem ?? "");
    this.#go(choices, nowMs + this.#dwellMs, census.nodes);
  }

  #endTry(step: Step, nowMs: number): void {
    const hearsPeer = this.#around
      .contacts()
      .some(({ link, isPeer }) => isPeer && step.choices.has(link.port.name));
    if (hearsPeer && !step.isExtended) {
      // It takes a moment more to learn who is behind it.
      Object.assign(step, { isExtended: true, untilMs: nowMs + this.#dwellMs });
      return;
    }
    this.#goHome(nowMs, true);
  }

  /** For a time of chance, or two who search could miss each other for ever. */
  #goHome(nowMs: number, hasTried: boolean): void {
    const { radios, host } = this.#around;
    const stayMs = this.#dwellMs * (1 + host.random());
    if (this.#plight === "alone") {
      const reason = "looking for the mesh on the configured channel";
      this.#go(
        new Map(radios.map(({ name, configured }) => [name, { tuning: configured, reason }])),
        nowMs + stayMs,
      );
      return;
    }
    const sweep = Math.max(...radios.map((radio) => this.#candidates(radio).length));
    const isSweepOver = hasTried && this.#tries % sweep === 0;
    this.#go(new Map(), nowMs + 2 * stayMs + (isSweepOver ? this.#restMs : 0));
    if (isSweepOver) this.#restMs = Math.min(2 * this.#restMs, HOUR_MS);
  }

  #hasCompanyAtHome(step: Step | undefined): boolean {
    return this.#around.contacts().some(({ link }) => step?.choices.has(link.port.name));
  }

  /** The radios that have met a peer. */
  #finders({ choices }: Step): string[] {
    const { contacts, keeper, radios } = this.#around;
    return radios
      .filter(
        (radio) =>
          choices.has(radio.name) &&
          keeper.isOn(radio, choices.get(radio.name)?.tuning ?? radio.configured),
      )
      .filter(({ name }) =>
        contacts().some(({ link, isPeer }) => link.port.name === name && isPeer),
      )
      .map(({ name }) => name);
  }

  #isFound(step: Step, { nodes }: Census): boolean {
    return (
      this.#finders(step).length > 0 &&
      (this.#plight === "alone" || nodes > (step.nodesBefore ?? nodes))
    );
  }

  #settle(step: Step, nowMs: number): void {
    const { assignment, host, radios } = this.#around;
    const finders = this.#finders(step);
    const kept = new Map(
      [...step.choices]
        .filter(([name]) => finders.includes(name))
        .map(([name, { tuning }]) => [name, { tuning, reason: "found the mesh here" }]),
    );
    // Another radio of ours may belong on that channel; the two then change places.
    for (const finder of radios.filter(({ name }) => finders.includes(name))) {
      const rival = radios.find(
        (radio) =>
          !kept.has(radio.name) &&
          !radio.isControl &&
          assignment.lastGood(radio).tuning.channel === kept.get(finder.name)?.tuning.channel,
      );
      if (rival)
        kept.set(rival.name, {
          tuning: assignment.lastGood(finder).tuning,
          reason: `made way for ${finder.name}`,
        });
    }
    host.log.info({ interface: finders.join() }, "found the mesh");
    assignment.keep(kept);
    // On the configured channels it may have met only another who has forgotten.
    if (radios.some((radio) => !isSameTuning(assignment.lastGood(radio).tuning, radio.configured)))
      assignment.endForgetting();
    this.interrupt(nowMs);
  }
}
