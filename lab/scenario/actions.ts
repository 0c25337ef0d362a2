/** Checks what is to be done to a mesh, be it an event in a file or a `braid lab` command. */
import { suggestion } from "../../daemon/config/faults.ts";
import { findNode, type Scenario, type ScenarioNode, selectLinks } from "./scenario.ts";
import type { Action } from "./schema.ts";

const CONDITIONS = [
  "rate_mbit",
  "rate_swing",
  "loss",
  "delay_ms",
  "jitter_ms",
  "largest_frame",
] as const;
const LINK_KEYS = ["between", "node", "channel", "one_way"] as const;

const KEYS: Record<Action["action"], readonly (keyof Action)[]> = {
  cut: LINK_KEYS,
  restore: LINK_KEYS,
  disturb: [...LINK_KEYS, ...CONDITIONS],
  jam: ["channel", "share", "near"],
  stop: ["node"],
  crash: ["node"],
  power_off: ["node"],
  start: ["node"],
  uplink: ["node", "state"],
};

export function unknownNode(nodes: readonly ScenarioNode[], name: string): string {
  return `there is no node "${name}"; ${suggestion(
    name,
    nodes.map((node) => node.name),
  )}`;
}

export function actionFaults(scenario: Scenario, action: Action): string[] {
  const verb = action.action;
  const given = (Object.keys(action) as (keyof Action)[]).filter(
    (key) => action[key] !== undefined && action[key] !== false,
  );
  const stray = given.filter((key) => ![...KEYS[verb], "at_s", "action"].includes(key));
  if (stray.length > 0) return [`${verb} has no use for ${stray.join(" or ")}; remove it`];
  const unknown = [action.between, action.near, action.node]
    .flat()
    .find((name) => name && !findNode(scenario, name));
  if (unknown !== undefined) return [unknownNode(scenario.nodes, unknown)];

  if (verb === "jam")
    return action.channel && action.share !== undefined ? [] : ["jam needs a channel and a share"];
  if (verb === "uplink") {
    return findNode(scenario, action.node ?? "")?.hasUplink && action.state
      ? []
      : ["uplink needs a state, and a node that is a gateway"];
  }
  if (verb === "power_off" && !scenario.isTunable)
    return ["power_off needs radios that can fall silent; set [defaults] tunable = true"];
  if (!KEYS[verb].includes("between"))
    return action.node === undefined ? [`${verb} needs a node`] : [];
  if (verb === "disturb" && !CONDITIONS.some((key) => given.includes(key))) {
    return [`disturb needs one of ${CONDITIONS.join(", ")}`];
  }
  return selectLinks(scenario, action).length > 0
    ? []
    : [`there is no such link to ${verb}; check nodes and channel`];
}
