/** Every setting, declared once with its bounds, default and description. */

import * as z from "zod/mini";
import { TRAFFIC_CLASSES, type TrafficClass } from "../host/shaper.ts";
import { DIALECTS } from "../olsr/settings.ts";
import { LAST_STATIC_LABEL, SCHEDULERS } from "./bounds.ts";
import { demand, model, positionKeys } from "./model-schema.ts";
import { metricName, path } from "./path-schema.ts";
import { channels, interfaceName, radioKeys, radios, security, switching } from "./radio-schema.ts";
import * as setting from "./settings.ts";
import { optional, preset, required, section, table, tables } from "./settings.ts";

export const MAX_CONFIG_BYTES = 1024 * 1024;

const node = section({
  address: optional(
    setting.address(4),
    "The node's main IPv4 address; by default the first interface's. If no interface has it, braid puts it on `lo`.",
  ),
  address6: optional(
    setting.address(6),
    "The same for IPv6. With it set, a link-local address is enough on each interface.",
  ),
  address_pool: preset(
    setting.prefix(),
    "10.0.0.0/8",
    "A radio that braid runs, and that has no address, gets a /32 from here that follows from its MAC address.",
  ),
  ...positionKeys,
});

const meshInterface = table({
  name: required(interfaceName, "The interface. braid waits for one that is missing or down."),
  address: optional(
    setting.addressWithLength(4),
    "An IPv4 address for braid to assign, /32 unless a length is given. braid then also sets the interface up.",
  ),
  address6: optional(setting.addressWithLength(6), "The same for IPv6, /128 by default."),
  link_multipliers: preset(
    setting.byNeighbour(setting.number(0, 1), "0.5"),
    {},
    'Scales the measured quality of links, as olsrd\'s `LinkQualityMult` does: `{ "198.18.0.2" = 0.5, default = 0.9 }`. Under 0.1, a link is not used.',
  ),
  accept_unsigned: preset(
    setting.flag(),
    false,
    "In a mesh with a key, take routing from neighbours without it, such as olsrd nodes.",
  ),
  bundle: preset(
    setting.flag(),
    true,
    "If false, its links never share a [bundle](forwarding.md#bundles-and-the-firewall) with those of another interface.",
  ),
  ...radioKeys,
});

const kbit = setting.whole(1, 320_000_000);
const announcement = table({
  prefix: required(
    setting.prefix(),
    "A network that is reached through this node. `0.0.0.0/0`, `::/0` or `2000::/3` makes it a gateway.",
  ),
  uplink_kbit: optional(kbit, "With `downlink_kbit`, announces a gateway's bandwidth."),
  downlink_kbit: optional(kbit, "See `uplink_kbit`."),
});

const rulePriority = setting.whole(1, 2 ** 32 - 1);

const routing = section({
  metric: preset(metricName, "ett", "What paths are chosen by; see [metrics](routing.md#metrics)."),
  gateway_paths: preset(
    setting.whole(1, 2),
    1,
    "With 2, flows to and from the gateway are spread over [two paths](routing.md#two-paths-to-the-gateway) that share no link.",
  ),
  bundle_cost: preset(
    setting.choice(["combined", "mean"]),
    "combined",
    "A bundle's ETT: that of its links' combined capacity, or the mean of theirs, as in the thesis.",
  ),
  table: preset(
    setting.whole(1, 2 ** 32 - 1),
    254,
    "The kernel's routing table; 254 is `main`. Any other needs `rule_priority`, or an `ip rule` of yours.",
  ),
  default_table: optional(
    setting.whole(1, 2 ** 32 - 1),
    "The table for default routes; by default `table`.",
  ),
  rule_priority: optional(
    rulePriority,
    "Has braid keep a rule of this priority that leads to `table`.",
  ),
  default_rule_priority: optional(rulePriority, "The same for `default_table`."),
  relayed_rule_priority: optional(
    rulePriority,
    "The same, but only for packets that come from the mesh.",
  ),
  kernel_metric: preset(
    setting.whole(1, 2 ** 32 - 1),
    6980,
    "The metric of braid's routes in the kernel. It is high so that a static or DHCP route to the same prefix wins.",
  ),
});

const scheduler = setting.choice(SCHEDULERS);
const fallbackRadios = setting.whole(0, 7);

const neighbour = table({
  address: required(setting.anyAddress(), "The neighbour's main address."),
  scheduler: optional(scheduler, "Replaces the node's, toward this neighbour."),
  fallback_radios: optional(fallbackRadios, "Likewise."),
});

