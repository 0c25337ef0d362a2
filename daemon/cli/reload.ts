import { describeChange } from "../config/changes.ts";
import type { ReloadDocument } from "../reload/reloader.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { ask, printJson } from "./client.ts";

const UNITS_S: Record<string, number> = { s: 1, m: 60, min: 60, h: 3600 };

function secondsOf(text: string): number {
  const [, count, unit = "s"] = /^(\d{1,6}) ?(s|m|min|h)?$/.exec(text.trim().toLowerCase()) ?? [];
  const seconds = Number(count) * (UNITS_S[unit] ?? 1);
  if (seconds >= 1 && seconds <= 86_400) return seconds;
  throw new UserError("--confirm-within needs a time from 1s to 24h, such as 60s or 5m");
}

export async function reload(options: {
  socket: string;
  json: boolean;
  confirmWithin: string | undefined;
}): Promise<void> {
  const { confirmWithin } = options;
  const request = confirmWithin === undefined ? {} : { confirm_within_s: secondsOf(confirmWithin) };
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
