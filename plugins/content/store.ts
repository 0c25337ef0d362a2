/** Files named by their SHA-256, within a quota. A file has its name only once it has been checked. */
import { sum } from "../../daemon/model/lists.ts";
import { causeOf, type Disk, type Item, serially } from "../../daemon/plugin/contract.ts";

export const HASH_PATTERN = /^[0-9a-f]{64}$/;
const PART = ".part";
const MAX_ITEMS = 1000;

/** braid's own state must still fit, and so must the operator's edits. */
const SPARE_BYTES = 1024 * 1024;

export interface Entry {
  /** What it will have. */
  bytes: number;
  haveBytes: number;
  isWhole: boolean;
}

export class Corrupt extends Error {}

const mib = (bytes: number): string => `${(bytes / 2 ** 20).toFixed(1)} MiB`;

export class Store {
  /** The least recently used first. */
  readonly entries = new Map<string, Entry>();
  readonly #disk: Disk;
  readonly #folder: string;
  readonly #quotaBytes: number;
  readonly #holds = new Set<{ hash: string }>();
  readonly #inTurn = serially();

  constructor(disk: Disk, folder: string, quotaBytes: number) {
    this.#disk = disk;
    this.#folder = folder;
    this.#quotaBytes = quotaBytes;
  }

  /** Files of other names are not ours, and are left alone. */
  load(): Promise<void> {
    return this.#inTurn(async () => {
      const found = await this.#disk.list(this.#folder);
      for (const { name, bytes } of found.sort((a, b) => a.changedAtMs - b.changedAtMs)) {
        const hash = name.replace(PART, "");
        if (HASH_PATTERN.test(hash))
          this.entries.set(hash, { bytes, haveBytes: bytes, isWhole: hash === name });
      }
    });
  }

  has(hash: string): boolean {
    return this.entries.get(hash)?.isWhole ?? false;
  }

  hold(hash: string): () => void {
    const hold = { hash };
    this.#holds.add(hold);
    return () => this.#holds.delete(hold);
  }

  /** Makes room for all of it, and gives how much is there already. */
  open({ hash, bytes }: Item): Promise<number> {
    return this.#inTurn(async () => {
      if (this.entries.get(hash)?.isWhole && this.entries.get(hash)?.bytes === bytes) return bytes;
      if (this.has(hash)) await this.#check(hash);
      if (this.has(hash)) throw new Error("an item of that hash has another size");
      // One that is complete and has no name was interrupted in its check.
      if ((this.entries.get(hash)?.haveBytes ?? 0) >= bytes) await this.#remove(hash);
      const haveBytes = this.entries.get(hash)?.haveBytes ?? 0;
      await this.#makeRoom(hash, bytes, bytes - haveBytes);
      this.entries.delete(hash);
      this.entries.set(hash, { bytes, haveBytes, isWhole: false });
      return haveBytes;
    });
  }

  /** Gives where the next piece must start; one that starts elsewhere is passed over. After a fault, nothing of it is left. */
  append(hash: string, offset: number, piece: Uint8Array): Promise<number> {
    return this.#inTurn(async () => {
      const entry = this.entries.get(hash);
      if (entry === undefined) throw new Error("it has had to make way for another item");
      if (offset !== entry.haveBytes || entry.isWhole) return entry.haveBytes;
      const path = this.#pathOf(hash);
      try {
        if (offset + piece.length > entry.bytes) throw new Corrupt("it is longer than announced");
        await this.#disk.write(path, offset, piece);
        if (offset + piece.length === entry.bytes) {
          if ((await this.#disk.sha256(path)) !== hash)
            throw new Corrupt("it does not match its hash");
          await this.#disk.rename(path, `${this.#folder}/${hash}`);
          entry.isWhole = true;
        }
      } catch (error) {
        await this.#remove(hash);
        if (error instanceof Corrupt) throw error;
        throw new Error(`cannot write in ${this.#folder}: ${causeOf(error)}`);
      }
      entry.haveBytes += piece.length;
      return entry.haveBytes;
    });
  }

  async read(hash: string, offset: number, length: number): Promise<Uint8Array | undefined> {
    const entry = this.entries.get(hash);
    if (!entry?.isWhole) return undefined;
    this.entries.delete(hash);
    this.entries.set(hash, entry);
    return this.#disk.read(this.#pathOf(hash), offset, length).catch(() => undefined);
  }

  /** Gives its path. One that has rotted is removed. */
  verified(hash: string): Promise<string> {
    return this.#inTurn(async () => {
      if (!this.has(hash)) throw new Error("it is not in the store");
      await this.#check(hash);
      if (!this.has(hash))
        throw new Corrupt("the stored copy does not match its hash, and is removed");
      return this.#pathOf(hash);
    });
  }

  async #check(hash: string): Promise<void> {
    // A want of memory or descriptors says nothing against what may be the last copy.
    const found = await this.#disk.sha256(this.#pathOf(hash)).catch((error: unknown) => {
      if (!/ENOENT|EISDIR/.test(causeOf(error)))
        throw new Error(`cannot read it: ${causeOf(error)}`);
    });
    if (found !== hash) await this.#remove(hash);
  }

  /** Nothing goes unless that is enough. */
  async #makeRoom(hash: string, bytes: number, newBytes: number): Promise<void> {
    const others = [...this.entries].filter(([other]) => other !== hash);
    const held = new Set([...this.#holds].map((hold) => hold.hash));
    const owed = sum(others, ([other, entry]) =>
      held.has(other) ? entry.bytes - entry.haveBytes : 0,
    );
    const freeBytes = await this.#disk.freeBytes(this.#folder).catch((error: unknown) => {
      throw new Error(`cannot write in ${this.#folder}: ${causeOf(error)}`);
    });
    let overQuota = sum(others, ([, entry]) => entry.bytes) + bytes - this.#quotaBytes;
    let overDisk = newBytes + owed + SPARE_BYTES - freeBytes;
    const doomed: string[] = [];
    const isCrowded = (): boolean => others.length - doomed.length >= MAX_ITEMS;
    for (const [other, entry] of others) {
      if (held.has(other) || (overQuota <= 0 && overDisk <= 0 && !isCrowded())) continue;
      doomed.push(other);
      overQuota -= entry.bytes;
      overDisk -= entry.haveBytes;
    }
    if (overQuota > 0 || isCrowded())
      throw new Error(
        `${mib(bytes)} do not fit its quota of ${mib(this.#quotaBytes)}; see quota_mib in [plugins.content]`,
      );
    if (overDisk > 0)
      throw new Error(
        `its disk is full: ${this.#folder} has ${mib(freeBytes)} free, and needs ${mib(newBytes + owed + SPARE_BYTES)}`,
      );
    for (const other of doomed) await this.#remove(other);
  }

  async #remove(hash: string): Promise<void> {
    const path = this.#pathOf(hash);
    this.entries.delete(hash);
    await this.#disk.remove(path).catch(() => {});
  }

  #pathOf(hash: string): string {
    return `${this.#folder}/${hash}${this.has(hash) ? "" : PART}`;
  }
}
