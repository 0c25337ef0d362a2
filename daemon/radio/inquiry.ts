/**
 * A node that verified a change and never heard the outcome is in doubt: it has gone back, and the
 * others may have stayed. It asks the coordinator and its partners, and while a partner is no
 * neighbour it visits the new channel to ask there. Whoever kept the change says so. The mesh may
 * have moved on since, so the node stays on the new channel only once it has met a partner there.
 */
import type { Address } from "../net/address.ts";
import { jittered } from "../timing/alarm.ts";
import type { Doubt } from "./assignment.ts";
import { type ChangeName, reportOf } from "./messages.ts";
import { choicesOf } from "./participant.ts";
import { patienceMs } from "./settings.ts";
import type { Surroundings } from "./surroundings.ts";

const FIRST_PAUSE_MS = 8000;
const LONGEST_PAUSE_MS = 600_000;
const PAUSE_GROWTH = 1.5;

/** A partner that has been away for hours is left to find us. */
const MAX_VISITS = 24;

export class Inquiry {
  readonly #around: Surroundings;
  #id: number | undefined;
  #visits = 0;
  #isVisiting = false;
  #isKept = false;
  /** When the visit, or the pause before the next, ends. */
  #untilMs = 0;
  #askAtMs = 0;
  #sinceMs = 0;

  constructor(around: Surroundings) {
    this.#around = around;
  }

  /** Each second, while no change is under way. */
  tick(nowMs: number): void {
    const { doubt } = this.#around.assignment;
    if (doubt?.id !== this.#id) {
      [this.#id, this.#visits, this.#sinceMs, this.#askAtMs] = [doubt?.id, 0, nowMs, nowMs];
      this.#isKept = false;
      this.#pause(nowMs);
    }
    if (doubt === undefined) return;
    const partners = doubt.moves.flatMap((move) => move.partners);
    if (!this.#isKept && (nowMs >= this.#askAtMs || this.#isVisiting)) {
      this.#askAtMs = nowMs + Math.min((nowMs - this.#sinceMs) / 20, 60_000);
      for (const node of new Set([doubt.coordinator, ...partners]))
        this.#around.send(node, doubt, reportOf("verified"));
    }
    const met = this.#meetings(doubt);
    const isAway = (node: Address): boolean =>
      !this.#around.contacts().some(({ link, isPeer }) => isPeer && link.neighbour === node);
    const isMissed = this.#isKept ? met.includes(false) : partners.some(isAway);
    if (
      this.#isKept &&
      (met.length === 0 || (this.#isVisiting && this.#hasArrived(doubt) && met.includes(true)))
    )
      this.#follow(doubt, nowMs);
    else if (nowMs < this.#untilMs) return;
    else if (this.#isVisiting) this.#pause(nowMs);
    else if (this.#visits < MAX_VISITS && isMissed) this.#visit(doubt, nowMs);
  }

  conclude({ id, coordinator }: ChangeName, isKept: boolean): void {
    const { assignment, host, send } = this.#around;
    const { doubt } = assignment;
    if (doubt?.id !== id || doubt.coordinator !== coordinator || (this.#isKept && this.#id === id))
      return;
    // Our partners may be in doubt too.
    for (const node of new Set(doubt.moves.flatMap(({ partners }) => partners)))
      send(node, doubt, { kind: "outcome", isKept });
    if (isKept) {
      [this.#id, this.#isKept, this.#visits] = [id, true, 0];
      if (!this.#isVisiting) this.#untilMs = 0;
    } else {
      assignment.setDoubt(undefined);
      this.#pause(host.clock.nowMs());
    }
  }

  /** For each partner, whether the radio has a link to it on the channel that it is on now. */
  #meetings({ moves }: Doubt): boolean[] {
    const contacts = this.#around.contacts();
    return moves.flatMap(({ radio, partners }) =>
      partners.map((node) =>
        contacts.some(
          ({ link, isPeer }) => isPeer && link.port.name === radio && link.neighbour === node,
        ),
      ),
    );
  }

  #hasArrived({ moves }: Doubt): boolean {
    const { radios, keeper } = this.#around;
    return moves.every(({ radio, to }) =>
      radios.some((each) => each.name === radio && keeper.isOn(each, to)),
    );
  }

  #follow({ id, moves, reason }: Doubt, nowMs: number): void {
    this.#around.host.log.info({ reason }, "following a channel change that the others kept");
    this.#around.assignment.keep(choicesOf(moves, reason), id);
    this.#pause(nowMs);
  }

  #visit({ moves }: Doubt, nowMs: number): void {
    const { assignment, radios, contacts } = this.#around;
    const goes = (name: string): boolean => moves.some(({ radio }) => radio === name);
    if (contacts().some(({ link, isPeer }) => !isPeer && goes(link.port.name))) return;
    this.#visits++;
    this.#isVisiting = true;
    this.#untilMs = nowMs + Math.max(0, ...radios.map(patienceMs));
    assignment.setExcursion("inquiry", choicesOf(moves, "asking what became of a change"));
  }

  #pause(nowMs: number): void {
    const { assignment, host } = this.#around;
    this.#isVisiting = false;
    this.#untilMs =
      nowMs +
      jittered(
        Math.min(FIRST_PAUSE_MS * PAUSE_GROWTH ** this.#visits, LONGEST_PAUSE_MS),
        host.random,
      );
    assignment.setExcursion("inquiry", undefined);
  }
}
