/** The command line. Each command's code is loaded only when it is run. */

import yargs, { type FallbackCompletionFunction } from "yargs";
import { BUILT_IN_VIEWS } from "../documents/views.ts";
import { VERSION } from "../version.ts";
import { reportingErrors } from "./errors.ts";
import { labCommands, withExecSeparator } from "./lab.ts";
import { withManageCommands } from "./manage-commands.ts";
import {
  CAPACITY_OPTIONS,
  CHANNEL_OPTIONS,
  CONFIG,
  JSON_OUTPUT,
  PLAN_OPTIONS,
  SCENARIO,
  SCENARIO_OPTIONS,
  SOCKET,
  STATE_DIR,
} from "./options.ts";
import { withSetupCommands } from "./setup-commands.ts";

// `braid show routes | head` is no error.
process.stdout.on("error", () => {});

/** The words are "braid", the command, and the one being typed. */
const complete: FallbackCompletionFunction = (_word, { _: words }, usual, done) =>
  words.at(-2) === "show" ? done([...BUILT_IN_VIEWS]) : usual();

const program = withManageCommands(
  withSetupCommands(yargs(withExecSeparator(process.argv.slice(2)))),
)
  .scriptName("braid")
  .locale("en")
  .usage("$0 COMMAND")
  .parserConfiguration({
    "populate--": true,
    "duplicate-arguments-array": false,
    "parse-positional-numbers": false,
  })
  .command(
    "run",
    "Run the daemon in the foreground",
    {
      config: CONFIG,
      socket: SOCKET,
      "state-dir": STATE_DIR,
      "fall-back": {
        type: "boolean",
        default: false,
        describe: "If the file is faulty, run on the last good configuration",
      },
    },
    async (options) => {
      (await import("../linux/engine.ts")).spareMemory();
      await (await import("./run.ts")).run(options);
    },
  )
  .command("check", "Check a configuration file", { config: CONFIG }, async (options) =>
    (await import("./check.ts")).check(options),
  )
  .command(
    "status",
    "Summarise the running daemon",
    { socket: SOCKET, json: JSON_OUTPUT },
    async (options) => (await import("./status.ts")).status(options),
  )
  .command(
    "show [view]",
    "Show a view, such as links or routes",
    (command) =>
      command.positional("view", { type: "string" }).options({ socket: SOCKET, json: JSON_OUTPUT }),
    async (options) => (await import("./show.ts")).show(options),
  )
  .command(
    "top",
    "Watch each link's rates, loss and queue",
    {
      socket: SOCKET,
      interval: {
        type: "number",
        requiresArg: true,
        default: 1,
        describe: "Seconds between updates",
      },
      count: { type: "number", requiresArg: true, describe: "Print this many tables, and exit" },
    },
    async (options) => (await import("./top.ts")).top(options),
  )
  .command("channel", "Move radios to another channel, safely", (channel) =>
    channel
      .command(
        "set <channel>",
        "Move one link, one radio's cell, or the whole mesh",
        (command) =>
          command
            .positional("channel", {
              type: "number",
              demandOption: true,
              describe: "The new channel",
            })
            .options(CHANNEL_OPTIONS),
        async (options) => (await import("./channel.ts")).setChannel(options),
      )
      .demandCommand(1, "name a channel command"),
  )
  .command(
    "capacity [scenario]",
    "Say what the running mesh, or a file's, can carry; and what if",
    (command) =>
      command
        .positional("scenario", { type: "string", describe: SCENARIO.describe })
        .options(CAPACITY_OPTIONS),
    async (options) => (await import("./capacity.ts")).capacity(options),
  )
  .command(
    "plan [scenario]",
    "Plan the channels of the running mesh or a file's; `plan apply` and `plan undo` act",
    (command) =>
      command
        .positional("scenario", {
          type: "string",
          describe: `${SCENARIO.describe}; or apply, or undo`,
        })
        .options(PLAN_OPTIONS),
    async (options) => (await import("./plan.ts")).plan(options),
  )
  .command("keygen", "Print a new mesh key", {}, async () => (await import("./keygen.ts")).keygen())
  .command(
    "cleanup",
    "Remove what a crashed daemon left in the kernel",
    { socket: SOCKET },
    async (options) => (await import("./cleanup.ts")).cleanup(options),
  )
  .command(
    "sim <scenario>",
    "Simulate a mesh",
    (command) =>
      command.positional("scenario", SCENARIO).options({
        ...SCENARIO_OPTIONS,
        routes: { type: "string", requiresArg: true, describe: "Print this node's routes" },
        duration: {
          type: "number",
          requiresArg: true,
          describe: "Simulated seconds; by default until routes settle",
        },
        json: JSON_OUTPUT,
      }),
    async (options) => (await import("./sim.ts")).sim(options),
  )
  .command("lab", "Run real daemons over emulated air", labCommands)
  .completion("completion", "Print a completion script for bash or zsh", complete)
  .demandCommand(1, "name a command")
  .recommendCommands()
  .strict()
  .version(VERSION)
  .alias("h", "help")
  .wrap(Math.min(process.stdout.columns || 80, 100))
  .fail((message, error) => {
    if (!message) throw error;
    process.stderr.write(`braid: ${message}\nSee \`braid --help\`.\n`);
    process.exit(2);
  });

await reportingErrors(() => program.parseAsync());
