/** The client of server.ts. */
import { once } from "node:events";
import { type IncomingMessage, request as send } from "node:http";
import type { Endpoint } from "../net/address.ts";

const PATIENCE_MS = 12_000;

export async function download(
  { address, port }: Endpoint,
  path: string,
  maxBytes: number,
  json?: string,
): Promise<Uint8Array> {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const post = json && { method: "POST", headers: { "content-type": "application/json" } };
  const request = send({ host: address, port, path, agent: false, signal, ...post });
  request.on("error", () => {}).end(json);
  try {
    const [response] = (await once(request, "response")) as [IncomingMessage];
    const { statusCode, headers } = response;
    if (statusCode !== 200 && !json) throw new Error(`it answers ${statusCode}`);
    if (!(Number(headers["content-length"]) <= maxBytes)) throw new Error("its answer is too long");
    const bytes = Buffer.concat(await response.toArray());
    if (statusCode === 200) return bytes;
    throw new Error(
      `it answers ${statusCode}: ${bytes.toString("utf8", 0, 120).replace("error: ", "").trim()}`,
    );
  } catch (error) {
    throw signal.aborted ? new Error("it does not answer") : error;
  } finally {
    request.destroy();
  }
}
