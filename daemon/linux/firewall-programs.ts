/** Runs the programs that list a firewall's rules. */
import { existsSync } from "node:fs";
import { shortened } from "../text/printable.ts";
import { runProgram } from "./programs.ts";

/** About 12,000 rules. The elements of address sets are never listed. */
export const MAX_LISTING_CHARACTERS = 4 * 1024 * 1024;

/** How long a failure, or a listing of which no change is announced, is taken to hold. */
export const RELIST_AFTER_MS = 30_000;

const TIMEOUT_MS = 10_000;
const MAX_CAUSE_CHARACTERS = 200;

export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(":"), "/usr/sbin", "/sbin"];
  return folders
    .filter((folder) => folder.startsWith("/"))
    .map((folder) => `${folder}/${name}`)
    .find((path) => existsSync(path));
}

/** Returns all that the program prints, or rejects with a cause that is fit for the operator. */
export async function listWith(
  name: string,
  words: readonly string[],
  signal: AbortSignal,
): Promise<string> {
  const path = findProgram(name);
  if (path === undefined) throw new Error(`${name} is not installed`);
  const { status, stdout, stderr } = await runProgram(
    [path, ...words],
    TIMEOUT_MS,
    signal,
    MAX_LISTING_CHARACTERS,
  );
  if (status === null) throw new Error(`${name} did not finish`);
  const [cause = ""] = stderr.split("\n");
  if (status !== 0) throw new Error(`${name} failed: ${shortened(cause, MAX_CAUSE_CHARACTERS)}`);
  if (stdout.length >= MAX_LISTING_CHARACTERS) throw new Error(`${name} lists more than 4 MiB`);
  return stdout;
}
