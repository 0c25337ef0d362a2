/** The man pages: braid(8) from the program's own help, and braid.toml(5) from the reference. */
import { readFileSync } from "node:fs";
import { VERSION } from "../daemon/version.ts";
import { run } from "./shell.ts";
import { source } from "./tree.ts";

function escaped(text: string): string {
  return text
    .replaceAll("\\", "\\e")
    .replaceAll("-", "\\-")
    .replace(
      /[^\n -~]/gu,
      (sign) => `\\[u${sign.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}]`,
    )
    .replace(/^[.']/gm, "\\&$&");
}

function fromMarkdown(text: string): string {
  return escaped(text.replace(/\[([^\]]*)\]\([^)]*\)/g, "$1")).replace(/`([^`]*)`/g, "\\fB$1\\fR");
}

function page(name: string, section: number, purpose: string, body: string[]): string {
  const head = [
    `.TH ${name.toUpperCase()} ${section} "" "braid ${VERSION}"`,
    ".ad l",
    ".SH NAME",
    `${name} \\- ${purpose}`,
  ];
  return `${[...head, ...body].join("\n")}\n`;
}

/** A command's help, and that of the commands below it. */
async function helpOf(words: readonly string[]): Promise<string[]> {
  const help = await run([process.execPath, source("bin/braid.js"), ...words, "--help"]);
  const below = [
    ...help.matchAll(new RegExp(`^  ${["braid", ...words].join(" ")} ([a-z-]+)`, "gm")),
  ];
  const parts = words.length === 0 ? [] : [`.SS ${escaped(["braid", ...words].join(" "))}`];
  const lines = help
    .split("\n")
    .filter((line) => words.length === 0 || !/--(version|help) /.test(line));
  // Columns of 80 do not fit a page with its margins.
  parts.push(
    ".in 0",
    ".nf",
    escaped(
      lines
        .join("\n")
        .replace(/ {3,}(\[.*\])$/gm, " $1")
        .trim(),
    ),
    ".fi",
    ".in",
  );
  for (const [, name = ""] of below) parts.push(...(await helpOf([...words, name])));
  return parts;
}

function tagged(entries: Record<string, string>): string[] {
  return Object.entries(entries).flatMap(([tag, text]) => [
    ".TP",
    `.B ${escaped(tag)}`,
    fromMarkdown(text),
  ]);
}

export async function programPage(): Promise<string> {
  return page("braid", 8, "route a mesh over all radios at once", [
    ".SH DESCRIPTION",
    "braid bundles the links to each neighbour, chooses channels with the mesh, and speaks OLSR.",
    fromMarkdown("Begin with `braid init`, `braid doctor` and `systemctl start braid`."),
    ".SH COMMANDS",
    ...(await helpOf([])),
    ".SH SIGNALS",
    ...tagged({
      "SIGTERM, SIGINT": "Take braid out of the kernel, and exit.",
      SIGUSR2: "Exit, and leave the kernel forwarding.",
      SIGHUP: "Reload the configuration.",
    }),
    ".SH EXIT STATUS",
    "1 for a failure, and 2 for bad usage.",
    ".SH FILES",
    ...tagged({
      "/etc/braid/braid.toml": "The configuration.",
      "/etc/braid/mesh.key": "The mesh key.",
      "/var/lib/braid": "The last good configuration and channels.",
      "/run/braid/braid.sock": "The control socket.",
    }),
    ".SH SEE ALSO",
    "\\fBbraid.toml\\fR(5), and the manual in /usr/share/doc/braid*/",
  ]);
}

export function configurationPage(): string {
  const [, reference = ""] = readFileSync(source("docs/configuration.md"), "utf8").split(
    "## Reference",
  );
  const settings = reference.split("\n").flatMap((line) => {
    if (line.startsWith("### ")) return `.SS ${fromMarkdown(line.slice(4))}`;
    if (!line.startsWith("| `")) return [];
    const [key, values, preset, effect = ""] = line.slice(2, -2).split(" | ");
    return [
      ".TP",
      fromMarkdown(`${key}${preset?.trim() ? ` = ${preset}` : ""}`),
      fromMarkdown(`${effect} Takes ${values}.`),
    ];
  });
  return page("braid.toml", 5, "the configuration of the braid mesh daemon", [
    ".SH DESCRIPTION",
    fromMarkdown(
      "One `[[interface]]` with a `name` is a complete configuration. `braid check` lists a file's faults, and `braid reload` applies it.",
    ),
    ".SH SETTINGS",
    ...settings,
    ".SH SEE ALSO",
    "\\fBbraid\\fR(8)",
  ]);
}
