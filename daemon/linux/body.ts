import type { IncomingMessage } from "node:http";

/** Closing with a part unread resets the connection, and the client never sees why it was refused. */
const MAX_DISCARDED_BYTES = 1024 * 1024;

/** Undefined if it is too long. */
export async function bodyOf(
  request: IncomingMessage,
  maxBytes: number,
): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    bytes += chunk.length;
    if (bytes <= maxBytes) chunks.push(chunk);
    else if (bytes > maxBytes + MAX_DISCARDED_BYTES) break;
  }
  return bytes <= maxBytes ? Buffer.concat(chunks).toString() : undefined;
}
