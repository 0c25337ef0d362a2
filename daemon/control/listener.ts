/** The control socket: HTTP and JSON on a Unix socket that only its owner can open. */
import { lstatSync, mkdirSync, rmSync } from "node:fs";
import { createServer, type IncomingMessage, type Server } from "node:http";
import { connect } from "node:net";
import { dirname } from "node:path";
import { causeOf } from "../host/log.ts";
import { UserError } from "../text/user-error.ts";
import type { Answer } from "./api.ts";

const MAX_PATH_BYTES = 107;
const MAX_CLIENTS = 32;
const MAX_HEADER_BYTES = 8192;
const MAX_BODY_BYTES = 4096;
const CLIENT_TIMEOUT_MS = 10_000;

/** False only when it is certain that nobody listens there. */
export function isServed(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect(path, () => {
      probe.destroy();
      resolve(true);
    });
    probe.on("error", (error: NodeJS.ErrnoException) => resolve(error.code === "EAGAIN"));
  });
}

export async function refuseIfServed(path: string): Promise<void> {
  if (!(await isServed(path))) return;
  throw new UserError(`braid is already running on ${path}; stop it first`);
}

/** Removes what a crash left behind, and nothing else. */
export function removeStaleSocket(path: string): void {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (found === undefined) return;
  if (!found.isSocket()) throw new UserError(`${path} is not a socket; choose another --socket`);
  rmSync(path);
}

async function bind(server: Server, path: string): Promise<void> {
  mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
  removeStaleSocket(path);
  const umask = process.umask(0o177);
  try {
    await new Promise<void>((resolve, reject) => server.on("error", reject).listen(path, resolve));
  } finally {
    process.umask(umask);
  }
}

/** Undefined if it is too long. */
async function bodyOf(request: IncomingMessage): Promise<string | undefined> {
  let body = Buffer.of();
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    body = Buffer.concat([body, chunk]);
    if (body.length > MAX_BODY_BYTES) return undefined;
  }
  return body.toString();
}

export interface Listener {
  close(): void;
}

export async function listen(
  path: string,
  answer: (method: string, target: string, body: string) => Answer | Promise<Answer>,
): Promise<Listener> {
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) {
    throw new UserError(
      `the socket's path is over ${MAX_PATH_BYTES} bytes; choose a shorter --socket`,
    );
  }
  await refuseIfServed(path);
  const server = createServer({ maxHeaderSize: MAX_HEADER_BYTES }, async (request, response) => {
    let reply: Answer;
    try {
      const body = await bodyOf(request);
      // A channel change takes its time, and has deadlines of its own.
      request.socket.setTimeout(0);
      reply =
        body === undefined
          ? { status: 413, body: { error: `the body is over ${MAX_BODY_BYTES} bytes` } }
          : await answer(request.method ?? "", request.url ?? "", body);
    } catch (error) {
      reply = { status: 500, body: { error: causeOf(error) } };
    }
    request.socket.setTimeout(CLIENT_TIMEOUT_MS);
    response.writeHead(reply.status, { "content-type": "application/json", connection: "close" });
    response.end(`${JSON.stringify(reply.body)}\n`);
  });
  server.maxConnections = MAX_CLIENTS;
  server.timeout = CLIENT_TIMEOUT_MS;
  try {
    await bind(server, path);
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(`cannot listen on ${path}: ${causeOf(error)}; choose another --socket`);
  }
  return {
    close: () => {
      server.close();
      server.closeAllConnections();
    },
  };
}
