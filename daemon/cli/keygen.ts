import { fchmodSync, fstatSync } from "node:fs";
import { linuxCrypto } from "../linux/crypto.ts";
import { formatKey, KEY_BYTES } from "../security/key-file.ts";

/** The shell made the file, and most likely for all to read. */
export function keepOutputPrivate(): void {
  const { fd } = process.stdout;
  try {
    if (fstatSync(fd).isFile()) fchmodSync(fd, 0o600);
  } catch {
    // It is someone else's; the daemon will warn of it.
  }
}

export function keygen(): void {
  keepOutputPrivate();
  console.log(formatKey(linuxCrypto.randomBytes(KEY_BYTES)));
}
