/** Large binary files, a piece at a time. */
export interface DiskEntry {
  name: string;
  bytes: number;
  /** By the wall clock, and so only good for putting files in order. */
  changedAtMs: number;
}

export interface Disk {
  /** The ordinary files in it; none if there is no such folder. */
  list(folder: string): Promise<DiskEntry[]>;
  /** Makes the folder if it is missing. */
  freeBytes(folder: string): Promise<number>;
  /** Shorter at the file's end. */
  read(path: string, offset: number, length: number): Promise<Uint8Array>;
  /** Makes the file if it is missing, for its owner alone. */
  write(path: string, offset: number, bytes: Uint8Array): Promise<void>;
  /** After a power cut, the new name has all of the file or does not exist. */
  rename(from: string, to: string): Promise<void>;
  remove(path: string): Promise<void>;
  /** In hex. */
  sha256(path: string): Promise<string>;
}
