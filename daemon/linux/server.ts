/**
 * The plugins' servers. Clients are few and short-lived, and those that ask the same within a
 * second share one answer, so that no crowd of them costs much time or memory.
 */
import { once } from "node:events";
import { createServer as createHttpServer, type IncomingMessage } from "node:http";
import { createServer, isIP, type Socket } from "node:net";
import type { Reply, Request, ServerOptions } from "../host/servers.ts";
import { parseAddress } from "../net/address.ts";
import { takingTurns } from "./turns.ts";

export const MAX_CLIENTS = 16;
const MAX_REQUEST_BYTES = 8192;
const CLIENT_LIFE_MS = 10_000;
const SHARED_MS = 1000;
const MAX_SHARED = 4;

/** The page loads nothing from elsewhere, and no other site may frame it, embed its files or hold its window. */
const PAGE_HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; worker-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "cross-origin-resource-policy": "same-origin",
  "cross-origin-opener-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
};

type Answerer = (path: string) => Promise<{ type: string; bytes: Buffer } | undefined>;

function isLoopback(address: string | undefined): boolean {
  return address === "::1" || !!address?.startsWith("127.");
}

function sharing(answer: (request: Request) => Promise<Reply | undefined>): Answerer {
  const recent = new Map<string, Awaited<ReturnType<Answerer>>>();
  const ask = takingTurns(async (path) => {
    const reply = await answer({ path, unixTimeS: Math.floor(Date.now() / 1000) });
    const encoded = reply && { type: reply.type, bytes: Buffer.from(reply.body) };
    if (encoded !== undefined && recent.size < MAX_SHARED) {
      recent.set(path, encoded);
      setTimeout(() => recent.delete(path), SHARED_MS).unref();
    }
    return encoded;
  });
  return async (target) => {
    const [path = ""] = target.split("?");
    return recent.get(path) ?? ask(path);
  };
}

/** A web page can have its own name resolve to our address, and so reach a server that is meant to be private. */
function refusal(
  { method, headers, url = "" }: IncomingMessage,
  { address, isPage }: ServerOptions,
): [number, string] | undefined {
  const host = (headers.host ?? "localhost").replace(/:\d+$/, "").replace(/^\[|\]$/g, "");
  if ((isPage || isLoopback(address)) && host.toLowerCase() !== "localhost" && !isIP(host))
    return [403, "ask for localhost, or by address"];
  if (method !== "GET" && method !== "HEAD") return [405, "use GET"];
  // A browser lets another site set a header only after a question that is refused above.
  if (isPage && url.startsWith("/api/") && headers["x-braid"] === undefined)
    return [403, "send the header X-Braid"];
  return undefined;
}

function httpServer(answer: Answerer, options: ServerOptions) {
  return createHttpServer(
    { maxHeaderSize: MAX_REQUEST_BYTES, requireHostHeader: false },
    async (request, response) => {
      const refused = refusal(request, options);
      const found = refused ? undefined : await answer(request.url ?? "");
      const [status, error] = refused ?? [found ? 200 : 404, "not found"];
      const { type, bytes } = found ?? {
        type: "text/plain",
        bytes: Buffer.from(`error: ${error}\n`),
      };
      response.writeHead(status, {
        "content-type": type,
        "content-length": bytes.length,
        "x-content-type-options": "nosniff",
        connection: "close",
        ...(options.isPage && PAGE_HEADERS),
      });
      response.end(bytes);
    },
  );
}

/** Calls back with what has come once there is a line, or no more will come. */
function readFirstLine(socket: Socket, done: (bytes: Buffer) => void): void {
  let bytes = Buffer.of();
  const finish = (): void => {
    socket.pause().off("data", take).off("end", finish);
    done(bytes);
  };
  const take = (chunk: Buffer): void => {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_REQUEST_BYTES) socket.destroy();
    else if (bytes.includes("\n")) finish();
  };
  socket.on("data", take).on("end", finish);
}

export async function openServer(
  options: ServerOptions,
  answer: (request: Request) => Promise<Reply | undefined>,
): Promise<{ close(): void }> {
  const { address, port, accept, answersLines } = options;
  const shared = sharing(answer);
  const http = httpServer(shared, options);
  // A script may close its side once it has asked, as netcat does.
  Object.assign(http, { httpAllowHalfOpen: true });
  const serve = async (socket: Socket, bytes: Buffer): Promise<void> => {
    const [line = ""] = bytes.toString("latin1").split("\n");
    if (answersLines && !/ HTTP\/\d/.test(line)) {
      const reply = await shared(line.trim());
      socket.resume().end(reply?.bytes ?? "error: not found\n", () => socket.destroy());
    } else if (socket.readableEnded) {
      socket.destroy();
    } else {
      socket.unshift(bytes);
      http.emit("connection", socket);
      socket.resume();
    }
  };
  const clients = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const from = parseAddress(socket.remoteAddress?.replace(/^::ffff:(?=.*\.)|%.*/g, "") ?? "");
    // A reset also frees what the kernel holds for a client that does not read.
    const deadline = setTimeout(() => socket.resetAndDestroy(), CLIENT_LIFE_MS);
    clients.add(socket);
    socket
      .on("error", () => {})
      .on("close", () => {
        clearTimeout(deadline);
        clients.delete(socket);
      });
    if (accept !== undefined && from !== accept && !isLoopback(from)) socket.destroy();
    else readFirstLine(socket, (bytes) => void serve(socket, bytes));
  });
  server.maxConnections = MAX_CLIENTS;
  await once(server.listen(port, address), "listening");
  server.on("error", () => {});
  return {
    close() {
      server.close();
      for (const client of clients) client.destroy();
    },
  };
}
