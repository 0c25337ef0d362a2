/**
 * The plugins' servers. Clients are few and short-lived, and those that ask the same within a
 * second share one answer, so that no crowd of them costs much time or memory.
 */
import { once } from "node:events";
import { createServer as createHttpServer, type IncomingMessage } from "node:http";
import { createServer, isIP, type Socket } from "node:net";
import type { Reply, Request, ServerOptions } from "../host/servers.ts";
import { type Endpoint, parseAddress } from "../net/address.ts";
import { complaint, takingCalls } from "./calls.ts";
import { takingTurns } from "./turns.ts";

export const MAX_CLIENTS = 16;

/** Where it takes calls, strangers may come, and none of them may take all places. */
const MAX_CALLERS = 128;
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

type Answerer = (path: string) => Promise<Reply | undefined>;

function isLoopback(address: string | undefined): boolean {
  return address === "::1" || !!address?.startsWith("127.");
}

function clientOf({ remoteAddress = "", remotePort: port = 0 }: Socket): Endpoint {
  return { address: parseAddress(remoteAddress.replace(/^::ffff:(?=.*\.)|%.*/g, "")) ?? "", port };
}

function sharing(answer: (request: Request) => Promise<Reply | undefined>): Answerer {
  const recent = new Map<string, Awaited<ReturnType<Answerer>>>();
  const ask = takingTurns(async (path) => {
    const reply = await answer({ path, unixTimeS: Math.floor(Date.now() / 1000) });
    const encoded = reply && { type: reply.type, body: Buffer.from(reply.body) };
    if (encoded !== undefined && recent.size < MAX_SHARED) {
      recent.set(path, encoded);
      setTimeout(() => recent.delete(path), SHARED_MS).unref();
    }
    return encoded;
  });
  return async (target) => {
    const [path = ""] = target.split("?");
    return recent.get(path) ?? ask(path) ?? complaint(503, "too many questions wait; try again");
  };
}

/** A web page can have its own name resolve to our address, and so reach a server that is meant to be private. */
function refusal(
  { method, headers, url = "" }: IncomingMessage,
  { address, isPage, takesCalls }: ServerOptions,
): Reply | undefined {
  const host = (headers.host ?? "localhost").replace(/:\d+$/, "").replace(/^\[|\]$/g, "");
  if ((isPage || isLoopback(address)) && host.toLowerCase() !== "localhost" && !isIP(host))
    return complaint(403, "ask for localhost, or by address");
  if (method !== "GET" && method !== "HEAD" && !(takesCalls && method === "POST"))
    return complaint(405, takesCalls ? "use GET or POST" : "use GET");
  // A browser lets another site set a header only after a question that is refused above.
  if (isPage && url.startsWith("/api/") && headers["x-braid"] === undefined)
    return complaint(403, "send the header X-Braid");
  return undefined;
}

function httpServer(
  answer: (request: IncomingMessage) => Promise<Reply | undefined>,
  options: ServerOptions,
) {
  return createHttpServer(
    { maxHeaderSize: MAX_REQUEST_BYTES, requireHostHeader: false },
    async (request, response) => {
      const reply =
        refusal(request, options) ?? (await answer(request)) ?? complaint(404, "not found");
      const { status = 200, type, body } = reply;
      response.writeHead(status, {
        "content-type": type,
        "content-length": Buffer.byteLength(body),
        "x-content-type-options": "nosniff",
        connection: "close",
        ...(status === 503 && { "retry-after": "1" }),
        ...(options.isPage && PAGE_HEADERS),
      });
      response.end(body);
    },
  );
}

/** Calls back with what has come once there is a line, too much for one, or no more will come. */
function readFirstLine(socket: Socket, done: (bytes: Buffer) => void): void {
  let bytes = Buffer.of();
  const finish = (): void => {
    socket.pause().off("data", take).off("end", finish);
    done(bytes);
  };
  const take = (chunk: Buffer): void => {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.includes("\n") || bytes.length > MAX_REQUEST_BYTES) finish();
  };
  socket.on("data", take).on("end", finish);
}

async function securing({
  certificate: cert,
  key,
}: NonNullable<ServerOptions["tls"]>): Promise<(socket: Socket) => Socket> {
  const { createSecureContext, TLSSocket } = await import("node:tls");
  const secureContext = createSecureContext({ cert, key });
  return (socket) => new TLSSocket(socket, { isServer: true, secureContext }).on("error", () => {});
}

export async function openServer(
  options: ServerOptions,
  answer: (request: Request) => Promise<Reply | undefined>,
): Promise<{ close(): void }> {
  const { address, port, accept, answersLines, takesCalls, tls } = options;
  const [shared, take] = [sharing(answer), takingCalls(answer)];
  const http = httpServer(
    (request) => (takesCalls ? take(request, clientOf(request.socket)) : shared(request.url ?? "")),
    options,
  );
  const secured = tls && (await securing(tls));
  // A script may close its side once it has asked, as netcat does.
  Object.assign(http, { httpAllowHalfOpen: true });
  const serve = async (socket: Socket, bytes: Buffer): Promise<void> => {
    const [line = ""] = bytes.toString("latin1").split("\n");
    if (answersLines && line.length <= MAX_REQUEST_BYTES && !/ HTTP\/\d/.test(line)) {
      const reply = await shared(line.trim());
      socket.resume().end(reply?.body ?? "error: not found\n", () => socket.destroy());
    } else if (socket.readableEnded) {
      socket.destroy();
    } else {
      socket.unshift(bytes);
      http.emit("connection", socket);
      socket.resume();
    }
  };
  const clients = new Map<Socket, string>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const from = clientOf(socket).address;
    // A reset also frees what the kernel holds for a client that does not read.
    const deadline = setTimeout(
      () => (secured ? socket.destroy() : socket.resetAndDestroy()),
      CLIENT_LIFE_MS,
    );
    clients.set(socket, from);
    socket
      .on("error", () => {})
      .on("close", () => {
        clearTimeout(deadline);
        clients.delete(socket);
      });
    const isGreedy = [...clients.values()].filter((each) => each === from).length > MAX_CLIENTS;
    if (isGreedy || (accept !== undefined && from !== accept && !isLoopback(from)))
      socket.destroy();
    else if (secured) http.emit("connection", secured(socket));
    else readFirstLine(socket, (bytes) => void serve(socket, bytes));
  });
  server.maxConnections = takesCalls ? MAX_CALLERS : MAX_CLIENTS;
  await once(server.listen(port, address), "listening");
  server.on("error", () => {});
  return {
    close() {
      server.close();
      for (const client of clients.keys()) client.destroy();
    },
  };
}
