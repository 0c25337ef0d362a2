/** The requests that concern the configuration rather than the router. */
import * as z from "zod/mini";
import type { Reloader, Revision } from "../reload/reloader.ts";
import { UserError } from "../text/user-error.ts";
import { type Answer, command } from "./command.ts";

const reloadRequest = z.strictObject({
  confirm_within_s: z.optional(z.number().check(z.gte(1), z.lte(86_400))),
});

async function outcomeOf(job: Promise<object>): Promise<Answer> {
  try {
    return { status: 200, body: await job };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const lines = error.message.split("\n");
    return { status: 409, body: { error: lines[0], faults: lines } };
  }
}

/** Undefined for any other request. */
export async function answerReload<Loaded extends Revision>(
  reloader: Reloader<Loaded>,
  method: string,
  target: string,
  body: string,
): Promise<Answer | undefined> {
  if (method !== "POST") return undefined;
  if (target === "/v1/confirm")
    return outcomeOf(reloader.confirm().then(() => ({ confirmed: true })));
  if (target !== "/v1/reload") return undefined;
  return command(reloadRequest, '{"confirm_within_s": 60}', body || "{}", (request) =>
    outcomeOf(reloader.reload(request.confirm_within_s)),
  );
}
