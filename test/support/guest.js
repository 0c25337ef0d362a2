import { rmSync } from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { onTestFinished } from "vitest";
import { packageRoot } from "../../daemon/linux/native.ts";

/** Makes a program that runs without the test runner, and lasts as long as the test. */
export async function bundled(entry) {
  const outfile = join(packageRoot(), "dist", `${process.pid}-${basename(entry)}`);
  const banner = {
    js: 'import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);',
  };
  onTestFinished(() => rmSync(outfile, { force: true }));
  await build({
    entryPoints: [entry],
    outfile,
    banner,
    bundle: true,
    format: "esm",
    platform: "node",
  });
  return outfile;
}
