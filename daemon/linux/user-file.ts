/** Reads a file that a user named. */
import { closeSync, openSync, readSync } from "node:fs";
import { causeOf } from "../host/log.ts";
import { decodeText } from "../text/decode.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file; check the path",
  EACCES: "you may not read it; try as root",
  EISDIR: "it is a folder; name a file",
};

/** Pipes have no size, so the limit is enforced while reading. */
function readAtMost(path: string, maxBytes: number): Buffer {
  // Under SSH, standard input may be a socket, which cannot be opened again.
  const descriptor = path === "/dev/stdin" ? 0 : openSync(path, "r");
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total <= maxBytes; ) {
      const chunk = Buffer.alloc(65_536);
      const count = readSync(descriptor, chunk);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, count));
      total += count;
    }
    throw new Error(`it is over the limit of ${maxBytes / 2 ** 20} MiB`);
  } finally {
    if (descriptor !== 0) closeSync(descriptor);
  }
}

export function readUserFile(path: string, maxBytes: number): string {
  try {
    return decodeText(readAtMost(path, maxBytes));
  } catch (error) {
    const cause = CAUSES[(error as NodeJS.ErrnoException).code ?? ""] ?? causeOf(error);
    throw new UserError(printable(`${path}: ${cause}`));
  }
}
