/** A loaded BPF object: its programs, and its maps as bytes. */
import { Socket } from "node:net";
import { causeOf } from "../host/log.ts";
import { codeOf } from "./errors.ts";
import { type BpfAddon, bpfAddon, builtFile } from "./native.ts";

export class BpfMap {
  readonly #addon: BpfAddon;
  readonly #descriptor: number;

  constructor(addon: BpfAddon, descriptor: number) {
    this.#addon = addon;
    this.#descriptor = descriptor;
  }

  get(key: Uint8Array): Buffer | undefined {
    return this.#addon.lookup(this.#descriptor, key);
  }

  set(key: Uint8Array, value: Uint8Array): void {
    this.#addon.update(this.#descriptor, key, value);
  }

  delete(key: Uint8Array): void {
    this.#addon.remove(this.#descriptor, key);
  }

  /** Where the kernel itself removes entries, some may be missing. */
  *entries(): Generator<[key: Buffer, value: Buffer]> {
    const all = this.#addon.entries(this.#descriptor, new Uint8Array(0));
    const [keyBytes, valueBytes] = [all.readUInt32LE(0), all.readUInt32LE(4)];
    for (let value = 8 + keyBytes; value < all.length; value += keyBytes + valueBytes)
      yield [all.subarray(value - keyBytes, value), all.subarray(value, value + valueBytes)];
  }

  keys(): Buffer[] {
    return Array.from(this.entries(), ([key]) => key);
  }
}

function explain(error: unknown): string {
  if (codeOf(error) === "EPERM")
    return "loading BPF is not permitted; braid needs CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN";
  if (codeOf(error) === "ENOSYS") return "the kernel was built without the bpf system call";
  const [complaint] = String(Reflect.get(Object(error), "detail") ?? "").split("\n");
  return [causeOf(error).split("\n")[0], complaint].filter(Boolean).join(": ");
}

export class BpfProgram {
  readonly mapDescriptors: number[];
  readonly #addon: BpfAddon;
  readonly #descriptors: Record<string, number>;
  readonly #file: string;

  /** Shares the maps of the programs with these IDs, and those with these descriptors, where they fit. */
  constructor(attachedIds: number[], file = "packet-path.o", earlierMaps: number[] = []) {
    this.#file = file;
    try {
      this.#addon = bpfAddon();
      const { programs, maps } = this.#addon.load(
        builtFile(file, "clang and libbpf-dev"),
        attachedIds,
        earlierMaps,
      );
      this.#descriptors = { ...programs, ...maps };
      this.mapDescriptors = Object.values(maps);
    } catch (error) {
      throw new Error(explain(error));
    }
  }

  descriptor(name: string): number {
    const descriptor = this.#descriptors[name];
    if (descriptor === undefined) throw new Error(`${this.#file} has no ${name}; build it again`);
    return descriptor;
  }

  id(name: string): number {
    return this.#addon.programId(this.descriptor(name));
  }

  /** Calls `rung` for the records of that ring buffer, from now on. False if it cannot. */
  listenTo(name: string, rung: () => void): boolean {
    try {
      const fd = this.#addon.openBell(this.descriptor(name));
      new Socket({ fd, writable: false }).on("data", rung).on("error", rung).unref();
      return true;
    } catch {
      return false;
    }
  }

  map(name: string): BpfMap {
    return new BpfMap(this.#addon, this.descriptor(name));
  }
}
