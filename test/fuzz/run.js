// `npm run fuzz [-- SECONDS [TARGET...]]`: each parser under jsfuzz, which npx fetches; Jazzer.js needs a newer libc
// than Debian 12's. A target has `fuzz`, and sound `seeds` to start from. Corpora and findings stay in dist/fuzz.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { createInterface } from "node:readline";
import { build } from "esbuild";

const FOLDER = resolve("dist/fuzz");
const [seconds = "60", ...chosen] = process.argv.slice(2);

async function prepare(name) {
  await build({
    stdin: {
      contents: `module.exports = require("./${name}.js").default;`,
      resolveDir: "test/fuzz/targets",
    },
    outfile: `${FOLDER}/${name}.cjs`,
    bundle: true,
    platform: "node",
    // What its instrumenter can read.
    target: "es2020",
    external: ["highs"],
    define: { "import.meta.url": JSON.stringify(import.meta.url) },
  });
  mkdirSync(`${FOLDER}/${name}`, { recursive: true });
  const { seeds } = createRequire(import.meta.url)(`${FOLDER}/${name}.cjs`);
  for (const [place, seed] of (await seeds()).entries())
    writeFileSync(`${FOLDER}/${name}/seed-${place}`, seed);
}

/** It runs until it finds a fault, so the time is kept here, from its first input on. */
async function fuzz(name) {
  // Its versifier makes text of any size, and soon fills the memory.
  const words = ["--yes", "jsfuzz@1", `${name}.cjs`, name, "--timeout", "120", "--no-versifier"];
  const fuzzer = spawn("npx", words, {
    cwd: FOLDER,
    detached: true,
    stdio: ["ignore", "pipe", "inherit"],
  });
  const lines = [];
  let timer;
  createInterface({ input: fuzzer.stdout }).on("line", (line) => {
    lines.push(line);
    if (line.includes("NEW"))
      timer ??= setTimeout(() => process.kill(-fuzzer.pid, "SIGKILL"), 1000 * seconds);
  });
  const [, signal] = await once(fuzzer, "close");
  clearTimeout(timer);
  console.log(`${name}: ${lines.slice(signal ? -1 : -25).join("\n")}`);
  if (!signal) process.exitCode = 1;
}

for (const name of chosen.length > 0
  ? chosen
  : readdirSync("test/fuzz/targets").map((file) => file.replace(".js", ""))) {
  await prepare(name);
  await fuzz(name);
}
