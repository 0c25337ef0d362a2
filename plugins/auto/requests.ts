/** The operator's requests: from the control socket to a message, and from that to the coordinator. */
import { RATE_METHODS } from "../../daemon/model/flow-rates.ts";
import { type PlannerName, plannerNamed } from "../../daemon/model/planners/names.ts";
import { type PlanOptions, USUAL_OPTIONS } from "../../daemon/model/planners/planner.ts";
import { auto } from "./generated/auto.js";

export interface Request {
  id: number;
  isUndo: boolean;
  algorithm: PlannerName | undefined;
  options: PlanOptions;
}

export function requestOf(fields: auto.Request.$Properties): Request {
  const options = {
    ...USUAL_OPTIONS,
    budget: fields.budget ?? USUAL_OPTIONS.budget,
    rates: RATE_METHODS.find((each) => each === fields.rates) ?? USUAL_OPTIONS.rates,
    paths: Math.min(fields.paths ?? USUAL_OPTIONS.paths, 8),
    isDirectional: fields.isDirectional ?? false,
    timeLimitS: Math.min(fields.timeLimitS || USUAL_OPTIONS.timeLimitS, 86_400),
  };
  return {
    id: fields.id ?? 0,
    isUndo: fields.isUndo ?? false,
    algorithm: plannerNamed(fields.algorithm ?? ""),
    options,
  };
}

/** From the body of `POST /v1/plan`; undefined if it makes no sense. */
export function messageFor(body: unknown, id: number): auto.Request | undefined {
  const {
    verb,
    algorithm = "",
    ...given
  } = { ...USUAL_OPTIONS, ...(body as Record<string, unknown>) } as Record<string, unknown>;
  const [budget, paths, timeLimitS] = [given.budget, given.paths, given.timeLimitS].map((each) =>
    typeof each === "number" ? each : -1,
  ) as [number, number, number];
  const rates = RATE_METHODS.find((each) => each === given.rates);
  const name = algorithm === "" ? "" : plannerNamed(typeof algorithm === "string" ? algorithm : "");
  const areWhole = [budget, paths, timeLimitS].every(
    (each) => Number.isInteger(each) && each >= 0 && each < 2 ** 31,
  );
  if ((verb !== "apply" && verb !== "undo") || name === undefined || !rates || !areWhole)
    return undefined;
  return new auto.Request({
    id,
    isUndo: verb === "undo",
    algorithm: name,
    budget,
    paths,
    timeLimitS,
    rates,
    isDirectional: given.isDirectional === true,
  });
}
