/**
 * The proposer's side of the safe channel change: a two-phase commit, with D'Elia's (2010) countdown
 * between the agreement and the switch. A change is kept only if every radio has verified its links,
 * and that decision is on file before anyone hears of it. Any change that is not, was dropped.
 */

import type { Address } from "../net/address.ts";
import { Alarm } from "../timing/alarm.ts";
import { MAX_PAYLOAD_BYTES } from "../wire/payload.ts";
import { evaluate, type MeshMap, type Move, type Plan, Refusal } from "./evaluator.ts";
import {
  type ChangeName,
  encodeStep,
  type Report,
  STAGES,
  type Stage,
  type StepContent,
  type Terms,
} from "./messages.ts";
import type { Surroundings } from "./surroundings.ts";

const TICK_MS = 250;
const LETTERS_IN_TICK = 64;
const MAX_PARTICIPANTS = 1024;
const AGREEING_MS = 8000;
const COUNTDOWN_MS = 3000;

/** So much of the countdown is left for calling the switch off. */
const LAST_CALL_MS = 750;

/** For the last reports to arrive, once links have had their time. */
export const REPORTING_MS = 3000;
const TELLING_MS = 10_000;

export interface ChangeRequest extends Terms {
  moves: readonly Move[];
  /** A strategy's prediction for the mesh's throughput. An operator needs none. */
  gainPercent: number | undefined;
}

export interface ChangeResult {
  outcome: "changed" | "possible" | "refused" | "rolled back";
  cause: string | undefined;
  plan: Plan | undefined;
  /** The gain that would pay for it. */
  costPercent: number | undefined;
  byAnnouncement: boolean;
}

interface Run {
  name: ChangeName;
  map: MeshMap;
  plan: Plan;
  request: ChangeRequest;
  reports: Map<Address, Report>;
  /** The stage that we wait for all to reach. */
  awaited: Exclude<Stage, "refused">;
  untilMs: number;
  switchAtMs: number;
  verifyMs: number;
  turn: number;
  result: ChangeResult;
  resolve(result: ChangeResult): void;
}

export function refused(cause: string): ChangeResult {
  return {
    outcome: "refused",
    cause,
    plan: undefined,
    costPercent: undefined,
    byAnnouncement: false,
  };
}

function whyUnprofitable({ gainPercent }: ChangeRequest, costPercent: number): string | undefined {
  if (gainPercent === undefined || gainPercent >= costPercent) return undefined;
  return `a gain of ${Number(gainPercent.toFixed(1))}% does not pay for a switch that costs ${costPercent.toFixed(1)}%`;
}

/** How long it takes to write to everyone once. */
function roundMs({ parts }: Plan): number {
  return TICK_MS * Math.floor(parts.size / LETTERS_IN_TICK);
}

export class Coordinator {
  readonly #around: Surroundings;
  readonly #alarm: Alarm;
  #run: Run | undefined;

  constructor(around: Surroundings) {
    this.#around = around;
    this.#alarm = new Alarm(around.host.clock, () => this.#tick());
  }

  isDeciding(id: number): boolean {
    return this.#run?.name.id === id && this.#run.awaited !== "done";
  }

