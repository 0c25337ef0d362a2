/** The commands that reach other nodes, through this one's daemon. */
import type { Argv } from "yargs";
import { flag, JSON_OUTPUT, SOCKET, text } from "./options.ts";

const COMMON = {
  identity: {
    ...text("Sign with this SSH key; by default one in ssh-agent, or ~/.ssh/id_ed25519"),
    alias: "i",
    default: process.env.BRAID_IDENTITY || undefined,
  },
  socket: SOCKET,
  json: JSON_OUTPUT,
} as const;

const TRIAL_OPTIONS = {
  "confirm-within": {
    ...text("How long all nodes have to answer again, before it is undone"),
    default: "120s",
  },
  partial: flag("Go on with the others if some node cannot take the change"),
} as const;

const number = (describe: string) => ({ type: "number", requiresArg: true, describe }) as const;
const word = (describe: string) => ({ type: "string", describe }) as const;

const TEST_OPTIONS = {
  time: number("Seconds for each step; by default 10"),
  rate: number("Send UDP at so many Mbit/s; without it, a path's test is by TCP and then UDP"),
  rounds: number("Repeat a link's test so often, up to 10"),
  csv: flag("Print each second as CSV"),
} as const;

const RESERVE_OPTIONS = {
  group: text("Whose booking it is"),
  nodes: text("All radios of these nodes (A,B)"),
  interfaces: text("These radios (A/wlan1,B/wlan1)"),
  channels: text("These channels, in the whole mesh (44,48)"),
  from: {
    ...text("The slot's start: now, 14:30, 2027-03-01T14:30, or with an offset"),
    default: "now",
  },
  until: text("Its end"),
  for: text("Its length, such as 2h; by default 30m"),
} as const;

export function withManageCommands(program: Argv): Argv {
  return program
    .command(
      "on <nodes> <verb> [what]",
      "On other nodes: status, show VIEW, metric NAME, flush, reload, confirm, or test NODE",
      (command) =>
        command
          .positional("nodes", { ...word("Names or addresses (A,B), or all"), demandOption: true })
          .positional("verb", { ...word("What to do"), demandOption: true })
          .positional("what", word("The view, the metric, or the node to test against"))
          .options({ ...TRIAL_OPTIONS, ...TEST_OPTIONS, ...COMMON }),
      async (options) => (await import("./on.ts")).on(options),
    )
    .command(
      "test <first> <second> [third]",
      "Measure the path from A to B; `test link A B` each link, `test isolation A` its radios",
      (command) =>
        command
          .positional("first", { ...word("The sender; or link, or isolation"), demandOption: true })
          .positional("second", { ...word("A node"), demandOption: true })
          .positional("third", word("For a link, its far end"))
          .options({ ...TEST_OPTIONS, ...COMMON }),
      async (options) => (await import("./experiments/test.ts")).test(options),
    )
    .command(
      "push <file>",
      "Spread a configuration or a package, and put it to use",
      (command) =>
        command.positional("file", { ...word("The file"), demandOption: true }).options({
          to: { ...text("Names or addresses (A,B), or all"), default: "all" },
          as: {
            choices: ["config", "package"] as const,
            requiresArg: true,
            describe: "By default, as its name says",
          },
          ...TRIAL_OPTIONS,
          ...COMMON,
        }),
      async (options) => (await import("./push.ts")).push(options),
    )
    .command(
      "content [action] [item] [output]",
      "Keep files in the mesh: add FILE, get NAME [FILE], list, remove NAME",
      (command) =>
        command
          .positional("action", {
            choices: ["add", "get", "list", "remove"] as const,
            default: "list" as const,
            describe: "What to do",
          })
          .positional("item", word("The file to add; or an item's name, or the start of its hash"))
          .positional("output", word("Where to put it; by default its name"))
          .options({
            name: text("Add it under this name; by default the file's"),
            copies: { ...number("How many nodes are to hold it"), default: 2 },
            on: {
              choices: ["random", "gateways"] as const,
              default: "random" as const,
              requiresArg: true,
              describe: "Which",
            },
            force: flag("Replace the file, if it exists"),
            socket: SOCKET,
            json: JSON_OUTPUT,
          }),
      async (options) => (await import("./content.ts")).content(options),
    )
    .command(
      "reserve [action] [id]",
      "Book nodes, interfaces and channels; or list, free, cancel ID",
      (command) =>
        command
          .positional("action", {
            choices: ["add", "list", "free", "cancel"] as const,
            describe: "By default add, or without a group list",
          })
          .positional("id", word("The booking to cancel"))
          .options({ ...RESERVE_OPTIONS, ...COMMON }),
      async (options) => (await import("./reserve.ts")).reserve(options),
    );
}
