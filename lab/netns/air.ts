/** Tells the emulated air (lab/air/) what a scenario looks like. */
import { connect } from "node:net";
import type { Tuning } from "../../daemon/host/radios.ts";
import { centreOf } from "../../daemon/model/channels.ts";
import { at } from "../../daemon/model/lists.ts";
import { UserError } from "../../daemon/text/user-error.ts";
import type { LinkFigures } from "../radios/stations.ts";
import { interferers } from "../scenario/interference.ts";
import { findNode, type Radio, type RadioLink, type Scenario } from "../scenario/scenario.ts";
import type { Action } from "../scenario/schema.ts";

/** The air has room for 512 nodes; the rest stand for foreign networks, one on each channel. */
export const MAX_LAB_NODES = 250;
export const MAX_LAB_RADIOS = 1792;

/** Under 802.11a a channel disturbs no other, however close their numbers are. */
function tuningWords({ standard }: Radio, tuning: Tuning): string {
  return `${tuning.channel} ${centreOf(tuning)} ${standard === "a" ? 0 : tuning.widthMhz}`;
}

/** A radio in no network gets a channel of its own. */
export function tuneCommand(radio: Radio, tuning: Tuning | undefined, cell = 0): string {
  return `tune ${radio.id} ${cell} ${tuning ? tuningWords(radio, tuning) : `${-1 - radio.id} 0 0`}`;
}

export function linkCommand(link: RadioLink): string {
  const { from, to, rateMbit, rateSwing, loss, delayMs, jitterMs, largestFrame } = link;
  return ["link", from, to, rateMbit, rateSwing, loss, delayMs, jitterMs, largestFrame].join(" ");
}

export function jamCommands(
  scenario: Scenario,
  { channel = 0, share = 0, near }: Omit<Action, "at_s">,
): string[] {
  const foreigner = MAX_LAB_NODES + channel;
  const hearers = near?.map((name) => findNode(scenario, name));
  return [
    ...scenario.nodes.map(
      (node) => `near ${foreigner} ${node.index} ${Number(hearers?.includes(node) ?? true)}`,
    ),
    `foreign ${foreigner} ${share} ${tuningWords(at(scenario.radios, 0), { channel, widthMhz: 20 })}`,
  ];
}

export function setupCommands(scenario: Scenario, namespaceOf: (node: number) => string): string[] {
  return [
    `setup ${scenario.seed} ${Number(scenario.hasCollisions)}`,
    ...scenario.radios.flatMap((radio) => {
      const { node, standard, hasFlowQueues, queueFrames, mac, name } = radio;
      const hardware = `${standard} ${Number(hasFlowQueues)} ${queueFrames}`;
      return [
        `radio ${node} ${hardware} ${mac} ${name} ${namespaceOf(node)}`,
        tuneCommand(radio, radio),
      ];
    }),
    ...scenario.links.map(linkCommand),
    ...scenario.nodes.filter(({ isLeaky }) => isLeaky).map(({ index }) => `leaky ${index}`),
    ...interferers(scenario).flatMap((others, node) =>
      [...others].map((other) => `near ${node} ${other} 1`),
    ),
  ];
}

export async function askAir(socket: string, commands: readonly string[]): Promise<string> {
  try {
    const connection = connect(socket).end(`${commands.join("\n")}\n`);
    return Buffer.concat(await connection.toArray())
      .toString()
      .trim();
  } catch (error) {
    throw new UserError(
      `the emulated air does not answer (${(error as NodeJS.ErrnoException).code})`,
    );
  }
}

export async function tellAir(socket: string, commands: readonly string[]): Promise<void> {
  const complaint = await askAir(socket, commands);
  if (complaint !== "") throw new UserError(`the emulated air failed: ${complaint}`);
}

/** By the radio at each link's far end. */
export async function askStations(socket: string, radio: Radio): Promise<Map<number, LinkFigures>> {
  const lines = (await askAir(socket, [`stations ${radio.id}`])).split("\n").filter(Boolean);
  return new Map(
    lines.map((line) => {
      const [to = 0, rateMbit = 0, delivery = 0, sentPackets, retries] = line
        .split(" ")
        .map(Number);
      return [to, { rateMbit, delivery, sentPackets, retries }];
    }),
  );
}
