import { BUILT_IN_VIEWS } from "../documents/views.ts";
import { ask } from "../linux/control-client.ts";
import { UserError } from "../text/user-error.ts";
import { printJson } from "./json.ts";
import { status } from "./status.ts";
import { renderView } from "./view-tables.ts";

export function viewNamed(word: string): string {
  return word.toLowerCase().replace(/^neighbors$/, "neighbours");
}

export async function show(options: {
  view: string | undefined;
  socket: string;
  json: boolean;
}): Promise<void> {
  if (!options.view) throw new UserError(`name a view: ${BUILT_IN_VIEWS.join(", ")}`);
  const view = viewNamed(options.view);
  if (view === "status") return status(options);
  const document = await ask<Record<string, unknown[]>>(options.socket, view);
  if (options.json) printJson(document);
  else console.log(renderView(view, document[view] ?? []));
}