const forwarding = section({
  packet_path: preset(
    setting.flag(),
    true,
    "Use bundles, labels and queues. If false, routes are plain and use one link to each neighbour.",
  ),
  scheduler: preset(
    scheduler,
    "weighted",
    "How a bundle spreads packets; see [forwarding](forwarding.md#schedulers).",
  ),
  fallback_radios: preset(
    fallbackRadios,
    1,
    "How many links rest under `fallback`. One always works.",
  ),
  fallback_threshold: preset(
    setting.number(0, 1),
    0.2,
    "The share of failed frames at which a link makes way for a resting one.",
  ),
  avoid_incoming_channel: preset(
    setting.flag(),
    true,
    "Prefer another radio than the one on which a packet came in.",
  ),
  flow_table: preset(
    setting.flag(),
    true,
    "Keep the table of flows. Without it, a flow does not keep its gateway.",
  ),
  thin_acks: preset(
    setting.flag(),
    true,
    "Keep a bundle's [reordering](forwarding.md#striping) from the senders of fast TCP flows. Without it, they slow down.",
  ),
});

const probing = section({
  rates: preset(
    setting.flag(),
    true,
    "Measure each link's rate and delay. Without it, all links count alike and queues are not shaped.",
  ),
  verify: preset(
    setting.flag(),
    true,
    "Test each link with full-size and tagged frames. Without it, both are taken to pass.",
  ),
  fast_failure: preset(
    setting.flag(),
    true,
    "Give up a link that stops answering probes under traffic.",
  ),
  icmp: preset(setting.flag(), true, "Measure links to olsrd neighbours by ping."),
  idle_interval_s: preset(
    setting.number(1, 86_400),
    600,
    "Time between measurements of an idle, stable link.",
  ),
});

const staticLabel = setting.whole(1, LAST_STATIC_LABEL);
const staticPath = table({
  prefix: optional(
    setting.prefix(),
    "Where a path begins: packets to this network that enter the mesh here take it.",
  ),
  in: optional(
    staticLabel,
    "On a relay, in place of `prefix`: the label with which packets arrive.",
  ),
  via: required(setting.anyAddress(), "The main address of the neighbour that they go to."),
  out: optional(staticLabel, "The label that they leave with; none on the last hop."),
});

const labels = section({
  enabled: preset(
    setting.flag(),
    true,
    "Label gateway traffic and pinned paths, so that relays keep them to their way.",
  ),
  bypass_firewall: preset(
    setting.flag(),
    false,
    "Relay labelled packets past this node's routing rules, firewall and connection tracking. That saves CPU time.",
  ),
  static: tables("labels.static", staticPath),
});

const CLASS_NAMES: Record<TrafficClass, string> = {
  best_effort: "all other traffic",
  gateway: "traffic to and from gateways",
  ef: "EF",
  af4: "AF41 to AF43",
  af3: "AF31 to AF33",
  af2: "AF21 to AF23",
  af1: "AF11 to AF13",
};
export const WEIGHTS: Record<TrafficClass, number> = {
  best_effort: 1,
  gateway: 4,
  ef: 8,
  af4: 6,
  af3: 4,
  af2: 3,
  af1: 2,
};

function forEachClass(
  value: z.ZodMiniNumber<number>,
  usual: (name: TrafficClass) => number,
  what: string,
) {
  const entries = TRAFFIC_CLASSES.map((name) => [
    name,
    preset(value, usual(name), `${what} ${CLASS_NAMES[name]}.`),
  ]);
  return section(
    Object.fromEntries(entries) as Record<TrafficClass, z.ZodMiniPrefault<typeof value>>,
  );
}

const queues = section({
  enabled: preset(
    setting.flag(),
    true,
    "Set 802.11 priorities, and [queue by class](forwarding.md#queues) in front of a device that turns out to have one long queue.",
  ),
  always_shape: optional(
    setting.flag(),
    "Queue by class in front of every radio, also one with queues of its own, which costs throughput. By default true if you change a weight.",
  ),
  target_delay_ms: preset(
    setting.number(1, 200),
    2,
    "How long a queue the shaper lets form in the radio; twice this while only one class sends. A radio that aggregates frames may hold 10 ms of them besides.",
  ),
  strict_gateway: preset(
    setting.flag(),
    false,
    "Put EF traffic to and from gateways in the gateway class too, as the thesis does.",
  ),
  weights: forEachClass(setting.number(0.01, 100), (name) => WEIGHTS[name], "The weight of"),
  lengths: forEachClass(setting.whole(1, 10_000), () => 128, "Packets that may wait, of"),
});

