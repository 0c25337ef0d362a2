/** Has ssh-keygen sign, which knows agents and passphrases. The private key never enters braid. */
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { compactSignature, NAMESPACE } from "../security/operators.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";

/** The signatures, or why there are none. */
function signWith(key: string, files: readonly string[]): string[] | string {
  for (const file of files) rmSync(`${file}.sig`, { force: true });
  const { status, stderr, error } = spawnSync(
    "ssh-keygen",
    ["-q", "-Y", "sign", "-n", NAMESPACE, "-f", key, ...files],
    { stdio: ["inherit", "ignore", "pipe"], encoding: "utf8" },
  );
  if (error !== undefined)
    throw new UserError(
      "signing needs ssh-keygen; install openssh-client, or on OpenWrt openssh-keygen",
    );
  if (status !== 0) return stderr.trim().split("\n").at(-1) ?? "";
  const signatures = files.flatMap(
    (file) => compactSignature(readFileSync(`${file}.sig`, "utf8")) ?? [],
  );
  return signatures.length === files.length ? signatures : "it is no Ed25519 key";
}

/** One signature for each statement, for one passphrase. `operators` are the public keys to look for in an agent. */
export function sign(
  statements: readonly string[],
  identity: string | undefined,
  operators: readonly string[],
): string[] {
  const folder = mkdtempSync(join(tmpdir(), "braid-"));
  const filed = (name: string, text: string): string => {
    writeFileSync(join(folder, name), text, { mode: 0o600 });
    return join(folder, name);
  };
  try {
    const files = statements.map((statement, place) => filed(`${place}`, statement));
    for (const operator of identity === undefined && process.env.SSH_AUTH_SOCK ? operators : []) {
      const signatures = signWith(filed("key.pub", `${operator}\n`), files);
      if (typeof signatures !== "string") return signatures;
    }
    const key = identity ?? join(homedir(), ".ssh/id_ed25519");
    if (identity === undefined && !existsSync(key))
      throw new UserError(
        "this command needs an operator's key; log in with `ssh -A`, or name one with --identity",
      );
    const signatures = existsSync(key) ? signWith(key, files) : "there is no such file";
    if (typeof signatures !== "string") return signatures;
    throw new UserError(printable(`cannot sign with ${key}: ${signatures}`));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
