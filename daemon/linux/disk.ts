import { createHash } from "node:crypto";
import { constants, createReadStream } from "node:fs";
import * as fs from "node:fs/promises";
import { join } from "node:path";
import type { Disk } from "../host/disk.ts";

async function using<Result>(
  path: string,
  flags: number,
  action: (file: fs.FileHandle) => Promise<Result>,
): Promise<Result> {
  const file = await fs.open(path, flags | constants.O_NOFOLLOW, 0o600);
  try {
    return await action(file);
  } finally {
    await file.close();
  }
}

export const linuxDisk: Disk = {
  async list(folder) {
    const found = await fs.readdir(folder, { withFileTypes: true }).catch((error) => {
      if (error.code === "ENOENT") return [];
      throw error;
    });
    return Promise.all(
      found
        .filter((entry) => entry.isFile())
        .map(async ({ name }) => {
          const { size, mtimeMs } = await fs.stat(join(folder, name));
          return { name, bytes: size, changedAtMs: mtimeMs };
        }),
    );
  },

  async freeBytes(folder) {
    await fs.mkdir(folder, { recursive: true, mode: 0o700 });
    const { bavail, bsize } = await fs.statfs(folder);
    return bavail * bsize;
  },

  read: (path, offset, length) =>
    using(path, constants.O_RDONLY, async (file) => {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, offset);
      return buffer.subarray(0, bytesRead);
    }),

  write: (path, offset, bytes) =>
    using(path, constants.O_WRONLY | constants.O_CREAT, async (file) => {
      // A disk that fills up takes a part, and says why only at the next try.
      for (let done = 0; done < bytes.length; )
        done += (await file.write(bytes, done, bytes.length - done, offset + done)).bytesWritten;
    }),

  async rename(from, to) {
    await using(from, constants.O_RDONLY, (file) => file.sync());
    await fs.rename(from, to);
  },

  remove: (path) => fs.rm(path, { force: true }),

  async sha256(path) {
    const hash = createHash("sha256");
    for await (const piece of createReadStream(path)) hash.update(piece);
    return hash.digest("hex");
  },
};
