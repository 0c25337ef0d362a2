/**
 * Carries out a plan's steps, each as a safe channel change of its own. The mesh is connected after each,
 * so whatever stops it in between leaves no harm.
 */
import type { Move } from "../../daemon/model/mesh.ts";
import type { PluginContext } from "../../daemon/plugin/contract.ts";

/** For the nodes to tell of their new neighbours. */
const BETWEEN_MS = 2000;
const MAX_REFUSALS = 15;

export interface Stage extends Pick<PluginContext<unknown>, "moveRadios"> {
  sleep(delayMs: number): Promise<void>;
  /** False once another node coordinates, or the operator wants something else. */
  goesOn(): boolean;
  report(detail: string): void;
  shun(channels: readonly number[]): void;
}

export interface Rollout {
  /** How many of the steps. */
  made: number;
  end: "done" | "unprofitable" | "interrupted" | "failed";
  /** Empty if it is done. */
  hitch: string;
}

/** The first step stands for all: its share of the plan's gain must pay for it. */
export async function rollOut(
  stage: Stage,
  steps: readonly (readonly Move[])[],
  gainPercent: number,
): Promise<Rollout> {
  for (const [made, moves] of steps.entries()) {
    const share =
      made === 0 ? (gainPercent * moves.length) / steps.flat().length : Number.POSITIVE_INFINITY;
    stage.report(
      `step ${made + 1} of ${steps.length}, which moves ${moves.length} of ${steps.flat().length} radios`,
    );
    for (let refusals = 0; ; refusals++) {
      if (made + refusals > 0) await stage.sleep(BETWEEN_MS);
      if (!stage.goesOn())
        return { made, end: "interrupted", hitch: `it was interrupted before step ${made + 1}` };
      const { outcome, cause = outcome } = await stage.moveRadios(moves, share);
      if (outcome === "changed") break;
      const hitch = `step ${made + 1} was ${outcome}: ${cause}`;
      if (cause.includes("does not pay")) return { made, end: "unprofitable", hitch };
      if (outcome === "rolled back") stage.shun(moves.map(({ channel }) => channel));
      if (outcome === "rolled back" || refusals >= MAX_REFUSALS)
        return { made, end: "failed", hitch };
    }
  }
  return { made: steps.length, end: "done", hitch: "" };
}
