import { PLANNER_NAMES } from "../../daemon/model/planners/names.ts";
import type { Setting } from "../../daemon/plugin/contract.ts";

export const NAME = "auto";

export interface Settings {
  algorithm: string;
  coordinate: boolean;
  by_itself: boolean;
  min_gain_percent: number;
  interval_s: number;
  trial_s: number;
}

export const SETTINGS: Record<keyof Settings, Setting> = {
  algorithm: {
    type: "string",
    pattern: new RegExp(`^(${PLANNER_NAMES.join("|")})$`),
    expected: `one of ${PLANNER_NAMES.map((name) => `"${name}"`).join(", ")}`,
    default: "auto",
    help: "The [planner](planning.md#the-planners), while this node coordinates.",
  },
  coordinate: {
    type: "boolean",
    default: true,
    help: "Offer to plan for the mesh. Turn it off on a router that is short of memory.",
  },
  by_itself: {
    type: "boolean",
    default: true,
    help: "Plan whenever the mesh has drifted. If false, only on `channels.plan_schedule` and `braid plan apply`.",
  },
  min_gain_percent: {
    type: "number",
    min: 0,
    max: 10_000,
    default: 10,
    help: "What a plan must be predicted to gain.",
  },
  interval_s: {
    type: "number",
    min: 1,
    max: 86_400,
    default: 60,
    help: "The least time between two plans.",
  },
  trial_s: {
    type: "number",
    min: 10,
    max: 86_400,
    default: 60,
    help: "How long after a plan its result is measured. Nodes report their links' rates every 30 s, so a shorter trial sees little.",
  },
};
