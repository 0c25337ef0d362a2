/** The rules that span several of the radios' settings. */

import { coveredChannels, describeTuning } from "../model/channels.ts";
import { familyOf } from "../net/address.ts";
import { splitPrefix } from "../net/prefix.ts";
import { type Fault, repeats } from "./faults.ts";
import { radioKeys } from "./radio-schema.ts";
import type { Config, InterfaceConfig } from "./schema.ts";

const SMALLEST_POOL = 24;

function* tableFaults(table: InterfaceConfig): Generator<[keyof InterfaceConfig, string]> {
  const { channel, width_mhz: widthMhz = 20, mode } = table;
  if (channel === undefined) {
    for (const key of Object.keys(radioKeys) as (keyof typeof radioKeys)[])
      if (key !== "control" && table[key] !== undefined)
        yield [key, `${key} is for a radio that braid runs; add a channel, or remove it`];
    return;
  }
  if (!coveredChannels({ channel, widthMhz: 20 }))
    yield [
      "channel",
      `there is no channel ${channel}; use 1 to 14, or a 5 GHz channel such as 36, 40, 44 or 48`,
    ];
  else if (!coveredChannels({ channel, widthMhz }))
    yield ["width_mhz", `there is no ${describeTuning({ channel, widthMhz })}; use a narrower one`];
  if (table.bssid !== undefined && mode !== "ibss")
    yield ["bssid", 'only IBSS has a bssid; set mode = "ibss", or remove it'];
  if (table.supplicant !== undefined && mode !== "sae")
    yield ["supplicant", 'only SAE needs wpa_supplicant; set mode = "sae", or remove it'];
}

export function* radioFaults({ interface: tables, node, security }: Config): Generator<Fault> {
  for (const [index, table] of tables.entries())
    for (const [key, message] of tableFaults(table))
      yield { path: ["interface", index, key], message };
  yield* repeats(
    tables.map(({ radio }) => radio),
    "interface",
    "radio",
  );
  if (familyOf(node.address_pool) !== 4 || splitPrefix(node.address_pool).length > SMALLEST_POOL)
    yield {
      path: ["node", "address_pool"],
      message: `the pool must be an IPv4 network of /${SMALLEST_POOL} or larger`,
    };
  if (security.key_file !== undefined && security.allow_unsigned_channel_changes) {
    const message =
      "with a key, only signed messages move a radio; remove allow_unsigned_channel_changes";
    yield { path: ["security", "allow_unsigned_channel_changes"], message };
  }
}

export function* switchingFaults({ interface: tables, switching }: Config): Generator<Fault> {
  const { channels, min_dwell_ms, max_dwell_ms } = switching;
  const unknown = channels.find((channel) => !coveredChannels({ channel, widthMhz: 20 }));
  if (unknown !== undefined)
    yield { path: ["switching", "channels"], message: `there is no channel ${unknown}; remove it` };
  if (min_dwell_ms > max_dwell_ms)
    yield {
      path: ["switching", "min_dwell_ms"],
      message: "min_dwell_ms is above max_dwell_ms; swap them",
    };
  for (const [index, table] of tables.entries()) {
    const { switchable, channel, mode, control } = table;
    if (switchable === undefined || channel === undefined) continue;
    const faults = [
      tables.find((each) => each.switchable !== undefined) !== table &&
        "a node has one switchable radio at most; remove this one",
      tables.some(({ name }) => name === switchable) &&
        `${switchable} has an [[interface]] of its own; remove that`,
      mode !== "ibss" && 'a switchable radio has no time to peer; set mode = "ibss"',
      control !== undefined && "a control channel needs no switchable radio; remove one of the two",
      !channels.includes(channel) &&
        `channel ${channel} is not among [switching] channels; add it, or choose from ${channels.join(", ")}`,
    ];
    for (const message of faults)
      if (message) yield { path: ["interface", index, "switchable"], message };
  }
}
