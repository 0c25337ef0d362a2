/** What the `braid lab` commands do. */
import { once } from "node:events";
import { constants } from "node:os";
import { setTimeout } from "node:timers/promises";
import { Lab, takeDown } from "../../lab/netns/lab.ts";
import { withLab } from "../../lab/netns/session.ts";
import { actionFaults } from "../../lab/scenario/actions.ts";
import { loadScenario, type ScenarioOptions } from "../../lab/scenario/load.ts";
import type { ScenarioNode } from "../../lab/scenario/scenario.ts";
import { actionSchema } from "../../lab/scenario/schema.ts";
import { checkAgainst } from "../config/faults.ts";
import { counted, printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { type Column, renderTable } from "./table.ts";

const FOREVER_MS = 2 ** 31 - 1;

async function play(lab: Lab): Promise<void> {
  const { events, durationS } = lab.scenario;
  const startMs = performance.now();
  const until = (seconds: number): Promise<void> =>
    setTimeout(Math.max(0, startMs + seconds * 1000 - performance.now()));
  console.log("Ctrl-C takes the lab down.");
  for (const event of events.filter(({ at_s }) => at_s > 0)) {
    await until(event.at_s);
    console.log(
      printable(
        `${event.at_s} s: ${event.action} ${[event.between, event.node].flat().join(" ").trim()}`,
      ),
    );
    await lab.act(event);
  }
  await (durationS === undefined ? setTimeout(FOREVER_MS) : until(durationS));
}

export async function up(
  options: ScenarioOptions & { name: string; stay: boolean | undefined },
): Promise<void> {
  const scenario = loadScenario(options);
  const job = async (lab: Lab): Promise<void> => {
    await lab.startDaemons();
    for (const event of scenario.events.filter(({ at_s }) => at_s === 0)) await lab.act(event);
    const columns: Column<ScenarioNode>[] = [
      { title: "NODE", cell: (node) => node.name },
      { title: "ADDRESS", cell: (node) => node.address },
      { title: "CHANNELS", cell: (node) => node.radios.map(({ channel }) => channel).join(" ") },
      { title: "LOG", cell: (node) => lab.file(node, "braid.log") },
    ];
    console.log(renderTable(columns, scenario.nodes));
    if (options.stay) return play(lab);
    const later = scenario.events.filter(({ at_s }) => at_s > 0).length;
    if (later > 0)
      console.log(
        `Without --stay, the scenario's ${counted(later, "later event")} will not happen.`,
      );
    const name = lab.name === "lab" ? "" : ` --name ${lab.name}`;
    console.log(
      printable(`Try \`braid lab exec${name} ${scenario.nodes[0]?.name} braid status\`.`),
    );
    console.log(`\`braid lab down${name}\` removes the lab.`);
  };
  await withLab(options.name, scenario, job, !options.stay);
}

export async function exec(name: string, node: string, command: string[]): Promise<void> {
  const lab = Lab.open(name);
  const child = lab.spawn(
    lab.node(node),
    command.length > 0 ? command : [process.env.SHELL ?? "sh"],
    { stdio: "inherit" },
  );
  // The terminal sends Ctrl-C to the command as well; we stay to pass on how it ended.
  process.on("SIGINT", () => {});
  process.on("SIGTERM", () => child.kill("SIGTERM"));
  const [status, signal] = (await once(child, "exit")) as [number | null, NodeJS.Signals];
  process.exitCode = status ?? 128 + constants.signals[signal];
}

export function down(name: string): void {
  console.log(takeDown(name) ? `the lab "${name}" is down` : `no lab named "${name}" was up`);
}

export async function act(name: string, given: object): Promise<void> {
  const lab = Lab.open(name);
  const checked = checkAgainst(actionSchema, { at_s: 0, ...given });
  const faults =
    "faults" in checked
      ? checked.faults.map(({ message }) => message)
      : actionFaults(lab.scenario, checked.value);
  if ("faults" in checked || faults.length > 0)
    throw new UserError(faults.map(printable).join("\n"));
  await lab.act(checked.value);
}
