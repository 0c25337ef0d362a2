/** What a process has used, by the kernel's count. */
import { spawn } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { sum } from "../daemon/model/lists.ts";

export function residentMb(pid: number | undefined): number {
  return Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1024;
}

/** Of all its threads. */
export function cpuS(pid: number | undefined): number {
  const threadS = (thread: string): number =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8"), 10) / 1e9;
  return sum(readdirSync(`/proc/${pid}/task`), threadS);
}

export function descriptors(pid: number | undefined): number {
  return readdirSync(`/proc/${pid}/fd`).length;
}

export async function bareNodeMb(): Promise<number> {
  const child = spawn(process.execPath, ["-e", "setTimeout(() => {}, 60_000)"]);
  await setTimeout(20_000);
  const mb = residentMb(child.pid);
  child.kill();
  return mb;
}
