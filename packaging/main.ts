/** `npm run package [-- WHAT...]`; docs/install.md explains. */
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { reportingErrors } from "../daemon/cli/errors.ts";
import { UserError } from "../daemon/text/user-error.ts";
import { buildDeb, compileTree, VARIANTS } from "./debian.ts";
import { buildOpenWrt } from "./openwrt.ts";
import { run } from "./shell.ts";
import { TARGETS, type Target } from "./targets.ts";
import { source } from "./tree.ts";
import { tryTree } from "./trial.ts";

const ALL = [...TARGETS.map(({ arch }) => arch), "openwrt", "npm"];

async function buildDebs(target: Target, work: string, out: string): Promise<void> {
  const tree = join(work, "tree");
  await compileTree(target, tree);
  console.log(`${target.arch}: ${await tryTree(target, tree, work)}`);
  for (const name of VARIANTS) {
    const path = await buildDeb(name, target, { tree, root: join(work, name), out });
    await run(["lintian", "--fail-on", "error,warning", path]);
    console.log(`${path}, which lintian passes`);
  }
}

async function build(what: string, work: string, out: string): Promise<void> {
  const target = TARGETS.find(({ arch }) => arch === what);
  if (target !== undefined) await buildDebs(target, work, out);
  else if (what === "openwrt") console.log(await buildOpenWrt(work, out));
  else
    console.log(
      join(
        out,
        (
          await run(["npm", "pack", "--silent", "--ignore-scripts", "--pack-destination", out], {
            cwd: source(),
          })
        ).trim(),
      ),
    );
}

await reportingErrors(async () => {
  const chosen = process.argv.slice(2);
  const unknown = chosen.find((what) => !ALL.includes(what));
  if (unknown !== undefined)
    throw new UserError(`there is no package "${unknown}"; choose from ${ALL.join(", ")}`);
  const out = source("packages");
  process.umask(0o022);
  mkdirSync(out, { recursive: true });
  for (const what of chosen.length > 0 ? chosen : ALL) {
    const work = mkdtempSync(join(tmpdir(), "braid-package-"));
    try {
      await build(what, work, out);
    } finally {
      rmSync(work, { recursive: true });
    }
  }
});
