/**
 * One node's side of the safe channel change. It agrees to one change at a time, takes its traffic
 * off the links concerned, switches when the countdown ends, and holds those links in Köbel's (2015)
 * safe period until probes have passed and the outcome is known. Without word, it goes back.
 */
import { causeOf } from "../host/log.ts";
import { describeTuning } from "../model/channels.ts";
import type { Address } from "../net/address.ts";
import type { Link } from "../olsr/link.ts";
import { Alarm } from "../timing/alarm.ts";
import type { Choice } from "./assignment.ts";
import { REPORTING_MS } from "./coordinator.ts";
import {
  type ChangeName,
  type Commit,
  type OwnMove,
  type Proposal,
  type Report,
  reportOf,
  type Stage,
} from "./messages.ts";
import { objectionTo } from "./objections.ts";
import { type ManagedRadio, patienceMs } from "./settings.ts";
import type { Surroundings } from "./surroundings.ts";

const TICK_MS = 100;
const REPORT_EVERY_MS = 400;

/** After that, a radio that an announcement has not moved leaves and rejoins. */
const ANNOUNCING_MS = 2500;
const AWAITING_OUTCOME_MS = 5000;
const REMEMBERED_CHANGES = 64;

/** The new link must deliver this much of what the old one did. */
const LEAST_DELIVERY = 0.6;

export interface ParticipantParts {
  /** Which links carry traffic has changed. */
  reservationsChanged(): void;
  /** Has this radio's links probed now. */
  probe(radio: string): void;
  /** Whether probes have passed since then; true where there can be none. */
  hasPassedProbes(link: Link, sinceMs: number): boolean;
  /** The airtime that the radio uses; and whether all its stations are peers. */
  loadOf(radio: string): number;
  knowsAllStations(radio: string): boolean;
  knownNeighbours(): ReadonlySet<Address>;
  /** These neighbours' fixed radios move just now, or have gone back. */
  follow(moves: Proposal["follows"], hasMoved: boolean): void;
}

interface Engagement {
  name: ChangeName;
  proposal: Proposal;
  phase: "agreed" | "counting" | "switched" | "verified";
  /** When the phase ends. */
  untilMs: number;
  commit: Commit | undefined;
  switchedAtMs: number;
  reportedAtMs: number;
  /** When each radio was first seen on its new channel. */
  arrivals: Map<string, number>;
  /** By radio and neighbour, before the switch. */
  deliveries: Map<string, number>;
}

/** An operator's proposal goes before a strategy's; chance settles the rest. */
function rank({ id }: ChangeName, { byHand }: Proposal): number {
  return Number(byHand) * 2 ** 32 + id;
}

export function choicesOf(
  moves: readonly Pick<OwnMove, "radio" | "to">[],
  reason: string,
): Map<string, Choice> {
  return new Map(moves.map(({ radio, to }) => [radio, { tuning: to, reason }]));
}

export class Participant {
  /** Until when each radio takes no further change. */
  readonly #heldUntilMs = new Map<string, number>();
  readonly #around: Surroundings;
  readonly #parts: ParticipantParts;
  readonly #alarm: Alarm;
  /** The changes that have ended here, and why if we dropped out. */
  readonly #ended = new Map<number, string>();
  #engagement: Engagement | undefined;

  constructor(around: Surroundings, parts: ParticipantParts) {
    this.#around = around;
    this.#parts = parts;
    this.#alarm = new Alarm(around.host.clock, () => this.#tick());
  }

  get isEngaged(): boolean {
    return this.#engagement !== undefined;
  }

