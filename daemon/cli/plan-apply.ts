/** `braid plan apply` and `undo`: asks the mesh's coordinator through this node's daemon, and follows what it does. */
import { setTimeout } from "node:timers/promises";
import { ask } from "../linux/control-client.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { printJson } from "./json.ts";
import { algorithmOf, type PlanFlags, planOptionsOf } from "./plan-options.ts";

const LOOK_MS = 500;

/** The coordinator says at once that it has taken a request up. */
const SILENCE_MS = 60_000;

/** The row of `braid show plan`. */
interface Row {
  coordinator: string | null;
  state: string;
  detail: string | null;
  request: number | null;
  outcome: string | null;
}

export async function commandPlan(verb: "apply" | "undo", flags: PlanFlags): Promise<void> {
  const { socket, json, compare, svg, channels, radios, gateway, seed } = flags;
  if (compare || [svg, channels, radios, gateway, seed].some((each) => each !== undefined))
    throw new UserError(
      `plan ${verb} is for the running mesh, and takes only --algorithm and its settings; for a file of that name, write ./${verb}`,
    );
  const algorithm = flags.algorithm === undefined ? "" : algorithmOf(flags.algorithm, []);
  const { request } = await ask<{ request: number }>(socket, "plan", {
    verb,
    algorithm,
    ...planOptionsOf(flags),
  });
  let [shown, heardAtMs] = ["", performance.now()];
  while (performance.now() - heardAtMs < SILENCE_MS) {
    const [row] = (await ask<{ plan: Row[] }>(socket, "plan")).plan;
    if (row?.request === request) {
      heardAtMs = performance.now();
      const line = printable(`${row.outcome ?? row.state}${row.detail ? `: ${row.detail}` : ""}`);
      if (row.outcome === "failed") throw new UserError(line);
      if (line !== shown && !json) console.log(line);
      shown = line;
      if (row.outcome !== null) return json ? printJson(row) : undefined;
    } else if (shown !== "" && row?.request) {
      throw new UserError("a later request has taken its place; see `braid show plan`");
    }
    await setTimeout(LOOK_MS);
  }
  throw new UserError(
    "the coordinator has fallen silent, and each step that it made stands; see `braid show plan`",
  );
}
