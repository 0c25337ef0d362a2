/** The elected node's round: plan, roll out, measure, and go back if the mesh got worse. */
import { type Mesh, type Move, type Node, nodeOf } from "../../daemon/model/mesh.ts";
import { among, LIVE_LEEWAY, withBackground } from "../../daemon/model/planners/live.ts";
import type { PlannerName } from "../../daemon/model/planners/names.ts";
import type { Plan } from "../../daemon/model/planners/plan.ts";
import { USUAL_OPTIONS } from "../../daemon/model/planners/planner.ts";
import type { Flow } from "../../daemon/model/routes.ts";
import type { PluginContext } from "../../daemon/plugin/contract.ts";
import { Agenda } from "./agenda.ts";
import type { Caution } from "./caution.ts";
import type { Order, Trial } from "./jobs.ts";
import type { Request } from "./requests.ts";
import { type Rollout, rollOut, type Stage } from "./rollout.ts";
import { NAME, type Settings } from "./settings.ts";

const LOOK_MS = 1000;
const PLANNING_MS = 60_000;

/** For radios that have just moved; and for a node that has gone during a trial, which may be rebooting. */
const PATIENCE_MS = { held: 90_000, lost: 180_000 };

/** For the movers to report their new channels; and for the operator to read an answer. */
const REPORTS_MS = 15_000;
const READING_MS = 3000;

/** Measured rates are no truer than this. */
const WORSE = 0.9;

export type State =
  "deciding" | "planning" | "waiting" | "moving" | "on trial" | "settled" | "stuck";
type Outcome = "done" | "failed";

export interface CoordinatorParts {
  context: PluginContext<Settings>;
  caution: Caution;
  algorithm: PlannerName;
  isElected(): boolean;
  /** Its paths, powers and rates are to hold; or none. */
  adopt(plan: Plan | undefined): void;
  changed(): void;
}

function isHeld({ radios }: Node): boolean {
  return radios.some((radio) => radio.isHeld);
}

function whyHeld({ name, id }: Node): string {
  return `a radio of ${name ?? id} has just moved, or its window is closed`;
}

function wayBack(mesh: Mesh, moves: readonly Move[]): Move[] {
  return moves.map(({ node, name }) => {
    const channel = nodeOf(mesh, node).radios.find((radio) => radio.name === name)?.channel ?? 0;
    return { node, name, channel };
  });
}

export class Coordinator {
  state: State = "deciding";
  detail = "";
  /** To the operator's last request. */
  answer: { id: number; outcome: Outcome | "" } = { id: 0, outcome: "" };
  readonly #parts: CoordinatorParts;
  readonly #stage: Stage;
  readonly #agenda: Agenda;
  #request: Request | undefined;
  /** What takes the mesh to where it was before the last plan. */
  #back: Move[] | undefined;
  #adopted: Plan | undefined;
  #isStuck = false;

