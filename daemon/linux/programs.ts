/** The one place where the daemon starts a program. Routing never does. */
import { spawn } from "node:child_process";
import type { Readable } from "node:stream";
import type { Exit } from "../host/programs.ts";

const KEPT_CHARACTERS = 1024 * 1024;
const SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin";

/** What it has left running may hold its output open. */
const DRAIN_MS = 500;

function tailOf(stream: Readable): () => string {
  let text = "";
  stream.setEncoding("utf8").on("data", (more) => {
    text = (text + more).slice(-KEPT_CHARACTERS);
  });
  return () => text;
}

export function runProgram(
  [program = "", ...words]: readonly string[],
  timeMs: number,
  signal: AbortSignal,
): Promise<Exit> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, words, {
      // Without systemd's variables, with which it could speak for the daemon.
      env: { PATH: process.env.PATH ?? SYSTEM_PATH, LC_ALL: "C" },
      stdio: ["ignore", "pipe", "pipe"],
      cwd: "/",
      timeout: timeMs,
      killSignal: "SIGKILL",
      signal,
    });
    const [stdout, stderr] = [tailOf(child.stdout), tailOf(child.stderr)];
    child.on("error", (error: NodeJS.ErrnoException) => {
      if (error.name === "AbortError") return;
      const cause = { ENOENT: "it is not installed", EACCES: "it is not executable" }[
        String(error.code)
      ];
      reject(new Error(`cannot run ${program}: ${cause ?? error.message}`));
    });
    child.on("exit", () =>
      setTimeout(() => {
        child.stdout.destroy();
        child.stderr.destroy();
      }, DRAIN_MS).unref(),
    );
    child.on("close", (status) => resolve({ status, stdout: stdout(), stderr: stderr() }));
  });
}
