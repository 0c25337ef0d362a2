/** Whether the firewall lets OLSR, SSH and relayed traffic through, and treats the radios alike. */
import type { Config } from "../config/schema.ts";
import type { Chain } from "../firewall/chain.ts";
import { fateOf } from "../firewall/fate.ts";
import { Ruleset } from "../firewall/ruleset.ts";
import { type Zones, zonesOf } from "../firewall/zones.ts";
import { DEVICE_NAME } from "../host/packet-path.ts";
import { printable } from "../text/printable.ts";
import { OLSR_PORT } from "../wire/packet.ts";
import { type Evidence, type Finding, unknown, warning } from "./evidence.ts";
import { commandToOpen, type Need, needsOf } from "./firewall-needs.ts";

/** Beyond this, as on a VPN server that lists its tunnels ahead of time, missing interfaces are left out. */
const MAX_MISSING_INTERFACES = 8;

function radiosOf({ config, interfaces }: Evidence): string[] {
  const names = config.interface.map(({ name }) => name);
  const present = names.filter((name) => interfaces.some((other) => other.name === name));
  return names.length - present.length > MAX_MISSING_INTERFACES ? present : names;
}

function membersOf({ zoneOf }: Zones): string[][] {
  const members: string[][] = [];
  for (const [name, zone] of zoneOf) members[zone] = [...(members[zone] ?? []), name];
  return members;
}

/** An accept at the top of the forward chain would also let through what the operator means to drop. */
function mendFor({ packet, opening }: Need, chain: Chain, command: string): string {
  const names = [...new Set([...opening.from, ...opening.to])].join(", ");
  if (chain.name.startsWith("inet fw4 ") && packet.state === "new")
    return `put ${names} in one zone that accepts input, output and forwarding; for now: ${command}`;
  const place =
    packet.hook === "forward" ? ", behind any rule that must still drop relayed traffic" : "";
  return `${command}; and make that permanent${place}`;
}

function* checkNeeds(config: Config, ruleset: Ruleset, zones: Zones): Generator<Finding> {
  const usesDevice = config.forwarding.packet_path && zones.deviceRules.length > 0;
  const family = config.olsr.ipv4 ? 4 : 6;
  const reported = new Set<string>();
  for (const need of needsOf(config, membersOf(zones), usesDevice)) {
    const { packet, level, consequence, opening } = need;
    const { droppedBy, isDoubtful } = fateOf(ruleset, { ...packet, family });
    if (droppedBy === undefined) continue;
    const command = commandToOpen(droppedBy, opening);
    const wider = commandToOpen(droppedBy, { ...opening, isForInvalid: false });
    if (reported.has(command) || reported.has(wider)) continue;
    reported.add(command);
    yield {
      level: isDoubtful ? "warning" : level,
      text: printable(
        `the chain ${droppedBy.name} ${isDoubtful ? "may drop" : "drops"} ${consequence}`,
      ),
      mend: printable(mendFor(need, droppedBy, command)),
    };
  }
}

function* checkDeviceRules({ deviceRules }: Zones, radios: readonly string[]): Generator<Finding> {
  const names = radios.join(", ");
  for (const rule of deviceRules) {
    yield warning(
      `${rule} names ${DEVICE_NAME}, and the radios have no rule like it`,
      rule.includes("(inet fw4 ")
        ? `in /etc/config/firewall, list ${names} in the zone that has ${DEVICE_NAME}`
        : `add the same rule for ${names}, and keep this one until \`braid status\` no longer mentions ${DEVICE_NAME}`,
    );
  }
}

function* checkBundling({ config, firewall }: Evidence, radios: string[]): Generator<Finding> {
  const apart = config.interface.filter(({ bundle }) => !bundle).map(({ name }) => name);
  const { difference } = zonesOf(
    firewall,
    radios.filter((name) => !apart.includes(name)),
  );
  if (difference === undefined || !config.forwarding.packet_path) return;
  yield warning(
    `${difference}, so their links are not bundled`,
    "give them the same rules, or set `bundle = false` on the [[interface]] that is to stay apart",
  );
}

function* checkBypass({ labels, forwarding }: Config, ruleset: Ruleset): Generator<Finding> {
  if (!labels.bypass_firewall || !labels.enabled || !forwarding.packet_path) return;
  const chain = ruleset.baseChains.find(
    ({ hook, rules, policy }) => hook === "forward" && (rules.length > 0 || policy === "drop"),
  );
  if (chain === undefined) return;
  yield warning(
    printable(`the chain ${chain.name} does not see the labelled packets that this router relays`),
    "if its rules are meant for them too, set `bypass_firewall = false` under [labels]",
  );
}

export function* checkFirewall(evidence: Evidence): Generator<Finding> {
  const { firewall, config } = evidence;
  if (firewall.unreadable !== undefined) {
    yield unknown(
      printable(
        `the firewall cannot be read, so no two interfaces are bundled: ${firewall.unreadable}`,
      ),
      `put that right, and until then see by hand that UDP ${OLSR_PORT}, SSH and forwarding are allowed on the radios`,
    );
    return;
  }
  const radios = radiosOf(evidence);
  const zones = zonesOf(firewall, radios);
  const ruleset = new Ruleset(firewall);
  yield* checkNeeds(config, ruleset, zones);
  yield* checkBypass(config, ruleset);
  yield* checkDeviceRules(zones, radios);
  yield* checkBundling(evidence, radios);
}
