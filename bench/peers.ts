/** Starts other routing daemons, from PATH, on a lab's nodes. */
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import type { Lab } from "../lab/netns/lab.ts";
import { LAB_ENVIRONMENT } from "../lab/netns/namespaces.ts";
import type { ScenarioNode } from "../lab/scenario/scenario.ts";

export function startOlsrd(
  lab: Lab,
  node: ScenarioNode,
  settings = "",
  interfaceSettings = "",
): void {
  const interfaces = node.radios.map(({ name }) => `"${name}"`).join(" ");
  const path = lab.file(node, "olsrd.conf");
  const lines = [
    "DebugLevel 0",
    `LockFile "${lab.file(node, "olsrd.lock")}"`,
    settings,
    `Interface ${interfaces} {\n${interfaceSettings}\n}`,
  ];
  writeFileSync(path, `${lines.join("\n")}\n`);
  lab.startInBackground(node, ["olsrd", "-f", path, "-nofork"], lab.file(node, "peer.log"));
}

function startBabeld(lab: Lab, node: ScenarioNode): void {
  const files = [
    "-c",
    "/dev/null",
    "-I",
    lab.file(node, "babeld.pid"),
    "-S",
    lab.file(node, "babeld.state"),
  ];
  const interfaces = node.radios.map(({ name }) => name);
  lab.startInBackground(
    node,
    ["babeld", "-w", ...files, ...interfaces],
    lab.file(node, "peer.log"),
  );
}

/** `plain` is braid with its packet path off: OLSR and ordinary kernel routes. */
export type Contender = "braid" | "plain" | "babeld" | "olsrd";

export function onPath(program: string): boolean {
  return spawnSync("sh", ["-c", `command -v ${program}`], { env: LAB_ENVIRONMENT }).status === 0;
}

export function contenders(): Contender[] {
  if (process.argv.includes("--alone")) return ["braid"];
  return ["braid", "plain", ...(["babeld", "olsrd"] as const).filter(onPath)];
}

/** Every daemon runs with its default settings. */
export async function startOn(lab: Lab, node: ScenarioNode, contender: Contender): Promise<void> {
  if (contender === "olsrd") startOlsrd(lab, node);
  else if (contender === "babeld") startBabeld(lab, node);
  else await lab.startDaemon(node);
}
