/** The client of server.ts. */
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import type { Endpoint } from "../net/address.ts";

const PATIENCE_MS = 12_000;

export async function download(
  { address, port }: Endpoint,
  path: string,
  maxBytes: number,
): Promise<Uint8Array> {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const request = get({ host: address, port, path, agent: false, signal }).on("error", () => {});
  try {
    const [response] = (await once(request, "response")) as [IncomingMessage];
    if (response.statusCode !== 200) throw new Error(`it answers ${response.statusCode}`);
    if (!(Number(response.headers["content-length"]) <= maxBytes))
      throw new Error("its answer is too long");
    return Buffer.concat(await response.toArray());
  } catch (error) {
    throw signal.aborted ? new Error("it does not answer") : error;
  } finally {
    request.destroy();
  }
}
