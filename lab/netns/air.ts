/** Tells the emulated air (lab/air/) what a scenario looks like. */
import { connect } from "node:net";
import { UserError } from "../../daemon/text/user-error.ts";
import { interferers } from "../scenario/interference.ts";
import { findNode, type RadioLink, type Scenario } from "../scenario/scenario.ts";
import type { Action } from "../scenario/schema.ts";

/** The air has room for 512 nodes; the rest stand for foreign networks, one on each channel. */
export const MAX_LAB_NODES = 250;
export const MAX_LAB_RADIOS = 1792;

export function linkCommand(link: RadioLink): string {
  const { from, to, rateMbit, loss, delayMs, jitterMs, largestFrame } = link;
  return ["link", from, to, rateMbit, loss, delayMs, jitterMs, largestFrame].join(" ");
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
    `foreign ${foreigner} ${channel} ${share}`,
  ];
}

export function setupCommands(scenario: Scenario, namespaceOf: (node: number) => string): string[] {
  return [
    `setup ${scenario.seed} ${scenario.queueFrames}`,
    ...scenario.radios.map(
      ({ node, channel, mac, name }) =>
        `radio ${node} ${channel} ${mac} ${name} ${namespaceOf(node)}`,
    ),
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
