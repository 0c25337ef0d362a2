/** A simulated router's large files. */
import type { Disk } from "../../daemon/host/disk.ts";
import { linuxCrypto } from "../../daemon/linux/crypto.ts";
import { sum } from "../../daemon/model/lists.ts";

export class SimulatedDisk implements Disk {
  /** The least recently written first. */
  readonly files = new Map<string, Buffer>();
  sizeBytes = 2 ** 30;

  async list(folder: string) {
    return [...this.files]
      .filter(([path]) => path.startsWith(`${folder}/`))
      .map(([path, { length }], place) => ({
        name: path.slice(folder.length + 1),
        bytes: length,
        changedAtMs: place,
      }));
  }

  async freeBytes(): Promise<number> {
    return this.sizeBytes - sum(this.files.values(), ({ length }) => length);
  }

  async read(path: string, offset: number, length: number): Promise<Uint8Array> {
    return Buffer.from(this.#open(path).subarray(offset, offset + length));
  }

  async write(path: string, offset: number, bytes: Uint8Array): Promise<void> {
    if (bytes.length > (await this.freeBytes())) throw new Error("ENOSPC: no space left on device");
    const before = this.files.get(path) ?? Buffer.of();
    const after = Buffer.concat([before], Math.max(before.length, offset + bytes.length));
    after.set(bytes, offset);
    this.files.delete(path);
    this.files.set(path, after);
  }

  async rename(from: string, to: string): Promise<void> {
    this.files.set(to, this.#open(from));
    this.files.delete(from);
  }

  async remove(path: string): Promise<void> {
    this.files.delete(path);
  }

  async sha256(path: string): Promise<string> {
    return Buffer.from(linuxCrypto.hash("sha256", this.#open(path))).toString("hex");
  }

  #open(path: string): Buffer {
    const bytes = this.files.get(path);
    if (bytes === undefined) throw new Error("ENOENT: no such file or directory");
    return bytes;
  }
}
