/** Asks a running daemon. */

import { request as send } from "node:http";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { bodyOf } from "./body.ts";

const TIMEOUT_MS = 10_000;
const COMMAND_TIMEOUT_MS = 300_000;
const MAX_ANSWER_BYTES = 256 * 2 ** 20;

function explain(error: NodeJS.ErrnoException, socket: string): string {
  if (error.code === "ENOENT" || error.code === "ECONNREFUSED") {
    return `braid is not running on ${socket}; start it, or give its --socket`;
  }
  if (error.code === "EACCES") return `only the daemon's owner may use ${socket}; try as root`;
  return `cannot ask the daemon on ${socket}: ${error.message}`;
}

/** With a `command`, it has the daemon do something. */
export function ask<Document>(
  socket: string,
  name: string,
  command?: object,
  method = command ? "POST" : "GET",
): Promise<Document> {
  return new Promise((resolve, reject) => {
    const fail = (...lines: string[]): void =>
      reject(new UserError(lines.map(printable).join("\n")));
    const target = {
      socketPath: socket,
      path: `/v1/${encodeURIComponent(name)}`,
      method,
      timeout: command ? COMMAND_TIMEOUT_MS : TIMEOUT_MS,
    };
    const request = send(target, async (response) => {
      try {
        const body = JSON.parse((await bodyOf(response, MAX_ANSWER_BYTES)) ?? "");
        if (response.statusCode === 200) resolve(body);
        else fail(...(body.faults ?? [body.error]).map(String));
      } catch {
        fail(`the answer on ${socket} is cut short, over 256 MiB, or not braid's`);
        request.destroy();
      }
    });
    request.on("timeout", () => request.destroy(new Error("it does not answer")));
    request.on("error", (error) => fail(explain(error, socket)));
    request.end(command && JSON.stringify(command));
  });
}
