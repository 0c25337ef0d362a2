import { describeChange } from "../config/changes.ts";
import { ask } from "../linux/control-client.ts";
import type { ReloadDocument } from "../reload/reloader.ts";
import { printable } from "../text/printable.ts";
import { printJson } from "./json.ts";
import { confirmWithinS } from "./times.ts";

export async function reload(options: {
  socket: string;
  json: boolean;
  confirmWithin: string | undefined;
}): Promise<void> {
  const { confirmWithin } = options;
  const request =
    confirmWithin === undefined ? {} : { confirm_within_s: confirmWithinS(confirmWithin) };
  const result = await ask<ReloadDocument>(options.socket, "reload", request);
  if (options.json) return printJson(result);
  for (const change of result.changes) console.log(printable(describeChange(change)));
  if (result.changes.length === 0) console.log("nothing has changed");
  if (result.confirm_within_s !== null)
    console.log(
      `on trial: run \`braid confirm\` within ${result.confirm_within_s} s, or it is undone`,
    );
}

export async function confirm(options: { socket: string }): Promise<void> {
  await ask(options.socket, "confirm", {});
  console.log("confirmed");
}
