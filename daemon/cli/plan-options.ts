/** The flags of `braid plan`. */

import type { InferredOptionTypes } from "yargs";
import { suggestion } from "../config/faults.ts";
import { RATE_METHODS } from "../model/flow-rates.ts";
import { LIVE_LEEWAY } from "../model/planners/live.ts";
import { PLANNER_NAMES, plannerNamed } from "../model/planners/names.ts";
import { type PlanOptions, USUAL_OPTIONS } from "../model/planners/planner.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import type { PLAN_OPTIONS } from "./options.ts";

export type PlanFlags = InferredOptionTypes<typeof PLAN_OPTIONS> & { scenario: string | undefined };

function within(
  flag: string,
  value: number | undefined,
  usual: number,
  min: number,
  max: number,
): number {
  if (value === undefined || (Number.isInteger(value) && value >= min && value <= max))
    return value ?? usual;
  throw new UserError(`--${flag} must be a whole number from ${min} to ${max}`);
}

export function planOptionsOf(flags: PlanFlags): PlanOptions {
  const rates = RATE_METHODS.find((each) => each === (flags.rates ?? USUAL_OPTIONS.rates));
  if (rates === undefined) throw new UserError(`--rates must be one of ${RATE_METHODS.join(", ")}`);
  return {
    rates,
    budget: within("budget", flags.budget, USUAL_OPTIONS.budget, 0, 10_000),
    paths: within("paths", flags.paths, USUAL_OPTIONS.paths, 0, 8),
    timeLimitS: within("time-limit", flags["time-limit"], USUAL_OPTIONS.timeLimitS, 1, 86_400),
    isDirectional: flags.directional,
    leeway: flags.scenario === undefined ? LIVE_LEEWAY : USUAL_OPTIONS.leeway,
  };
}

/** `others` are strategies that a simulation can stand in for. */
export function algorithmOf(text: string, others: readonly string[]): string {
  const name = plannerNamed(text) ?? others.find((each) => each === text.toLowerCase());
  if (name !== undefined) return name;
  throw new UserError(
    printable(
      `there is no planner "${text}"; ${suggestion(text, [...new Set([...PLANNER_NAMES, ...others])])}`,
    ),
  );
}
