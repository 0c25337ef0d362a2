/** Finds and loads the compiled parts. Each is loaded only when it is first needed. */
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export interface SocketsAddon {
  openUdp(address: Uint8Array, port: number, device: number, group: Uint8Array): number;
  holdTcpPort(port: number): number;
  connectUnix(path: string): number;
  sendUnix(address: Uint8Array, message: Uint8Array, descriptors: Uint8Array): void;
  muteOverflow(protocol: number, port: number): number;
  dropCount(descriptor: number): number;
  trimHeap(): void;
  openFrames(): number;
  sendFrames(descriptor: number, device: number, frames: Uint8Array[]): void;
}

export interface BpfAddon {
  load(
    path: string,
    attachedProgramIds: number[],
    earlierMaps: number[],
  ): Record<"programs" | "maps", Record<string, number>>;
  programId(descriptor: number): number;
  lookup(map: number, key: Uint8Array): Buffer | undefined;
  entries(map: number, noKey: Uint8Array): Buffer;
  update(map: number, key: Uint8Array, value: Uint8Array): void;
  remove(map: number, key: Uint8Array): void;
  openBell(ringBuffer: number): number;
}

export const requireLate: NodeJS.Require = createRequire(import.meta.url);

/** The folder with package.json, whether this code runs bundled or from source. */
export function packageRoot(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, "package.json")) && folder !== "/") folder = dirname(folder);
  return folder;
}

export function builtFile(name: string, needs: string): string {
  const path = join(packageRoot(), "dist", name);
  if (existsSync(path)) return path;
  throw new Error(`${name} was not built; install ${needs}, and run \`npm run build\``);
}

/** Kept, as its file may go while the daemon runs. */
let sockets: SocketsAddon | undefined;

export function socketsAddon(): SocketsAddon {
  sockets ??= requireLate(
    builtFile("sockets.node", "make, gcc and Node's headers"),
  ) as SocketsAddon;
  return sockets;
}

export function bpfAddon(): BpfAddon {
  return requireLate(builtFile("bpf.node", "libbpf-dev"));
}
