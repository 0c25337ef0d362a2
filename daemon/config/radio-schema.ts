/** The settings for radios, channel changes and the mesh key. */

import * as z from "zod/mini";
import { CELL_MODES, WIDTHS_MHZ } from "../host/radios.ts";
import { parseOperator } from "../security/operators.ts";
import * as setting from "./settings.ts";
import { optional, preset, section } from "./settings.ts";

const MAC = /^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/;
const MAX_NETWORK_BYTES = 32;
const LEGACY_RATES_MBIT = [1, 2, 5.5, 6, 9, 11, 12, 18, 24, 36, 48, 54];

function oneOf(numbers: readonly number[]) {
  const error = `use one of ${numbers.join(", ")}`;
  return z.number({ error }).check(z.refine((value) => numbers.includes(value), { error }));
}

function someOf(element: z.ZodMiniNumber<number>, example: string) {
  return setting
    .list(element, example)
    .check(z.refine((list) => list.length > 0, { error: `list at least one, such as ${example}` }));
}

export const interfaceName = setting.text(
  /^(?!\.\.?$)[!-.0-9;-~]{1,15}$/,
  'an interface name, such as "wlan0"',
);

/** node-cron, which is loaded only when there is one, checks the fields themselves. */
const schedule = setting.text(
  /^(?=.{9,200}$)\S+(\s+\S+){4}$/,
  'cron\'s five fields, such as "* 2-4 * * *"',
);

const path = setting.text(/^[^\0]+$/, "the path of a file");

/** Part of [[interface]]. Their defaults are in radio/settings.ts, so that a stray one is noticed. */
export const radioKeys = {
  channel: optional(
    setting.whole(1, 177),
    "Has braid run the radio, starting on this channel; see [radios](radios.md). The keys below need it.",
  ),
  width_mhz: optional(oneOf(WIDTHS_MHZ), "The channel's width; by default 20."),
  mode: optional(
    setting.choice(CELL_MODES),
    "802.11s (the default), IBSS, or encrypted 802.11s through wpa_supplicant.",
  ),
  network: optional(
    setting.parsed(`use a name of 1 to ${MAX_NETWORK_BYTES} bytes`, (text) =>
      /^\P{Cc}+$/u.test(text) && Buffer.byteLength(text) <= MAX_NETWORK_BYTES ? text : undefined,
    ),
    "The mesh ID or SSID; by default `braid`.",
  ),
  bssid: optional(
    setting.parsed('use a unicast MAC address, such as "02:ca:ff:ee:ba:be"', (text) => {
      const mac = text.toLowerCase();
      return MAC.test(mac) && Number.parseInt(mac, 16) % 2 === 0 && /[^0:]/.test(mac)
        ? mac
        : undefined;
    }),
    "For IBSS; by default one that follows from `network`.",
  ),
  radio: optional(
    setting.parsed('use a radio\'s name or MAC address, such as "phy0"', (text) => {
      if (MAC.test(text.toLowerCase())) return text.toLowerCase();
      return /^[\w.-]{1,64}$/.test(text) ? text : undefined;
    }),
    "Create the interface on this radio if it is missing. A USB radio gets a new name each time, so give its MAC address.",
  ),
  supplicant: optional(
    path,
    "For `sae`, wpa_supplicant's control socket; by default `/run/wpa_supplicant/NAME`.",
  ),
  power_dbm: optional(setting.whole(0, 40), "The transmit power, as far as the country allows."),
  rates_mbit: optional(
    someOf(oneOf(LEGACY_RATES_MBIT), "[6, 12, 24]"),
    "Send only at these 802.11a/b/g rates, and those in `mcs`.",
  ),
  mcs: optional(
    someOf(setting.whole(0, 31), "[0, 1, 2]"),
    "Of the faster rates, send only at these of 802.11n.",
  ),
  switchable: optional(
    interfaceName,
    "A second radio's interface, which then sends on the neighbours' channels while this one receives; see [strategies](strategies.md#fixed-and-switchable-radios). It needs `mode = \"ibss\"`, and has no table of its own.",
  ),
  control: optional(
    setting.choice(["shared", "exclusive"]),
    "Makes this the control channel, which never moves. `exclusive` lets it carry data only for want of another link. It needs no `channel`.",
  ),
};

export const security = section({
  key_file: optional(
    path,
    "The mesh keys, from `braid keygen`; see [security](security.md). A relative path starts at this file's folder.",
  ),
  allow_unsigned_channel_changes: preset(
    setting.flag(),
    false,
    "In a mesh without a key, let anyone who can join it move this node's radios.",
  ),
  operators: preset(
    setting.lines(
      setting.parsed(
        "use the line of an Ed25519 public key, as in ~/.ssh/id_ed25519.pub",
        (line) => (parseOperator(line) === undefined ? undefined : line),
      ),
      '["ssh-ed25519 AAAAC3Nz... laptop"]',
    ),
    [],
    "The SSH public keys that may sign [remote commands](remote.md#operators). Each is as good as root on this node.",
  ),
});

export const radios = section({
  country: optional(
    setting.parsed('use a country\'s two letters, such as "DE"', (text) =>
      /^[a-z]{2}$/i.test(text) ? text.toUpperCase() : undefined,
    ),
    "Whose rules all radios of this machine follow. Without any, the kernel forbids starting a network at 5 GHz.",
  ),
  scan_interval_s: preset(
    setting.number(0, 86_400),
    60,
    "How often an idle radio that braid runs listens to one other channel; 0 is never.",
  ),
  survey_schedule: optional(
    schedule,
    "When each radio listens to all its channels, one every 5 s, even under traffic. In cron's syntax, by local time.",
  ),
});

export const channels = section({
  hold_s: preset(setting.number(0, 86_400), 60, "The least time between two changes of one radio."),
  window: optional(
    schedule,
    "The minutes in which a strategy may move this node's radios, in cron's syntax, by local time; by default all.",
  ),
  plan_schedule: optional(
    schedule,
    "When `auto` plans anew although nothing has drifted, in cron's syntax.",
  ),
  switch_cost_percent: preset(
    setting.number(0, 1000),
    10,
    "The gain that a strategy must predict to move every radio once; see [the cost](radios.md#the-safe-channel-change).",
  ),
  announce_switches: preset(
    setting.flag(),
    true,
    "Move a whole cell by 802.11's channel-switch announcement, where all its radios can.",
  ),
  alone_after_s: preset(
    setting.number(5, 86_400),
    30,
    "How long a node without neighbours waits before it looks on other channels.",
  ),
});

const MAX_SWITCHED_CHANNELS = 8;

export const switching = section({
  channels: preset(
    someOf(setting.whole(1, 177), "[36, 40, 44]").check(
      z.refine(
        (list) => list.length <= MAX_SWITCHED_CHANNELS && new Set(list).size === list.length,
        { error: `list up to ${MAX_SWITCHED_CHANNELS} different channels` },
      ),
    ),
    [36, 40, 44],
    "The channels that a fixed radio may be on. Each broadcast goes out on all of them. Use the same on all nodes.",
  ),
  min_dwell_ms: preset(
    setting.number(1, 10_000),
    10,
    "The least time that a switchable radio stays on a channel.",
  ),
  max_dwell_ms: preset(
    setting.number(1, 10_000),
    100,
    "The longest, while packets wait for another.",
  ),
  defer_ms: preset(
    setting.number(0, 10_000),
    50,
    "How long a switch waits for frames that the driver still holds.",
  ),
});
