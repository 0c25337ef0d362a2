/**
 * The mesh keys, kept in step with their file. Every key signs and any key verifies, so a mesh
 * changes its key by having both for a while (RFC 8967 §5).
 */
import type { Host } from "../host/host.ts";
import { causeOf } from "../host/log.ts";
import { Alarm } from "../timing/alarm.ts";
import { exposureWarning, formatKey, MAX_KEYS, parseKeys } from "./key-file.ts";

export const MAC_BYTES = 16;
const REREAD_MS = 5000;

/** What a MAC covers. Each part goes with its length, so that no two lists look alike. */
export type Covered = readonly (Uint8Array | string | number)[];

function framed(covered: Covered): Uint8Array[] {
  const parts = covered.map((part) => (part instanceof Uint8Array ? part : Buffer.from(`${part}`)));
  return [Buffer.from(`braid ${parts.map(({ length }) => length)};`), ...parts];
}

export class Keyring {
  /** Rises whenever the keys change. */
  generation = 0;
  problems: string[] = [];
  readonly #host: Host;
  readonly #path: string;
  readonly #changed: () => void;
  readonly #alarm: Alarm;
  #keys: Uint8Array[] = [];
  /** The last keys on file that had one in common with those before. */
  #trusted: Uint8Array[] = [];

  /** `earlier` is the one from before a reload, which must not drop its lifeline. */
  constructor(host: Host, path: string, changed: () => void, earlier?: Keyring) {
    this.#host = host;
    this.#path = path;
    this.#changed = changed;
    this.#alarm = new Alarm(host.clock, () => this.#read());
    if (earlier !== undefined && earlier.#path === path) this.#trusted = earlier.#trusted;
    this.#read();
  }

  get count(): number {
    return this.#keys.length;
  }

  /** To compare nodes by. They tell nothing of the keys. */
  get fingerprints(): string[] {
    return this.#keys.map((key) => formatKey(this.#mac(key, framed(["fingerprint"]))).slice(0, 8));
  }

  /** One for each key, end to end. */
  macs(covered: Covered): Uint8Array {
    const parts = framed(covered);
    return Buffer.concat(this.#keys.map((key) => this.#mac(key, parts)));
  }

  verifies(macs: Uint8Array, covered: Covered): boolean {
    if (macs.length === 0 || macs.length > MAX_KEYS * MAC_BYTES) return false;
    const parts = framed(covered);
    return this.#keys.some((key) => {
      const ours = this.#mac(key, parts);
      for (let end = MAC_BYTES; end <= macs.length; end += MAC_BYTES)
        if (this.#host.crypto.areEqual(ours, macs.subarray(end - MAC_BYTES, end))) return true;
      return false;
    });
  }

  stop(): void {
    this.#alarm.stop();
  }

  #mac(key: Uint8Array, parts: readonly Uint8Array[]): Uint8Array {
    return this.#host.crypto.hmac(key, parts).subarray(0, MAC_BYTES);
  }

  /** A file that is half written, or gone, leaves the keys as they are. */
  #read(): void {
    const { files, log } = this.#host;
    const problems: string[] = [];
    this.#alarm.set(REREAD_MS);
    try {
      const text = files.read(this.#path);
      if (text === undefined) throw new Error("there is no such file");
      if (!files.isPrivate(this.#path)) problems.push(exposureWarning(this.#path));
      const { keys, fault } = parseKeys(text);
      if (fault === undefined || this.count === 0) this.#use(this.#withLifeline(keys, problems));
      if (fault !== undefined) throw new Error(fault);
    } catch (error) {
      problems.push(`${this.#path} is faulty, and the keys in use stay: ${causeOf(error)}`);
    }
    for (const problem of problems) if (!this.problems.includes(problem)) log.warn({}, problem);
    this.problems = problems;
  }

  /** A file that was overwritten rather than added to would cut this node off within seconds. */
  #withLifeline(keys: Uint8Array[], problems: string[]): Uint8Array[] {
    const isAmong = (list: Uint8Array[]) => (key: Uint8Array) =>
      list.map(formatKey).includes(formatKey(key));
    if (this.#trusted.length === 0 || keys.some(isAmong(this.#trusted))) {
      this.#trusted = keys;
      return keys;
    }
    problems.push(
      `${this.#path} has lost all its earlier keys, which stay in use until braid restarts; put them back, or give all nodes the new one first`,
    );
    return [...this.#trusted.slice(0, MAX_KEYS - 1), ...keys].slice(0, MAX_KEYS);
  }

  #use(keys: Uint8Array[]): void {
    if (keys.map(formatKey).join() === this.#keys.map(formatKey).join()) return;
    this.#keys = keys;
    this.#host.log.info({ keys: keys.length }, "mesh keys read");
    if (this.generation++ > 0) this.#changed();
  }
}
