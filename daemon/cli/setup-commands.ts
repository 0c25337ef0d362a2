/** The commands by which an operator sets a router up, changes it and mends it. */
import type { Argv } from "yargs";
import { CONFIG, FORMAT, flag, JSON_OUTPUT, SOCKET, STATE_DIR, text } from "./options.ts";

const INIT_OPTIONS = {
  config: CONFIG,
  country: text("Whose rules the radios follow, such as DE"),
  mode: {
    choices: ["mesh", "ibss"],
    requiresArg: true,
    describe: "802.11s, or IBSS if any router is a Raspberry Pi",
  },
  interface: text("Use these (A,B), even if they are in use or no radios"),
  join: {
    ...text("Take the mesh's settings from this output of `braid invite`; - is standard input"),
    nargs: 1,
  },
  gateway: flag("Offer this router's Internet to the mesh"),
  format: FORMAT,
  force: flag("Replace a configuration, and keep a copy of it"),
} as const;

export function withSetupCommands(program: Argv): Argv {
  return program
    .command(
      "init",
      "Write a first configuration and a key",
      (command) => command.options(INIT_OPTIONS).conflicts("join", "mode"),
      async (options) => (await import("./init.ts")).init(options),
    )
    .command(
      "invite",
      "Print what another router needs to join, key included",
      { config: CONFIG },
      async (options) => (await import("./init.ts")).invite(options),
    )
    .command(
      "import <file>",
      "Print the equivalent of an olsrd configuration",
      (command) =>
        command
          .positional("file", {
            type: "string",
            demandOption: true,
            describe: "olsrd.conf, or /etc/config/olsrd",
          })
          .options({ format: { ...FORMAT, default: "toml" as const } }),
      async (options) => (await import("./import.ts")).importOlsrd(options),
    )
    .command(
      "doctor",
      "Look for what keeps braid from working",
      { config: CONFIG, socket: SOCKET, "state-dir": STATE_DIR, json: JSON_OUTPUT },
      async (options) => (await import("./doctor.ts")).doctor(options),
    )
    .command(
      "reload",
      "Apply the configuration file, and show what has changed",
      {
        "confirm-within": text(
          "Undo it unless `braid confirm` follows within this time, such as 60s",
        ),
        socket: SOCKET,
        json: JSON_OUTPUT,
      },
      async (options) => (await import("./reload.ts")).reload(options),
    )
    .command(
      "confirm",
      "Keep a configuration that is on trial",
      { socket: SOCKET },
      async (options) => (await import("./reload.ts")).confirm(options),
    )
    .command(
      "why <destination>",
      "Explain the route, bundle, label and class in use",
      (command) =>
        command
          .positional("destination", {
            type: "string",
            demandOption: true,
            describe: "An address, or a node's name",
          })
          .options({
            dscp: {
              type: "number",
              requiresArg: true,
              default: 0,
              describe: "Of the packets in question",
            },
            socket: SOCKET,
            json: JSON_OUTPUT,
          }),
      async (options) => (await import("./why.ts")).why(options),
    );
}
