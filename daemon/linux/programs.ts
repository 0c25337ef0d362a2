/** The one place where the daemon starts a program. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Readable } from "node:stream";
import type { Exit } from "../host/programs.ts";

const KEPT_CHARACTERS = 1024 * 1024;
const SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin";

/** What it has left running may hold its output open. */
const DRAIN_MS = 500;

const CAUSES: Record<string, string> = {
  ENOENT: "it is not installed",
  EACCES: "it is not executable",
};

function tailOf(stream: Readable, characters: number): () => string {
  let text = "";
  stream.setEncoding("utf8").on("data", (more) => {
    text = (text + more).slice(-characters);
  });
  return () => text;
}

export async function runProgram(
  [program = "", ...words]: readonly string[],
  timeMs: number,
  signal: AbortSignal,
  keptCharacters = KEPT_CHARACTERS,
): Promise<Exit> {
  if (signal.aborted) return { status: null, stdout: "", stderr: "" };
  const child = spawn(program, words, {
    // Without systemd's variables, with which it could speak for the daemon.
    env: { PATH: process.env.PATH ?? SYSTEM_PATH, LC_ALL: "C" },
    stdio: ["ignore", "pipe", "pipe"],
    cwd: "/",
    // In a group of its own, so that all that a script has started ends with it.
    detached: true,
  });
  const { pid } = child;
  if (pid === undefined) {
    const [error] = (await once(child, "error")) as [NodeJS.ErrnoException];
    throw new Error(`cannot run ${program}: ${CAUSES[error.code ?? ""] ?? error.message}`);
  }
  const end = (): void => {
    try {
      process.kill(-pid, "SIGKILL");
    } catch {
      // It has just ended by itself.
    }
  };
  const [stdout, stderr, timer] = [
    tailOf(child.stdout, keptCharacters),
    tailOf(child.stderr, KEPT_CHARACTERS),
    setTimeout(end, timeMs),
  ];
  signal.addEventListener("abort", end);
  child.on("exit", () => {
    clearTimeout(timer);
    signal.removeEventListener("abort", end);
    setTimeout(() => {
      child.stdout.destroy();
      child.stderr.destroy();
    }, DRAIN_MS).unref();
  });
  const [status] = await once(child, "close");
  return { status, stdout: stdout(), stderr: stderr() };
}