  heldS(radio: string): number {
    return Math.max(
      0,
      Math.ceil(((this.#heldUntilMs.get(radio) ?? 0) - this.#around.host.clock.nowMs()) / 1000),
    );
  }

  hold(radio: string): void {
    const { host, settings } = this.#around;
    this.#heldUntilMs.set(radio, host.clock.nowMs() + 1000 * settings.hold_s);
  }

  /** Whether the link is to be spared just now. */
  holdsBack({ port, remote }: Link): boolean {
    if (this.#engagement === undefined || this.#engagement.phase === "agreed") return false;
    const { moves, leaving } = this.#engagement.proposal;
    return moves.some(({ radio }) => radio === port.name) || leaving.includes(remote);
  }

  consider(name: ChangeName, proposal: Proposal): void {
    const current = this.#engagement;
    if (current !== undefined && current.name.id !== name.id) {
      // The lesser of two proposals fails at once, and the greater waits for its nodes: no deadlock.
      const mayWait =
        current.phase === "agreed" && rank(name, proposal) > rank(current.name, current.proposal);
      if (!mayWait) this.#refuse(name, "it is in the middle of another change; try again");
      return;
    }
    const objection =
      this.#ended.get(name.id) ?? (current ? undefined : this.#objection(name, proposal));
    if (objection !== undefined) {
      this.#refuse(name, objection);
      return;
    }
    this.#report(name, "agreed", this.#offer(proposal));
    if (current !== undefined || proposal.isDryRun) return;
    this.#engagement = {
      name,
      proposal,
      phase: "agreed",
      untilMs: this.#around.host.clock.nowMs() + proposal.bindsMs,
      commit: undefined,
      switchedAtMs: 0,
      reportedAtMs: 0,
      arrivals: new Map(),
      deliveries: new Map(),
    };
    this.#alarm.set(TICK_MS);
  }

  commit(name: ChangeName, commit: Commit): void {
    const engagement = this.#engagement;
    if (engagement?.name.id !== name.id || engagement.name.coordinator !== name.coordinator) {
      this.#refuse(name, this.#ended.get(name.id) ?? "it has restarted since it agreed");
      return;
    }
    this.#report(name, "counting");
    if (engagement.phase !== "agreed") return;
    const { host, keeper } = this.#around;
    const nowMs = host.clock.nowMs();
    Object.assign(engagement, { phase: "counting", commit, untilMs: nowMs + commit.countdownMs });
    for (const { link } of this.#around.contacts())
      engagement.deliveries.set(`${link.port.name} ${link.neighbour}`, link.deliveryRatio(nowMs));
    // A neighbour's countdown may end a moment before ours.
    for (const move of commit.byAnnouncement ? engagement.proposal.moves : [])
      keeper.expectSwitch(move.radio, move);
    this.#parts.reservationsChanged();
    this.#alarm.setNoLaterThan(commit.countdownMs);
  }

  conclude({ id, coordinator }: ChangeName, isKept: boolean): void {
    const engagement = this.#engagement;
    const { assignment } = this.#around;
    if (engagement?.name.id === id) {
      if (engagement.name.coordinator !== coordinator) return;
      const { moves, reason } = engagement.proposal;
      if (isKept && engagement.phase === "verified") assignment.keep(choicesOf(moves, reason), id);
      else if (assignment.doubt?.id === id) assignment.setDoubt(undefined);
      if (!isKept) this.#parts.follow(engagement.proposal.follows, false);
      this.#end(engagement, "the change is over");
    } else {
      // The outcome may have overtaken its proposal.
      this.#remember(id, "the change is over");
    }
  }

  stop(): void {
    this.#alarm.stop();
  }

  #objection({ coordinator }: ChangeName, proposal: Proposal): string | undefined {
    const standing = {
      isOwnProposal: coordinator === this.#around.self(),
      heldS: (radio: string) => this.heldS(radio),
      known: this.#parts.knownNeighbours(),
    };
    return objectionTo(this.#around, proposal, standing);
  }

  #moving({ moves }: Proposal): (OwnMove & { managed: ManagedRadio })[] {
    return moves.flatMap((move) =>
      this.#around.radios
        .filter(({ name }) => name === move.radio)
        .map((managed) => ({ ...move, managed })),
    );
  }

  #offer(proposal: Proposal): Partial<Report> {
    const { keeper, settings } = this.#around;
    const radios = this.#moving(proposal).map(({ managed }) => managed);
    const canAnnounce = ({ name, cell }: ManagedRadio): boolean =>
      cell.mode !== "sae" &&
      !!keeper.fitting(name)?.radio.canAnnounceSwitch &&
      this.#parts.knowsAllStations(name);
    return {
      canAnnounce: settings.announce_switches && radios.every(canAnnounce),
      verifyMs: Math.max(0, ...radios.map(patienceMs)),
      load: Math.round(
        100 * radios.reduce((sum, { name }) => sum + Math.min(this.#parts.loadOf(name), 1), 0),
      ),
    };
  }

  #tick(): void {
    const engagement = this.#engagement;
    if (engagement === undefined) return;
    const nowMs = this.#around.host.clock.nowMs();
    if (engagement.phase === "counting" && nowMs >= engagement.untilMs)
      this.#switch(engagement, nowMs);
    else if (engagement.phase === "switched" && engagement.proposal.moves.length > 0)
      this.#verify(engagement, nowMs);
    else if (nowMs >= engagement.untilMs)
      this.#end(engagement, "it heard nothing more of the change");
    if (this.#engagement === undefined) return;

    if (engagement.phase === "verified" && nowMs - engagement.reportedAtMs >= REPORT_EVERY_MS) {
      engagement.reportedAtMs = nowMs;
      const { name, proposal } = engagement;
      for (const node of new Set([
        name.coordinator,
        ...proposal.moves.flatMap(({ partners }) => partners),
      ]))
        this.#around.send(node, name, reportOf("verified"));
    }
    this.#alarm.set(Math.min(TICK_MS, engagement.untilMs - nowMs));
  }

  #switch(engagement: Engagement, nowMs: number): void {
    const { assignment, keeper, host } = this.#around;
    const { proposal, commit } = engagement;
    engagement.phase = "switched";
    engagement.switchedAtMs = nowMs;
    this.#parts.follow(proposal.follows, true);
    engagement.untilMs = nowMs + (commit?.verifyMs ?? 0);
    if (proposal.moves.length === 0) {
      engagement.untilMs += REPORTING_MS + AWAITING_OUTCOME_MS;
      return;
    }
    assignment.setExcursion("trial", choicesOf(proposal.moves, `on trial: ${proposal.reason}`));
    for (const { radio, to } of commit?.byAnnouncement ? proposal.moves : []) {
      const fitting = keeper.fitting(radio);
      // This fails if a neighbour's announcement came first, which is just as good.
      if (fitting !== undefined && fitting.device.tuning?.channel !== to.channel)
        host.radios
          .announceSwitch(fitting, to)
          .catch((error: unknown) =>
            host.log.debug({ interface: radio, cause: causeOf(error) }, "no switch was announced"),
          );
    }
  }

  #verify(engagement: Engagement, nowMs: number): void {
    const { keeper, assignment } = this.#around;
    const { name, proposal, arrivals } = engagement;
    let lack: string | undefined;
    for (const { managed, radio, to, partners } of this.#moving(proposal)) {
      const isThere = keeper.isOn(managed, to);
      if (nowMs - engagement.switchedAtMs > ANNOUNCING_MS || isThere)
        keeper.expectSwitch(radio, undefined);
      if (isThere && !arrivals.has(radio)) arrivals.set(radio, nowMs);
      const failure = keeper.failureOf(managed, to);
      const unproven = partners.find((node) => !this.#isProven(engagement, radio, node, nowMs));
      if (failure !== undefined) {
        this.#giveUp(engagement, `${radio} refused ${describeTuning(to)}: ${failure}`);
        return;
      }
      if (!isThere) lack ??= `${radio} did not get to ${describeTuning(to)}`;
      else if (unproven !== undefined)
        lack ??= `no good link to ${unproven} came up on ${describeTuning(to)}`;
      if (isThere && unproven !== undefined && nowMs - engagement.reportedAtMs >= 1000) {
        engagement.reportedAtMs = nowMs;
        for (const each of arrivals.keys()) this.#parts.probe(each);
      }
    }
    if (lack === undefined) {
      // From here on the change may be kept without our hearing of it, so we must not forget it.
      const moves = proposal.moves.map(({ radio, to, partners }) => ({ radio, to, partners }));
      assignment.setDoubt({ ...name, reason: proposal.reason, moves });
      engagement.phase = "verified";
      engagement.reportedAtMs = 0;
      engagement.untilMs += REPORTING_MS + AWAITING_OUTCOME_MS;
    } else if (nowMs >= engagement.untilMs) {
      this.#giveUp(engagement, lack);
    }
  }

  #isProven(
    { arrivals, deliveries }: Engagement,
    radio: string,
    node: Address,
    nowMs: number,
  ): boolean {
    const sinceMs = arrivals.get(radio) ?? nowMs;
    const least = LEAST_DELIVERY * (deliveries.get(`${radio} ${node}`) ?? 1);
    return this.#around
      .contacts()
      .some(
        ({ link, isPeer }) =>
          isPeer &&
          link.port.name === radio &&
          link.neighbour === node &&
          link.lastHeardMs > sinceMs &&
          link.deliveryRatio(nowMs) >= least &&
          this.#parts.hasPassedProbes(link, sinceMs),
      );
  }

  #giveUp(engagement: Engagement, cause: string): void {
    this.#refuse(engagement.name, cause);
    this.#end(engagement, cause);
  }

  #end(engagement: Engagement, cause: string): void {
    const { assignment, keeper, host } = this.#around;
    const { name, proposal, phase } = engagement;
    this.#engagement = undefined;
    this.#remember(name.id, cause);
    for (const { radio } of proposal.moves) keeper.expectSwitch(radio, undefined);
    if (proposal.moves.length > 0 && (phase === "switched" || phase === "verified")) {
      for (const { radio } of proposal.moves) this.hold(radio);
      if (!assignment.wasKept(name.id))
        host.log.warn({ reason: proposal.reason, cause }, "going back to the last good channels");
    }
    assignment.setExcursion("trial", undefined);
    this.#parts.reservationsChanged();
  }

  #remember(id: number, cause: string): void {
    if (!this.#ended.has(id)) this.#ended.set(id, cause);
    const [oldest = 0] = this.#ended.keys();
    if (this.#ended.size > REMEMBERED_CHANGES) this.#ended.delete(oldest);
  }

  #refuse(name: ChangeName, refusal: string): void {
    this.#report(name, "refused", { refusal });
  }

  #report(name: ChangeName, stage: Stage, more?: Partial<Report>): void {
    this.#around.send(name.coordinator, name, reportOf(stage, more));
  }
}
