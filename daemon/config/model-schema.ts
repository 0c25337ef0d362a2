/** The settings of the capacity model. */
import { GATEWAY, INTERFERENCE_KINDS } from "../model/mesh.ts";
import { parseAddress } from "../net/address.ts";
import * as setting from "./settings.ts";
import { optional, preset, required, section, table } from "./settings.ts";

/** A node reports no more than this, declared and measured together. */
export const MAX_DEMANDS = 32;

export const positionKeys = {
  latitude: optional(
    setting.number(-90, 90),
    "With `longitude`, where the node is, in degrees. All nodes of the mesh learn it.",
  ),
  longitude: optional(setting.number(-180, 180), "See `latitude`."),
};

export const model = section({
  interference: preset(
    setting.choice(INTERFERENCE_KINDS),
    "hops",
    "What decides whether two links disturb each other; see [capacity](capacity.md#the-model). Use the same on all nodes.",
  ),
  interference_hops: preset(setting.whole(1, 10_000), 2, "How far a sender disturbs, by `hops`."),
  interference_m: preset(setting.number(0, 1e7), 240, "The same, by `distance`."),
  range_m: preset(
    setting.number(0, 1e7),
    120,
    "By `sinr`, for two nodes that have not measured each other's signal: the distance at which 6 Mbit/s just works.",
  ),
  measure_demand: preset(
    setting.flag(),
    true,
    "Tell the mesh how much traffic enters it here, and for which node.",
  ),
  demand_smoothing_s: preset(
    setting.number(10, 86_400),
    300,
    "The time constant by which measured demand follows the traffic.",
  ),
});

const end = setting.parsed(`use a node's main address, or "${GATEWAY}"`, (text) =>
  text.toLowerCase() === GATEWAY ? GATEWAY : parseAddress(text),
);

export const demand = table({
  to: optional(end, "Where this node will send traffic; `gateway` is the Internet."),
  from: optional(end, "In place of `to`: where it will get traffic from."),
  mbit: required(
    setting.number(0.001, 100_000),
    "How much. It replaces what is measured between those two.",
  ),
});
