/** Hands a file to this node's content store. The daemon's sandbox may not see the file itself. */
import { createHash } from "node:crypto";
import { open } from "node:fs/promises";
import { causeOf } from "../host/log.ts";
import { ask } from "../linux/control-client.ts";
import type { Item } from "../plugin/contract.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { Progress } from "./progress.ts";

const PIECE_BYTES = 180_000;

/** Gives the piece at an offset; an empty one at the end. */
type Source = (offset: number) => Promise<Buffer>;

async function upload(socket: string, path: string, pieceAt: Source): Promise<Item> {
  const digest = createHash("sha256");
  let bytes = 0;
  for (let piece = await pieceAt(0); piece.length > 0; piece = await pieceAt(bytes)) {
    digest.update(piece);
    bytes += piece.length;
  }
  if (bytes === 0) throw new UserError(printable(`${path} is empty`));
  const [item, progress] = [{ hash: digest.digest("hex"), bytes }, new Progress()];
  try {
    for (let offset = 0; offset < bytes; ) {
      progress.show(`storing it on this node: ${Math.floor((100 * offset) / bytes)}%`);
      const piece = (await pieceAt(offset)).toString("base64");
      if (piece === "") throw new UserError(printable(`${path} has changed meanwhile`));
      ({ offset } = await ask<{ offset: number }>(
        socket,
        "content",
        { ...item, offset, piece },
        "PUT",
      ));
    }
  } finally {
    progress.end();
  }
  return item;
}

export function uploadText(socket: string, path: string, text: string): Promise<Item> {
  const bytes = Buffer.from(text);
  return upload(socket, path, async (offset) => bytes.subarray(offset, offset + PIECE_BYTES));
}

/** A piece at a time, as a router has little memory. */
export async function uploadFile(socket: string, path: string): Promise<Item> {
  const file = await open(path).catch((error: unknown) => {
    throw new UserError(printable(`cannot read ${path}: ${causeOf(error)}`));
  });
  try {
    if (!(await file.stat()).isFile())
      throw new UserError(printable(`${path} is no ordinary file`));
    return await upload(socket, path, async (offset) => {
      const { buffer, bytesRead } = await file.read(
        Buffer.alloc(PIECE_BYTES),
        0,
        PIECE_BYTES,
        offset,
      );
      return buffer.subarray(0, bytesRead);
    });
  } finally {
    await file.close();
  }
}
