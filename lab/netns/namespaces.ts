/** Named network namespaces, and the processes in them. */
import { spawnSync } from "node:child_process";
import { closeSync, existsSync, fstatSync, openSync, readdirSync, statSync } from "node:fs";
import { UserError } from "../../daemon/text/user-error.ts";

const FOLDER = "/run/netns";
const KILL_ROUNDS = 200;

export const LAB_ENVIRONMENT: NodeJS.ProcessEnv = {
  ...process.env,
  PATH: `${process.env.PATH}:/usr/sbin:/sbin`,
};

export function namespacePath(name: string): string {
  return `${FOLDER}/${name}`;
}

/** Runs `ip` commands, in a namespace or outside. */
export function ip(commands: readonly string[], namespace?: string): void {
  const place = namespace === undefined ? [] : ["-netns", namespace];
  const input = `${commands.join("\n")}\n`;
  // In a session of its own, so that Ctrl-C cannot stop it half way.
  const options = { input, encoding: "utf8", env: LAB_ENVIRONMENT, detached: true } as const;
  const { error, status, stderr } = spawnSync("ip", [...place, "-batch", "-"], options);
  if (status === null && error) throw new UserError("the lab needs `ip`; install iproute2");
  if (status !== 0) throw new UserError(`ip failed: ${stderr.trim().replaceAll("\n", "; ")}`);
}

export function namespacesStartingWith(prefix: string): string[] {
  return existsSync(FOLDER) ? readdirSync(FOLDER).filter((name) => name.startsWith(prefix)) : [];
}

function processesAt(inodes: ReadonlySet<number>): number[] {
  const isInside = (pid: number): boolean => {
    try {
      return inodes.has(statSync(`/proc/${pid}/ns/net`).ino);
    } catch {
      return false;
    }
  };
  return readdirSync("/proc")
    .map(Number)
    .filter((pid) => Number.isInteger(pid) && pid !== process.pid && isInside(pid));
}

export function processesIn(namespace: string): number[] {
  return processesAt(new Set([statSync(namespacePath(namespace)).ino]));
}

export function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch {
    // It has ended already.
  }
}

/** Ends every process in them too. Synchronous, so that nothing can start meanwhile. */
export function destroyNamespaces(names: readonly string[]): void {
  if (names.length === 0) return;
  // While we hold them open, no other namespace can take over their numbers.
  const held = names.map((name) => openSync(namespacePath(name), "r"));
  const own = statSync("/proc/self/ns/net");
  const stats = held.map((descriptor) => fstatSync(descriptor));
  const inodes = new Set(stats.filter(({ dev }) => dev === own.dev).map(({ ino }) => ino));
  try {
    ip(names.map((name) => `netns delete ${name}`));
    for (let round = 0; round < KILL_ROUNDS; round++) {
      const pids = processesAt(inodes);
      if (pids.length === 0) break;
      for (const pid of pids) signal(pid, "SIGKILL");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
  } finally {
    for (const descriptor of held) closeSync(descriptor);
  }
}
