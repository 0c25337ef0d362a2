import { METRICS } from "../model/paths/election.ts";
import * as setting from "./settings.ts";
import { preset, required, table } from "./settings.ts";

export const metricName = setting.parsed(
  `use one of ${METRICS.map((name) => `"${name}"`).join(", ")}, or a plugin's name`,
  (text) => (/^[a-z][a-z0-9_-]{0,31}$/i.test(text) ? text.toLowerCase() : undefined),
);

export const path = table({
  to: required(
    setting.anyAddress(),
    "The main address of the node where the path ends. It carries what enters the mesh here for that node and its networks.",
  ),
  via: required(
    setting.list(setting.anyAddress(), '["198.18.0.2"]'),
    "The main addresses of the nodes to pass, in order. braid fills the gaps.",
  ),
  both_ways: preset(setting.flag(), true, "Ask that node to send back the same way."),
});
