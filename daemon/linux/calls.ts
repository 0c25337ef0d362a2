/** Requests that each get an answer of their own, within limits of size and rate. */
import type { IncomingMessage } from "node:http";
import type { Reply, Request } from "../host/servers.ts";
import type { Endpoint } from "../net/address.ts";
import { bodyOf } from "./body.ts";

export const MAX_CALL_BYTES = 65_536;

/** A whole mesh may come from its gateway's one address. */
export const CALLS_PER_S = { ofClient: 25, ofAll: 100 };

export function complaint(status: number, error: string): Reply {
  return { status, type: "text/plain", body: `error: ${error}\n` };
}

export function takingCalls(
  answer: (request: Request) => Promise<Reply | undefined>,
): (request: IncomingMessage, client: Endpoint) => Promise<Reply | undefined> {
  let second = { sinceMs: 0, calls: 0, byClient: new Map<string, number>() };
  const isTooMany = ({ address }: Endpoint): boolean => {
    const nowMs = performance.now();
    if (nowMs - second.sinceMs >= 1000) second = { sinceMs: nowMs, calls: 0, byClient: new Map() };
    const calls = second.byClient.get(address) ?? 0;
    if (calls >= CALLS_PER_S.ofClient || second.calls >= CALLS_PER_S.ofAll) return true;
    second.byClient.set(address, calls + 1);
    second.calls++;
    return false;
  };
  return async (request, client) => {
    if (client.address === "") return complaint(400, "the connection has been reset");
    if (isTooMany(client)) return complaint(503, "too many requests; try again in a second");
    const body = await bodyOf(request, MAX_CALL_BYTES).catch(() => undefined);
    if (body === undefined) return complaint(413, `the body is over ${MAX_CALL_BYTES} bytes`);
    const [, path = "", query = ""] = /^([^?]*)\??(.*)$/s.exec(request.url ?? "") ?? [];
    const [type = ""] = (request.headers["content-type"] ?? "").toLowerCase().split(";");
    const method = request.method === "POST" ? "POST" : "GET";
    const port = request.socket.localPort ?? 0;
    return answer({
      path,
      unixTimeS: Math.floor(Date.now() / 1000),
      call: { method, query, type: type.trim(), body, client, port },
    });
  };
}
