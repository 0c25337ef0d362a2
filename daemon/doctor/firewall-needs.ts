/** The packets that a router's firewall must let through, and the rules that would. */
import type { Config } from "../config/schema.ts";
import type { Chain } from "../firewall/chain.ts";
import { type Packet, SSH_PORT } from "../firewall/fate.ts";
import { DEVICE_NAME } from "../host/packet-path.ts";
import { OLSR_PORT } from "../wire/packet.ts";
import type { Finding } from "./evidence.ts";

const AODV_PORT = 654;

/** Stands for any traffic that no rule names. */
const ANY_PORT = 54_321;

/** What a rule must accept. An empty list of interfaces stands for any. */
interface Opening {
  from: readonly string[];
  to: readonly string[];
  service?: { protocol: Packet["protocol"]; port: number };
  isForInvalid?: boolean;
}

export interface Need {
  packet: Omit<Packet, "family">;
  level: Finding["level"];
  consequence: string;
  opening: Opening;
}

function listed(names: readonly string[]): string {
  return names.join(", ");
}

function* serviceNeeds(config: Config, radios: string[], carriers: string[]): Generator<Need> {
  const both = [...new Set([radios, carriers])];
  const services = [
    { name: "OLSR", protocol: "udp", port: OLSR_PORT, zones: both },
    { name: "AODV", protocol: "udp", port: AODV_PORT, zones: config.plugins.aodv ? both : [] },
    { name: "SSH", protocol: "tcp", port: SSH_PORT, zones: [carriers] },
  ] as const;
  for (const { name, protocol, port, zones } of services) {
    for (const zone of zones) {
      yield {
        packet: { hook: "input", from: zone[0] ?? "", protocol, port, state: "new" },
        level: "fault",
        consequence: `${name} on ${listed(zone)}`,
        opening: { from: [...new Set([...zone, ...radios])], to: [], service: { protocol, port } },
      };
    }
  }
}

function* relayNeeds(config: Config, from: string[], to: string[], all: string[]): Generator<Need> {
  const ends = { hook: "forward", from: from[0] ?? "", to: to[0] ?? "" } as const;
  const packet = { ...ends, protocol: "tcp", port: ANY_PORT } as const;
  const opening = { from: all, to: all };
  yield {
    packet: { ...packet, state: "new" },
    level: "fault",
    consequence: `the traffic that this router should relay from ${listed(from)} to ${listed(to)}`,
    opening,
  };
  const causes = config.labels.bypass_firewall
    ? "`bypass_firewall` and unequal routes"
    : "unequal routes";
  yield {
    packet: { ...packet, state: "invalid" },
    level: "warning",
    consequence: `relayed flows of which it sees one direction only, as ${causes} make them`,
    opening: { ...opening, isForInvalid: true },
  };
}

/** `zones` groups the radios that are treated alike, so that the first of each stands for the rest. */
export function* needsOf(config: Config, zones: string[][], usesDevice: boolean): Generator<Need> {
  const device = [DEVICE_NAME];
  for (const zone of zones) yield* serviceNeeds(config, zone, usesDevice ? device : zone);
  const carriers = usesDevice ? [device] : zones;
  // A new rule for braid0 names the radios too, so that it does not have to be changed again.
  const all = [...(usesDevice ? device : []), ...zones.flat()];
  for (const from of carriers) for (const to of carriers) yield* relayNeeds(config, from, to, all);
}

function nftNames(names: readonly string[]): string {
  return names.length === 1 ? listed(names) : `'{ ${listed(names)} }'`;
}

/** A shell line that makes the chain accept it. */
export function commandToOpen(chain: Chain, { from, to, service, isForInvalid }: Opening): string {
  if (chain.insertCommand === undefined) {
    const matches = [
      from.length > 0 && `iifname ${nftNames(from)}`,
      to.length > 0 && `oifname ${nftNames(to)}`,
      service && `${service.protocol} dport ${service.port}`,
      isForInvalid && "ct state invalid",
    ];
    return `nft insert rule ${chain.name} ${matches.filter(Boolean).join(" ")} accept`;
  }
  const options = (flag: string, names: readonly string[]): string[] =>
    names.length === 0 ? [""] : names.map((name) => ` ${flag} ${name}`);
  const port = service ? ` -p ${service.protocol} --dport ${service.port}` : "";
  const state = isForInvalid ? " -m conntrack --ctstate INVALID" : "";
  const pairs = options("-i", from).flatMap((input) => options("-o", to).map((out) => input + out));
  return pairs.map((pair) => `${chain.insertCommand}${pair}${port}${state} -j ACCEPT`).join(" && ");
}
