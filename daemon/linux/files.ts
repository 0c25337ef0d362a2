/** Small files, written so that a power cut leaves the old text or the new. */
import * as fs from "node:fs";
import { dirname } from "node:path";
import type { Files } from "../host/host.ts";

const MAX_BYTES = 16 * 1024 * 1024;

/** Or a power cut could undo the renaming. */
function syncFolder(path: string): void {
  const descriptor = fs.openSync(path, "r");
  try {
    fs.fsyncSync(descriptor);
  } catch {
    // Some file systems cannot, and the file itself is written.
  } finally {
    fs.closeSync(descriptor);
  }
}

export const linuxFiles: Files = {
  read(path) {
    const stats = fs.statSync(path, { throwIfNoEntry: false });
    if (stats === undefined) return undefined;
    if (!stats.isFile() || stats.size > MAX_BYTES)
      throw new Error("it is no ordinary file under 16 MiB");
    return fs.readFileSync(path, "utf8");
  },

  write(given, text) {
    const stats = fs.statSync(given, { throwIfNoEntry: false });
    if (stats !== undefined && !stats.isFile()) throw new Error("it is no ordinary file");
    const path = stats === undefined ? given : fs.realpathSync(given);
    const temporary = `${path}.${process.pid}.new`;
    fs.mkdirSync(dirname(path), { recursive: true });
    try {
      fs.rmSync(temporary, { force: true });
      fs.writeFileSync(temporary, text, { flag: "wx", mode: 0o600, flush: true });
      fs.chmodSync(temporary, stats?.mode ?? 0o644);
      fs.renameSync(temporary, path);
      syncFolder(dirname(path));
    } finally {
      fs.rmSync(temporary, { force: true });
    }
  },

  isPrivate: (path) => (fs.statSync(path).mode & 0o066) === 0,

  remove(path) {
    fs.rmSync(path, { force: true });
  },
};
