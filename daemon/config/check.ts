/** From a parsed file to a configuration: the schema, then the rules that span several settings. */

import { DEVICE_NAME } from "../host/packet-path.ts";
import { familyOf } from "../net/address.ts";
import { isInternet } from "../net/prefix.ts";
import { type Checked, checkAgainst, type Fault, type Path, repeats } from "./faults.ts";
import { modelFaults } from "./model-faults.ts";
import { pathFaults } from "./path-faults.ts";
import { radioFaults, switchingFaults } from "./radio-faults.ts";
import { type Config, configSchema } from "./schema.ts";

const MAX_INTERFACES = 64;
const MAX_ANNOUNCEMENTS = 5000;
const MAX_STATIC_STEPS = 512;
const MAX_WEIGHT_RATIO = 100;
const LOCAL_TABLE = 255;

function* interfaceFaults({ interface: interfaces }: Config): Generator<Fault> {
  if (interfaces.length === 0) {
    yield { path: [], message: 'no interface is named; add [[interface]] with name = "wlan0"' };
  }
  if (interfaces.length > MAX_INTERFACES) {
    const message = `there are too many interfaces; the limit is ${MAX_INTERFACES}`;
    yield { path: ["interface", MAX_INTERFACES], message };
  }
  for (const [index, { name }] of interfaces.entries()) {
    if (name === "lo" || name.startsWith(DEVICE_NAME)) {
      yield {
        path: ["interface", index, "name"],
        message: `${name} leads to no neighbour; name a radio`,
      };
    }
  }
  yield* repeats(
    interfaces.map(({ name }) => name),
    "interface",
    "name",
  );
  yield* repeats(
    interfaces.map(({ address }) => address?.address),
    "interface",
    "address",
  );
  yield* repeats(
    interfaces.map(({ address6 }) => address6?.address),
    "interface",
    "address6",
  );
}

function* announcementFaults({ announce, olsr }: Config): Generator<Fault> {
  if (announce.length > MAX_ANNOUNCEMENTS) {
    const message = `there are too many announcements; the limit is ${MAX_ANNOUNCEMENTS}`;
    yield { path: ["announce", MAX_ANNOUNCEMENTS], message };
  }
  yield* repeats(
    announce.map(({ prefix }) => prefix),
    "announce",
    "prefix",
  );
  for (const [index, { prefix, uplink_kbit, downlink_kbit }] of announce.entries()) {
    const path = ["announce", index, uplink_kbit === undefined ? "downlink_kbit" : "uplink_kbit"];
    if ((uplink_kbit === undefined) !== (downlink_kbit === undefined)) {
      yield { path, message: "a bandwidth has two directions; set uplink_kbit and downlink_kbit" };
    } else if (uplink_kbit !== undefined && !isInternet(prefix)) {
      yield { path, message: `only a gateway has a bandwidth; remove it from ${prefix}` };
    }
    const key = familyOf(prefix) === 4 ? "ipv4" : "ipv6";
    if (!olsr[key]) {
      const message = `${prefix} cannot be announced; set olsr.${key} = true, or remove it`;
      yield { path: ["announce", index, "prefix"], message };
    }
  }
}

function* protocolFaults({ olsr, routing }: Config): Generator<Fault> {
  const spans = [
    ["hello_validity_s", "hello_interval_s"],
    ["tc_validity_s", "tc_interval_s"],
    ["tc_validity_s", "refresh_interval_s"],
  ] as const;
  for (const [validity, interval] of spans) {
    const least = Number((3 * olsr[interval]).toPrecision(12));
    if ((olsr[validity] ?? least) < least) {
      const message = `olsr.${validity} would not outlast two lost messages; raise it to ${least}, or lower ${interval}`;
      yield { path: ["olsr", validity], message };
    }
  }
  if (olsr.hysteresis_low > olsr.hysteresis_high) {
    const message = "olsr.hysteresis_low is above hysteresis_high; swap them";
    yield { path: ["olsr", "hysteresis_low"], message };
  }
  if (!olsr.ipv4 && !olsr.ipv6) {
    yield { path: ["olsr", "ipv6"], message: "ipv4 and ipv6 are both off; turn one on" };
  }
  for (const key of ["table", "default_table"] as const) {
    if (routing[key] !== LOCAL_TABLE) continue;
    const message = "table 255 is the kernel's own; use 254, or a number below 253";
    yield { path: ["routing", key], message };
  }
}

function* forwardingFaults({ neighbour, labels, queues }: Config): Generator<Fault> {
  yield* repeats(
    neighbour.map(({ address }) => address),
    "neighbour",
    "address",
  );
  yield* repeats(
    labels.static.map((step) => step.in?.toString()),
    "labels.static",
    "in",
  );
  yield* repeats(
    labels.static.map(({ prefix }) => prefix),
    "labels.static",
    "prefix",
  );
  for (const [index, step] of labels.static.entries()) {
    const path = ["labels", "static", index];
    if (index === MAX_STATIC_STEPS)
      yield { path, message: `there are too many static steps; the limit is ${MAX_STATIC_STEPS}` };
    if (!labels.enabled)
      yield {
        path,
        message: "a static path needs labels; set labels.enabled = true, or remove it",
      };
    if ((step.prefix === undefined) === (step.in === undefined)) {
      yield {
        path,
        message: "give a static step either prefix, where its path begins, or in, on a relay",
      };
    }
  }
  const weights = Object.values(queues.weights);
  if (Math.max(...weights) > MAX_WEIGHT_RATIO * Math.min(...weights)) {
    const message = `the weights differ by more than ${MAX_WEIGHT_RATIO} times; raise the least, or set all seven`;
    yield { path: ["queues", "weights"], message };
  }
}

export function checkConfig(document: unknown, at: Path = []): Checked<Config> {
  const checked = checkAgainst(configSchema, document, at);
  if ("faults" in checked) return checked;
  const rules = [
    interfaceFaults,
    announcementFaults,
    protocolFaults,
    forwardingFaults,
    radioFaults,
    switchingFaults,
    modelFaults,
    pathFaults,
  ];
  const faults = rules.flatMap((rule) => [...rule(checked.value)]);
  if (faults.length === 0) return checked;
  return { faults: faults.map((fault) => ({ ...fault, path: [...at, ...fault.path] })) };
}
