/** The scenario file, as docs/scenarios.md describes it. */

import * as z from "zod/mini";
import { optional, prefault } from "zod/mini";
import * as setting from "../../daemon/config/settings.ts";
import { section, table, tables } from "../../daemon/config/settings.ts";
import { WIDTHS_MHZ } from "../../daemon/host/radios.ts";
import { MAX_CHANNEL } from "../../daemon/model/channels.ts";
import { STANDARDS } from "../../daemon/model/phy.ts";
import { STRATEGY_NAMES } from "../../plugins/index.ts";

export const MAX_SCENARIO_BYTES = 16 * 1024 * 1024;
export const MAX_NODES = 10_000;
export const MAX_RADIOS = 8;
export const MAX_DURATION_S = 86_400;

const name = setting.text(/^\P{Cc}{1,128}$/u, "a node's name in quotes");
const channel = setting.whole(1, MAX_CHANNEL);
const channels = setting.list(channel, "[36, 44]").check(
  z.refine((list) => list.length >= 1 && list.length <= MAX_RADIOS, {
    error: `list 1 to ${MAX_RADIOS} channels`,
  }),
);
const widths = setting.list(
  z.literal(WIDTHS_MHZ, { error: `use one of ${WIDTHS_MHZ.join(", ")}` }),
  "[80, 20]",
);
const pair = setting.list(name, '["a", "b"]').check(
  z.refine((list) => list.length === 2 && list[0] !== list[1], {
    error: "name two different nodes",
  }),
);
const metres = setting.number(-1e7, 1e7);
const braid = prefault(
  z.record(z.string(), z.unknown(), { error: "use a table of braid's settings" }),
  {},
);

const conditions = {
  rate_mbit: optional(setting.number(1, 10_000)),
  rate_swing: optional(setting.number(0, 0.9)),
  loss: optional(setting.number(0, 1)),
  delay_ms: optional(setting.number(0, 10_000)),
  jitter_ms: optional(setting.number(0, 10_000)),
  largest_frame: optional(setting.whole(64, 65_535)),
};

const selection = { channel: optional(channel), one_way: prefault(setting.flag(), false) };

export const actionSchema = table({
  at_s: setting.number(0, MAX_DURATION_S),
  action: setting.choice([
    "cut",
    "restore",
    "disturb",
    "jam",
    "stop",
    "crash",
    "power_off",
    "start",
    "uplink",
  ]),
  state: optional(setting.choice(["up", "down", "silent"])),
  between: optional(pair),
  node: optional(name),
  near: optional(setting.list(name, '["a", "b"]')),
  share: optional(setting.number(0, 0.95)),
  ...selection,
  ...conditions,
});

export const scenarioSchema = table({
  version: prefault(z.literal(1, { error: "this braid reads version 1" }), 1),
  seed: prefault(setting.whole(0, 2 ** 32 - 1), 1),
  strategy: optional(setting.choice(STRATEGY_NAMES)),
  duration_s: optional(setting.number(0.1, MAX_DURATION_S)),
  generate: optional(
    table({
      shape: setting.choice(["chain", "grid", "random"]),
      nodes: optional(setting.whole(1, MAX_NODES)),
      width: optional(setting.whole(1, MAX_NODES)),
      height: optional(setting.whole(1, MAX_NODES)),
    }),
  ),
  defaults: section({
    channels: prefault(channels, [36]),
    widths_mhz: prefault(widths, []),
    standard: prefault(setting.choice(STANDARDS), "a"),
    streams: prefault(setting.whole(1, 4), 2),
    driver: optional(setting.choice(["throughput", "bitrate", "none"])),
    flow_queues: optional(setting.flag()),
    mtu: prefault(setting.whole(256, 2304), 1500),
    ipv4: prefault(setting.flag(), true),
    ipv6: prefault(setting.flag(), false),
    tunable: prefault(setting.flag(), false),
    signed: prefault(setting.flag(), false),
    ...conditions,
  }),
  air: section({
    loss: prefault(setting.flag(), true),
    range_m: prefault(setting.number(0, 1e7), 120),
    interference_hops: prefault(setting.whole(1, MAX_NODES), 2),
    interference_m: optional(setting.number(0, 1e7)),
    collisions: optional(setting.flag()),
    rate_by_distance: prefault(setting.flag(), false),
    queue_frames: optional(setting.whole(1, 10_000)),
    switch_ms: prefault(setting.number(0, 10_000), 5),
  }),
  braid,
  node: tables(
    "node",
    table({
      name,
      address: optional(setting.address(4)),
      address6: optional(setting.address(6)),
      channels: optional(channels),
      widths_mhz: optional(widths),
      flow_queues: optional(setting.flag()),
      x: optional(metres),
      y: optional(metres),
      announce: prefault(setting.list(setting.prefix(), '["0.0.0.0/0"]'), []),
      leaky: optional(setting.flag()),
      daemon: prefault(setting.flag(), true),
      braid,
    }),
  ),
  link: tables("link", table({ between: pair, ...selection, ...conditions })),
  demand: tables("demand", table({ from: name, to: name, mbit: setting.number(0.001, 100_000) })),
  event: tables("event", actionSchema),
});

export type ScenarioFile = z.infer<typeof scenarioSchema>;
export type NodeEntry = ScenarioFile["node"][number];
export type LinkEntry = ScenarioFile["link"][number];
export type Action = z.infer<typeof actionSchema>;
export type ConditionChanges = Pick<LinkEntry, keyof typeof conditions>;
