/** The grammar of `braid lab`. */
import type { Argv } from "yargs";
import { SCENARIO, SCENARIO_OPTIONS } from "./options.ts";

const handlers = () => import("./lab-handlers.ts");
const number = (describe: string) => ({ type: "number", requiresArg: true, describe }) as const;
const NODE = { type: "string", demandOption: true, describe: "A node's name or address" } as const;

const LINK_OPTIONS = {
  channel: number("Only the link on this channel"),
  "one-way": { type: "boolean", describe: "Only from the first node" },
} as const;

const DISTURBANCES = {
  loss: number("Share of attempts lost, 0 to 1"),
  "rate-mbit": number("802.11 rate"),
  "rate-swing": number("How far the rate wanders below that, 0 to 0.9"),
  "delay-ms": number("Added delay"),
  "jitter-ms": number("Further random delay, which reorders"),
  "largest-frame": number("Silently drop frames with more bytes"),
} as const;

const LINK_COMMANDS = [
  ["cut", "Silence the links between two nodes, or of one", {}],
  ["restore", "Put links back as the scenario has them", {}],
  ["disturb", "Make links lossy, slow or late", DISTURBANCES],
] as const;

const DAEMON_COMMANDS = [
  ["stop", "Stop a node's daemon cleanly"],
  ["crash", "Kill a node's daemon"],
  ["power_off", "Kill a node's daemon, and silence its radios"],
  ["start", "Start a node's daemon"],
] as const;

export function labCommands(parent: Argv): Argv {
  const lab = parent.option("name", {
    type: "string",
    default: "lab",
    describe: "To have several labs at once",
  });
  lab.command(
    "up <scenario>",
    "Build a lab and start its daemons",
    (command) =>
      command.positional("scenario", SCENARIO).options({
        ...SCENARIO_OPTIONS,
        stay: {
          type: "boolean",
          describe: "Play the scenario's events, and take the lab down on Ctrl-C",
        },
      }),
    async (options) => (await handlers()).up(options),
  );
  lab.command(
    "exec <node> [command..]",
    "Run a command on a node; by default a shell",
    (command) =>
      command.positional("node", NODE).positional("command", { type: "string", array: true }),
    async ({ name, node, "--": command }) =>
      (await handlers()).exec(name, node, (command as unknown[] | undefined)?.map(String) ?? []),
  );
  lab.command("down", "Remove the lab and all that runs in it", {}, async ({ name }) =>
    (await handlers()).down(String(name)),
  );
  for (const [action, describe, more] of LINK_COMMANDS) {
    lab.command(
      `${action} ${action === "restore" ? "[a]" : "<a>"} [b]`,
      describe,
      (command) =>
        command
          .positional("a", { type: "string" })
          .positional("b", { type: "string" })
          .options({ ...LINK_OPTIONS, ...more }),
      async ({ name, a, b, ...flags }) => {
        const keys = Object.keys({ ...LINK_OPTIONS, ...more });
        const given = Object.fromEntries(
          keys.map((key) => [key.replace("-", "_"), Reflect.get(flags, key)]),
        );
        await (await handlers()).act(name, {
          action,
          ...given,
          ...(b === undefined ? { node: a } : { between: [a, b] }),
        });
      },
    );
  }
  lab.command(
    "jam",
    "Let a foreign network use part of a channel",
    (command) =>
      command.options({
        channel: { ...number("The channel"), demandOption: true },
        share: { ...number("Its share of the airtime; 0 ends it"), demandOption: true },
        near: {
          type: "string",
          requiresArg: true,
          describe: "The nodes that hear it (A,B); by default all",
        },
      }),
    async ({ name, channel, share, near }) =>
      (await handlers()).act(name, { action: "jam", channel, share, near: near?.split(",") }),
  );
  lab.command(
    "uplink <node> <state>",
    "Set a gateway's uplink up, down or silent",
    (command) => command.positional("node", NODE).positional("state", { type: "string" }),
    async ({ name, node, state }) =>
      (await handlers()).act(name, { action: "uplink", node, state }),
  );
  for (const [action, describe] of DAEMON_COMMANDS) {
    lab.command(
      `${action} <node>`,
      describe,
      (command) => command.positional("node", NODE),
      async ({ name, node }) => (await handlers()).act(name, { action, node }),
    );
  }
  return lab.demandCommand(1, "name a lab command");
}

/** In `braid lab exec n1 ping -c 1 n2`, all after the node is the command's, flags included. */
export function withExecSeparator(words: string[]): string[] {
  const isFlag = (index: number): boolean =>
    Boolean(words[index]?.startsWith("-")) || words[index - 1] === "--name";
  const [first, second, , command] = [...words.keys()].filter((index) => !isFlag(index));
  if (words[first ?? -1] !== "lab" || words[second ?? -1] !== "exec" || command === undefined)
    return words;
  return words.slice(0, command).includes("--") ? words : words.toSpliced(command, 0, "--");
}