  constructor(parts: CoordinatorParts) {
    const { moveRadios, sleep, nowMs } = parts.context;
    this.#parts = parts;
    this.#agenda = new Agenda(parts.context);
    this.#stage = {
      moveRadios,
      sleep,
      goesOn: () => parts.isElected() && this.#request === undefined,
      report: (detail) => this.#enter("moving", detail),
      shun: (channels) => parts.caution.shun(channels, nowMs()),
    };
  }

  /** It has a plan in view, or in hand. */
  get isAtWork(): boolean {
    return !["settled", "stuck", "on trial"].includes(this.state) || this.#agenda.hasPlanInView;
  }

  /** Whatever it is doing ends after the step that it is in. */
  ask(request: Request): void {
    [this.#request, this.answer] = [request, { id: request.id, outcome: "" }];
    this.#parts.changed();
  }

  /** Until another node is elected. */
  async run(): Promise<void> {
    if (!this.#parts.context.settings.by_itself) this.#rest("it acts only when it is asked");
    while (this.#parts.isElected()) {
      const [request, cause] = [this.#request, this.#look()];
      this.#request = undefined;
      if (request?.isUndo) await this.#undo("the last plan is undone", true);
      else if (request) await this.#plan("the operator has asked", request);
      else if (cause) await this.#plan(cause, undefined);
      await this.#stage.sleep(request ? READING_MS : LOOK_MS);
    }
  }

  get #nodes(): Node[] {
    return [...(this.#parts.context.knownMesh()?.nodes.values() ?? [])].filter(
      ({ strategy }) => strategy === NAME,
    );
  }

  get #pinned(): readonly Flow[] {
    return this.#adopted?.flows ?? [];
  }

  #meshWith(mayMove: (node: Node) => boolean): Mesh | undefined {
    const mesh = this.#parts.context.knownMesh();
    return mesh && withBackground(among(mesh, (node) => node.strategy === NAME && mayMove(node)));
  }

  #look(): string | undefined {
    const wasAtWork = this.isAtWork;
    const cause = this.#agenda.look();
    if (this.isAtWork !== wasAtWork) this.#parts.changed();
    return cause;
  }

  #enter(state: State, detail: string, outcome?: Outcome): void {
    [this.state, this.detail] = [state, detail];
    if (outcome && this.answer.id && this.answer.outcome === "" && this.#request === undefined)
      this.answer = { ...this.answer, outcome };
    this.#parts.changed();
  }

  #rest(detail: string, outcome?: Outcome): void {
    this.#enter(this.#isStuck ? "stuck" : "settled", detail, outcome);
  }

  #adopt(plan: Plan | undefined): void {
    this.#adopted = plan;
    this.#parts.adopt(plan);
  }

  /** Until that holds, or for so long. False if something else has come up. */
  async #wait(holds: () => boolean, timeMs: number): Promise<boolean> {
    const { nowMs } = this.#parts.context;
    const endMs = nowMs() + timeMs;
    while (this.#stage.goesOn() && !holds() && nowMs() < endMs) {
      await this.#stage.sleep(LOOK_MS);
      this.#look();
    }
    return this.#stage.goesOn();
  }

  /** Ends once the model has the moves, so that whatever comes next starts from them. */
  async #rollOut(steps: readonly Move[][], gainPercent: number): Promise<Rollout> {
    const rollout = await rollOut(this.#stage, steps, gainPercent);
    const moves = steps.slice(0, rollout.made).flat();
    const isReported = ({ node, name, channel }: Move): boolean => {
      const mover = this.#parts.context.knownMesh()?.nodes.get(node);
      return (
        mover?.strategy !== NAME ||
        mover.radios.some((radio) => radio.name === name && radio.channel === channel)
      );
    };
    for (let waitedMs = 0; waitedMs < REPORTS_MS && !moves.every(isReported); waitedMs += LOOK_MS)
      await this.#stage.sleep(LOOK_MS);
    return rollout;
  }

  #awaitRadios(counts: (node: Node) => boolean, timeMs = PATIENCE_MS.held): Promise<boolean> {
    const areFree = (): boolean => {
      const held = this.#nodes.filter(counts).find(isHeld);
      if (held) this.#enter("waiting", whyHeld(held));
      return held === undefined;
    };
    return this.#wait(areFree, timeMs);
  }

  #work<Result>(
    job: "plan" | "judge",
    input: Order | Trial,
    timeMs = PLANNING_MS,
  ): Promise<Result | { error: string }> {
    return this.#parts.context
      .work<Result>(job, input, timeMs)
      .catch((error: unknown) => ({ error: String(error) }));
  }

  async #plan(cause: string, request: Request | undefined): Promise<void> {
    const { context, caution } = this.#parts;
    if (!(await this.#awaitRadios(() => true))) return;
    if (this.#nodes.length > 0 && this.#nodes.every(isHeld))
      return request && this.#rest(this.detail, "failed");
    caution.note(context.knownMesh(), context.nowMs());
    const { waiting } = caution;
    const isFree = (node: Node): boolean => !isHeld(node) && !waiting.has(node.id);
    const [known, mesh, areAllFree] = [
      context.knownMesh(),
      this.#meshWith(isFree),
      this.#nodes.every(isFree),
    ];
    if (mesh === undefined) return this.#rest("braid has only just started; try again", "failed");

    const { algorithm = this.#parts.algorithm, options = USUAL_OPTIONS } = request ?? {};
    this.#enter("planning", `by ${algorithm}, as ${cause}`);
    const order = {
      mesh: caution.withoutShunned(mesh),
      algorithm,
      options: { ...options, leeway: LIVE_LEEWAY },
      pinned: this.#pinned,
    };
    const plan = await this.#work<Plan>(
      "plan",
      order,
      PLANNING_MS + (algorithm === "mip" ? 1000 * options.timeLimitS : 0),
    );
    if (!this.#stage.goesOn()) return;
    if ("error" in plan && request) return this.#rest(plan.error, "failed");
    this.#agenda.notePlanFor(known);
    if (!areAllFree || caution.shunsAny || "error" in plan)
      this.#agenda.planAgain("something stood in the way the last time");
    // The fallback would not wait for a node that has just gone.
    this.#isStuck = "error" in plan && areAllFree;
    if (!("error" in plan)) return this.#carryOut(plan, mesh, cause, request !== undefined);
    this.#adopt(undefined);
    this.#rest(
      areAllFree
        ? plan.error
        : "the radios stay while a node that has gone may come back, or a window is closed",
    );
  }

  async #carryOut(plan: Plan, mesh: Mesh, cause: string, isAsked: boolean): Promise<void> {
    const { settings, log } = this.#parts.context;
    const { algorithm, before, after, steps } = plan;
    const gainPercent = before.merit > 0 ? 100 * (after.merit / before.merit - 1) : 0;
    const unprofitable = `a new plan would gain ${Math.max(0, gainPercent).toFixed(0)}%, which is not worth a switch`;
    if (!isAsked && gainPercent < settings.min_gain_percent) return this.#rest(unprofitable);

    const forecast = `from ${before.throughputMbit.toFixed(1)} to ${after.throughputMbit.toFixed(1)} Mbit/s`;
    log.info({ algorithm, steps: steps.length, forecast, cause }, "rolling a plan out");
    const earlier = this.#adopted;
    this.#adopt(undefined);
    const { made, end, hitch } = await this.#rollOut(
      steps,
      isAsked ? Number.POSITIVE_INFINITY : gainPercent,
    );
    if (end !== "done" && made === 0) this.#adopt(earlier);
    if (end === "unprofitable") return this.#rest(unprofitable);
    if (end === "failed") this.#agenda.noteFailure(hitch);
    if (end === "interrupted") this.#agenda.planAgain("the last plan was interrupted");
    if (end !== "done" && made === 0) return this.#rest(hitch, "failed");
    this.#back = wayBack(mesh, steps.slice(0, made).flat());
    this.#agenda.noteMoves();
    if (end === "done") this.#adopt(plan);
    this.#enter(
      "on trial",
      hitch || `by the model, ${algorithm} takes the mesh ${forecast}`,
      hitch ? "failed" : "done",
    );

    const verdict = await this.#measure(mesh, earlier?.flows ?? []);
    if (verdict === undefined) return;
    // What the operator has asked for is measured too, but stays.
    if (verdict.isWorse && !isAsked) {
      if (end !== "failed") this.#agenda.noteFailure(verdict.text);
      return this.#undo(`it has gone back, since ${verdict.text}`, false);
    }
    if (end === "done") this.#agenda.noteSuccess();
    log.info({ cause: verdict.text }, "the plan stays");
    this.#rest(hitch || verdict.text);
  }

  /** Undefined if something else has come up. */
  async #measure(
    before: Mesh,
    pinnedBefore: readonly Flow[],
  ): Promise<{ isWorse: boolean; text: string } | undefined> {
    const { settings, knownMesh } = this.#parts.context;
    const lost = (): Node | undefined =>
      [...before.nodes.values()].find(
        ({ id, strategy }) => strategy && !knownMesh()?.nodes.has(id),
      );
    if (!(await this.#wait(() => false, 1000 * settings.trial_s))) return undefined;
    if (lost()) this.#adopt(undefined);
    if (!(await this.#wait(() => !lost(), PATIENCE_MS.lost))) return undefined;
    const gone = lost();
    if (gone) return { isWorse: true, text: `${gone.name ?? gone.id} has been lost` };
    const ratio = await this.#work<number>("judge", {
      before,
      pinnedBefore,
      after: knownMesh() ?? before,
      pinnedAfter: this.#pinned,
    });
    return typeof ratio === "number"
      ? {
          isWorse: ratio < WORSE,
          text: `as measured, the mesh has ${ratio.toFixed(2)} times the merit that it had`,
        }
      : { isWorse: false, text: `the result could not be measured: ${ratio.error}` };
  }

  /** A node that has gone is not waited for, as the plan may be why it has. */
  async #undo(detail: string, isAsked: boolean): Promise<void> {
    const back = this.#back;
    this.#adopt(undefined);
    if (back === undefined) return this.#rest("this coordinator has no plan to undo", "failed");
    const isMover = ({ id }: Node): boolean => back.some(({ node }) => node === id);
    if (!(await this.#awaitRadios(isMover, isAsked ? PATIENCE_MS.held : Number.POSITIVE_INFINITY)))
      return;
    const [held, mesh] = [this.#nodes.filter(isMover).find(isHeld), this.#meshWith(() => true)];
    if (held || mesh === undefined)
      return this.#rest(`it cannot go back: ${this.detail}`, "failed");
    this.#enter("planning", "the way back");
    const plan = await this.#work<Plan>("plan", { mesh, back });
    if ("error" in plan) return this.#rest(`it cannot go back: ${plan.error}`, "failed");
    const { hitch } = await this.#rollOut(plan.steps, Number.POSITIVE_INFINITY);
    if (!hitch) this.#back = undefined;
    if (isAsked) this.#agenda.notePlanFor(this.#parts.context.knownMesh());
    this.#rest(hitch || detail, hitch ? "failed" : "done");
  }
}