const gateway = section({
  check_uplink: preset(
    setting.flag(),
    true,
    "Announce a default route only while the uplink works.",
  ),
  check_hosts: preset(
    setting.list(setting.anyAddress(), '["192.0.2.1"]'),
    [],
    "Hosts beyond the uplink, of which one must answer pings. Without any, the next hop must answer.",
  ),
  by_bandwidth: preset(
    setting.flag(),
    true,
    "Let announced bandwidth count in the choice of a gateway. Use the same on all nodes.",
  ),
  hysteresis: preset(setting.flag(), true, "Keep a gateway until another is clearly better."),
});

const prefixes = setting.list(setting.prefix(), '["10.0.0.0/8"]');

const filter = section({
  accept_prefixes: preset(
    prefixes,
    [],
    "If any of a family are listed, only addresses and networks within them get [routes](routing.md#filters). The nodes' own must be among them.",
  ),
  deny_prefixes: preset(prefixes, [], "Addresses and networks within these get no route."),
  accept_gateways: preset(
    prefixes,
    [],
    "If any of a family are listed, only nodes whose main address is within them serve as gateways.",
  ),
  deny_gateways: preset(prefixes, [], "These nodes do not."),
});

const olsr = section({
  ipv4: preset(setting.flag(), true, "Route IPv4, if the node has an IPv4 address."),
  ipv6: preset(setting.flag(), true, "Route IPv6, if the node has a routable IPv6 address."),
  dialect: preset(
    setting.choice(DIALECTS),
    "auto",
    "Which form of OLSR to speak; see [olsrd](olsrd.md).",
  ),
  willingness: preset(
    setting.whole(0, 7),
    3,
    "How readily the node relays for others, from 0 (never) to 7 (always).",
  ),
  hello_interval_s: preset(setting.number(0.1, 600), 2, "Time between HELLOs."),
  hello_validity_s: optional(
    setting.number(0.3, 3900),
    "How long a neighbour may keep a link without a HELLO; by default ten intervals.",
  ),
  tc_interval_s: preset(
    setting.number(0.5, 1200),
    15,
    "Time between repeats of TC, MID and HNA while the mesh has olsrd nodes.",
  ),
  refresh_interval_s: preset(setting.number(0.5, 1200), 120, "The same while all nodes run braid."),
  tc_validity_s: optional(
    setting.number(1.5, 3900),
    "How long TC, MID and HNA hold; by default five times the longer of the two intervals, at most 3900.",
  ),
  tc_redundancy: preset(
    setting.whole(0, 2),
    2,
    "Whom an RFC 3626 TC lists: 0 those who chose this node as relay, 1 also its own relays, 2 all neighbours. olsrd needs 2.",
  ),
  mpr_coverage: preset(
    setting.whole(1, 20),
    1,
    "How many relays should cover each node two hops away.",
  ),
  hysteresis: preset(setting.flag(), false, "Apply RFC 3626's link hysteresis."),
  hysteresis_scaling: preset(setting.number(0.01, 0.99), 0.5, "The weight of each packet in it."),
  hysteresis_low: preset(setting.number(0.01, 0.99), 0.3, "A link is dropped below this level."),
  hysteresis_high: preset(setting.number(0.01, 0.99), 0.8, "A link is taken up above this level."),
});

const log = section({
  level: preset(
    setting.choice(["debug", "info", "warn", "error"]),
    "info",
    "The least that is logged.",
  ),
  format: preset(
    setting.choice(["auto", "text", "json"]),
    "auto",
    "`auto` is text on a terminal and under systemd or procd, and pino's JSON elsewhere.",
  ),
});

/** Also of what a plugin names. */
export const PLUGIN_NAME = {
  pattern: /^[a-z][a-z0-9_-]{0,31}$/,
  expected: "up to 32 lower-case letters, digits, - and _",
};

const plugins = z.prefault(
  z.record(
    setting.text(PLUGIN_NAME.pattern, PLUGIN_NAME.expected),
    z.looseObject(
      { path: z.optional(setting.text(/./, "the path of a JavaScript module")) },
      { error: "turn a plugin on with a table of its own, such as [plugins.names]" },
    ),
    { error: "use a table for each plugin, such as [plugins.names]" },
  ),
  {},
);

export const configSchema = table({
  node,
  interface: tables("interface", meshInterface),
  announce: tables("announce", announcement),
  neighbour: tables("neighbour", neighbour),
  demand: tables("demand", demand),
  path: tables("path", path),
  security,
  radios,
  channels,
  switching,
  model,
  routing,
  filter,
  forwarding,
  probing,
  labels,
  queues,
  gateway,
  olsr,
  log,
  plugins,
});

export type Config = z.infer<typeof configSchema>;
export type InterfaceConfig = Config["interface"][number];
export type StaticPath = Config["labels"]["static"][number];
