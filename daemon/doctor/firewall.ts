/** Whether the firewall lets OLSR, SSH and relayed traffic through. */
import { fateOf, type Packet, SSH_PORT } from "../firewall/fate.ts";
import { Ruleset } from "../firewall/ruleset.ts";
import { DEVICE_NAME } from "../host/packet-path.ts";
import { OLSR_PORT } from "../wire/packet.ts";
import { type Evidence, type Finding, unknown } from "./evidence.ts";

const AODV_PORT = 654;

/** Stands for any traffic that no rule names. */
const ANY_PORT = 54_321;

interface Need {
  packet: Omit<Packet, "family">;
  level: Finding["level"];
  consequence: string;
  /** What to accept, in nft's words. */
  match: string;
}

function needsOf({ config }: Evidence): Need[] {
  const radios = config.interface.map(({ name }) => name);
  const carriers = config.forwarding.packet_path ? [DEVICE_NAME] : radios;
  const input = (from: string, protocol: Packet["protocol"], port: number) => ({
    packet: { hook: "input", from, protocol, port, state: "new" } as const,
    match: `iifname ${from} ${protocol} dport ${port}`,
  });
  const forward = (from: string, state: Packet["state"]) => ({
    packet: { hook: "forward", from, to: from, protocol: "tcp", port: ANY_PORT, state } as const,
    match: `iifname ${from} oifname ${from}`,
  });
  return [
    ...[...new Set([...radios, ...carriers])].map(
      (name): Need => ({
        ...input(name, "udp", OLSR_PORT),
        level: "fault",
        consequence: `OLSR on ${name}`,
      }),
    ),
    ...(config.plugins.aodv ? [...new Set([...radios, ...carriers])] : []).map(
      (name): Need => ({
        ...input(name, "udp", AODV_PORT),
        level: "fault",
        consequence: `AODV on ${name}`,
      }),
    ),
    ...carriers.flatMap((name): Need[] => [
      {
        ...input(name, "tcp", SSH_PORT),
        level: "fault",
        consequence: `SSH from the mesh, which arrives on ${name}`,
      },
      {
        ...forward(name, "new"),
        level: "fault",
        consequence: "the traffic that this router should relay",
      },
      {
        ...forward(name, "invalid"),
        level: "warning",
        consequence:
          "relayed flows of which it sees one direction only, as labels and unequal routes make them",
      },
    ]),
  ];
}

export function* checkFirewall(evidence: Evidence): Generator<Finding> {
  const { firewall, config } = evidence;
  const byHand = `see by hand that UDP ${OLSR_PORT}, SSH and forwarding are allowed on ${DEVICE_NAME} and the radios`;
  if (firewall.unreadable !== undefined) {
    yield unknown(
      `the firewall cannot be read: ${firewall.unreadable}`,
      `if there is a firewall, ${byHand}`,
    );
    return;
  }
  const ruleset = new Ruleset(firewall);
  const reported = new Set<string>();
  for (const { packet, level, consequence, match } of needsOf(evidence)) {
    const { droppedBy, isDoubtful } = fateOf(ruleset, {
      ...packet,
      family: config.olsr.ipv4 ? 4 : 6,
    });
    if (droppedBy === undefined || reported.has(match)) continue;
    reported.add(match);
    const rule = `nft insert rule ${droppedBy.name} ${match} accept`;
    const isZoned = droppedBy.name.startsWith("inet fw4 ") && packet.state === "new";
    yield {
      level: isDoubtful ? "warning" : level,
      text: `the chain ${droppedBy.name} ${isDoubtful ? "may drop" : "drops"} ${consequence}`,
      mend: isZoned
        ? `put ${packet.from} in a zone that accepts input and forwarding; for now: ${rule}`
        : `${rule}; and make that permanent`,
    };
  }
}
