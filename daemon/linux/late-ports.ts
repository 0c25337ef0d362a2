/** The ports that only plugins use. Each is loaded at its first call, and costs no memory before. */
import type { Host } from "../host/host.ts";

const disk = async (): Promise<Host["disk"]> => (await import("./disk.ts")).linuxDisk;

export const latePorts: Pick<Host, "servers" | "disk" | "programs" | "sidelines"> = {
  servers: {
    open: async (...values) => (await import("./server.ts")).openServer(...values),
    get: async (...values) => (await import("./download.ts")).download(...values),
  },
  programs: { run: async (...values) => (await import("./programs.ts")).runProgram(...values) },
  sidelines: {
    openControl: async (path) => (await import("./wifi/control-line.ts")).openControlLine(path),
    originOf: async (...values) => (await import("./conntrack.ts")).originOf(...values),
  },
  disk: {
    list: async (folder) => (await disk()).list(folder),
    freeBytes: async (folder) => (await disk()).freeBytes(folder),
    read: async (...values) => (await disk()).read(...values),
    write: async (...values) => (await disk()).write(...values),
    rename: async (...values) => (await disk()).rename(...values),
    remove: async (path) => (await disk()).remove(path),
    sha256: async (path) => (await disk()).sha256(path),
  },
};
