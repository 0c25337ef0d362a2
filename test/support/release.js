// The first release, built from the repository's history, for tests of an upgrade.
import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../daemon/linux/native.ts";

const COMMIT = "7b6d319";
const ROOT = packageRoot();

/** Git, the linter and the test runner all pass over this folder. */
const CACHE = join(ROOT, "node_modules", ".cache", "braid-releases");

export const hasRelease =
  spawnSync("git", ["cat-file", "-e", `${COMMIT}^{commit}`], { cwd: ROOT }).status === 0;

/** Returns the release's program. It is built once, and then kept. */
export function buildRelease() {
  const folder = join(CACHE, COMMIT);
  if (!fs.existsSync(folder)) {
    fs.mkdirSync(CACHE, { recursive: true });
    const draft = fs.mkdtempSync(`${folder}-`);
    try {
      execFileSync("git", ["archive", "--output", join(draft, "tree.tar"), COMMIT], { cwd: ROOT });
      execFileSync("tar", ["-xf", "tree.tar"], { cwd: draft });
      fs.symlinkSync(join(ROOT, "node_modules"), join(draft, "node_modules"));
      execFileSync(process.execPath, ["scripts/build.js"], { cwd: draft });
      if (!fs.existsSync(folder)) fs.renameSync(draft, folder);
    } finally {
      fs.rmSync(draft, { recursive: true, force: true });
    }
  }
  return join(folder, "bin/braid.js");
}

/** A wrapper for `Lab.startDaemon` that runs `program` in place of this tree's. */
export function inPlaceOfOurs(program) {
  return ["sh", "-c", 'node=$1; shift 2; exec "$node" "$0" "$@"', program];
}