  /** Throws a Refusal for what can be told without asking anyone. */
  propose(self: Address, map: MeshMap, request: ChangeRequest): Promise<ChangeResult> {
    const { host } = this.#around;
    if (this.#run !== undefined && this.#run.awaited !== "done")
      throw new Refusal("this node is in the middle of another change; try again");
    const plan = evaluate(map, request.moves);
    if (plan.parts.size > MAX_PARTICIPANTS)
      throw new Refusal(
        `over ${MAX_PARTICIPANTS} nodes would have to agree; move one cell at a time`,
      );
    const loss = whyUnprofitable(request, this.#costPercent(map, plan));
    if (loss !== undefined) throw new Refusal(loss);
    const name = { id: 1 + Math.floor(host.random() * (2 ** 32 - 1)), coordinator: self };
    return new Promise((resolve) => {
      const run: Run = {
        name,
        map,
        plan,
        request,
        resolve,
        reports: new Map(),
        awaited: "agreed",
        untilMs: host.clock.nowMs() + AGREEING_MS + 8 * roundMs(plan),
        switchAtMs: 0,
        verifyMs: 0,
        turn: 0,
        result: { ...refused(""), plan },
      };
      const crowded = [...plan.parts.keys()].find(
        (to) => encodeStep({ ...name, to, ...this.#proposal(run, to) }).length > MAX_PAYLOAD_BYTES,
      );
      if (crowded !== undefined)
        return resolve(refused(`${map.get(crowded)?.label} has too many neighbours to move`));
      this.#run = run;
      this.#tick();
    });
  }

  noteReport(id: number, from: Address, report: Report): void {
    const run = this.#run;
    if (run?.name.id !== id || !run.plan.parts.has(from)) return;
    if (report.stage === "refused") {
      if (run.awaited !== "done") this.#drop(run, `${run.map.get(from)?.label}: ${report.refusal}`);
      return;
    }
    // What came with the agreement still holds.
    const known = run.reports.get(from) ?? report;
    if (STAGES.indexOf(report.stage) >= STAGES.indexOf(known.stage))
      run.reports.set(from, { ...known, stage: report.stage });
    if (this.#laggards(run).length === 0) this.#advance(run);
  }

  stop(): void {
    if (this.#run !== undefined && this.#run.awaited !== "done")
      this.#drop(this.#run, "braid is stopping");
    this.#alarm.stop();
  }

  #laggards({ plan, reports, awaited }: Run): Address[] {
    return [...plan.parts]
      .filter(([, { moves }]) => awaited !== "verified" || moves.length > 0)
      .map(([node]) => node)
      .filter((node) => {
        const stage = reports.get(node)?.stage ?? "refused";
        // Only the outcome leads to "done", which stands for no other stage.
        return stage === "done"
          ? awaited !== "done"
          : STAGES.indexOf(stage) < STAGES.indexOf(awaited);
      });
  }

  #advance(run: Run): void {
    const nowMs = this.#around.host.clock.nowMs();
    if (run.awaited === "agreed") {
      this.#commit(run, nowMs);
    } else if (run.awaited === "counting") {
      run.awaited = "verified";
      run.untilMs = run.switchAtMs + run.verifyMs + REPORTING_MS;
    } else if (run.awaited === "verified") {
      this.#around.assignment.keep(new Map(), run.name.id);
      this.#conclude(run, "changed", undefined);
    } else {
      this.#run = undefined;
    }
  }

  /** Without reports, that of idle radios. */
  #costPercent(
    map: MeshMap,
    { parts, costs }: Plan,
    reports?: ReadonlyMap<Address, Report>,
  ): number {
    const radioCount = [...map.values()].flatMap(({ radios }) =>
      radios.filter(({ tuning }) => tuning),
    ).length;
    const cost = [...parts].reduce(
      (sum, [node, { moves }]) =>
        sum + (costs.get(node) ?? 1) * (moves.length + (reports?.get(node)?.load ?? 0) / 100),
      0,
    );
    return (this.#around.settings.switch_cost_percent * cost) / radioCount;
  }

  #commit(run: Run, nowMs: number): void {
    const { plan, request, reports, map } = run;
    const movers = [...plan.parts].flatMap(
      ([node, { moves }]) => (moves.length > 0 && reports.get(node)) || [],
    );
    const costPercent = this.#costPercent(map, plan, reports);
    const byAnnouncement = plan.movesWholeCells && movers.every(({ canAnnounce }) => canAnnounce);
    run.result = { ...run.result, costPercent, byAnnouncement };
    const loss = whyUnprofitable(request, costPercent);
    if (loss !== undefined) {
      this.#drop(run, loss);
    } else if (request.isDryRun) {
      this.#conclude(run, "possible", undefined);
    } else {
      run.awaited = "counting";
      run.verifyMs = Math.max(...movers.map(({ verifyMs }) => verifyMs)) + 8 * roundMs(plan);
      run.switchAtMs = nowMs + COUNTDOWN_MS + 8 * roundMs(plan);
      run.untilMs = run.switchAtMs - LAST_CALL_MS - roundMs(plan);
      this.#tick();
    }
  }

  #drop(run: Run, cause: string): void {
    const hasSwitched = run.switchAtMs > 0 && this.#around.host.clock.nowMs() >= run.switchAtMs;
    this.#conclude(run, hasSwitched ? "rolled back" : "refused", cause);
  }

  #conclude(run: Run, outcome: ChangeResult["outcome"], cause: string | undefined): void {
    const { clock, log } = this.#around.host;
    run.result = { ...run.result, outcome, cause };
    run.resolve(run.result);
    if (run.request.isDryRun) {
      this.#run = undefined;
      return;
    }
    const fields = { radios: run.plan.moves.length, reason: run.request.reason, cause };
    log[outcome === "rolled back" ? "warn" : "info"](
      fields,
      outcome === "changed" ? "channel change kept" : `channel change ${outcome}`,
    );
    run.awaited = "done";
    run.untilMs = clock.nowMs() + TELLING_MS;
    this.#write(run);
  }

  #tick(): void {
    const run = this.#run;
    if (run === undefined) return;
    if (this.#around.host.clock.nowMs() < run.untilMs) {
      this.#write(run);
    } else if (run.awaited === "done") {
      this.#run = undefined;
    } else {
      const labels = this.#laggards(run).map((node) => run.map.get(node)?.label);
      const who =
        labels.length > 3
          ? `${labels.slice(0, 3).join(", ")} and ${labels.length - 3} more`
          : labels.join(", ");
      this.#drop(
        run,
        run.awaited === "verified"
          ? `no word came from ${who} on the new channel`
          : `${who} did not answer in time; try again`,
      );
    }
  }

  /** To those who have yet to answer, in turns. */
  #write(run: Run): void {
    this.#alarm.set(TICK_MS);
    if (run.awaited === "verified") return;
    const laggards = this.#laggards(run);
    const start = run.turn % Math.max(laggards.length, 1);
    run.turn = start + LETTERS_IN_TICK;
    const due = [...laggards.slice(start), ...laggards.slice(0, start)].slice(0, LETTERS_IN_TICK);
    for (const node of due) this.#around.send(node, run.name, this.#letter(run, node));
  }

  #letter(run: Run, node: Address): StepContent {
    if (run.awaited === "agreed") return this.#proposal(run, node);
    if (run.awaited === "done")
      return { kind: "outcome", isKept: run.result.outcome === "changed" };
    const countdownMs = Math.max(0, Math.round(run.switchAtMs - this.#around.host.clock.nowMs()));
    return {
      kind: "commit",
      countdownMs,
      verifyMs: run.verifyMs,
      byAnnouncement: run.result.byAnnouncement,
    };
  }

  #proposal({ plan, request }: Run, node: Address): StepContent {
    const { reason, byHand, isForced, isDryRun, group } = request;
    const part = plan.parts.get(node) ?? { moves: [], leaving: [], reliedOn: [], follows: [] };
    const bindsMs = AGREEING_MS + COUNTDOWN_MS + 16 * roundMs(plan);
    return { kind: "proposal", ...part, reason, byHand, isForced, isDryRun, group, bindsMs };
  }
}
