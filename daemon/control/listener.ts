/** The control socket: HTTP and JSON on a Unix socket that only its owner can open. */

import { lstatSync, mkdirSync, rmSync } from "node:fs";
import { createServer, type Server } from "node:http";
import { connect } from "node:net";
import { dirname } from "node:path";
import { causeOf } from "../host/log.ts";
import { bodyOf } from "../linux/body.ts";
import { takingTurns } from "../linux/turns.ts";
import { UserError } from "../text/user-error.ts";
import type { Answer } from "./command.ts";

const MAX_PATH_BYTES = 107;
const MAX_CLIENTS = 32;
const MAX_HEADER_BYTES = 8192;
const MAX_BODY_BYTES = 4096;

/** Of a PUT, which is a POST with a piece of a file. */
const MAX_UPLOAD_BYTES = 256 * 1024;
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

interface Encoded {
  status: number;
  bytes: Buffer;
}

function encoded({ status, body }: Answer): Encoded {
  return { status, bytes: Buffer.from(`${JSON.stringify(body)}\n`) };
}

function failure(status: number, error: string): Encoded {
  return encoded({ status, body: { error } });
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
  const reply = async (method: string, target: string, body: string): Promise<Encoded> => {
    try {
      return encoded(await answer(method, target, body));
    } catch (error) {
      return failure(500, causeOf(error));
    }
  };
  const look = takingTurns((target) => reply("GET", target, ""));
  const server = createServer({ maxHeaderSize: MAX_HEADER_BYTES }, async (request, response) => {
    const { method = "", url = "", socket } = request;
    const maxBytes = method === "PUT" ? MAX_UPLOAD_BYTES : MAX_BODY_BYTES;
    const body = await bodyOf(request, maxBytes).catch(() => undefined);
    // A channel change takes its time, and has deadlines of its own.
    socket.setTimeout(0);
    const given =
      body === undefined
        ? failure(413, `the body is over ${maxBytes} bytes`)
        : await (method === "GET" ? look(url) : reply(method, url, body));
    const { status, bytes } = given ?? failure(503, "too many questions wait; try again");
    socket.setTimeout(CLIENT_TIMEOUT_MS);
    response.writeHead(status, { "content-type": "application/json", connection: "close" });
    response.end(bytes);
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
