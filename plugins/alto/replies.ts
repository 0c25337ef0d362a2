import type { Reply } from "../../daemon/plugin/contract.ts";

/** A request that is turned down, with an HTTP status. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, cause: string) {
    super(cause);
    this.status = status;
  }
}

export function json(document: object, type = "application/json", status = 200): Reply {
  return { status, type, body: `${JSON.stringify(document)}\n` };
}
