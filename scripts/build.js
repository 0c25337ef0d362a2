// Builds everything into dist/: protobuf codecs, the JavaScript bundles, and the C parts.
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { compileNativeParts } from "./native.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function generateCodecs() {
  const protos = ["daemon", "plugins"].flatMap((root) =>
    readdirSync(root, { recursive: true })
      .filter((file) => file.endsWith(".proto"))
      .map((file) => join(root, file)),
  );
  const unused = ["create", "verify", "convert", "delimited", "typeurl", "service"];
  for (const proto of protos) {
    const name = basename(proto, ".proto");
    const folder = join(dirname(proto), "generated");
    mkdirSync(folder, { recursive: true });
    execFileSync(process.execPath, [
      "node_modules/protobufjs-cli/bin/pbjs",
      ...["--target", "static-module", "--wrap", "esm", "--root", name, "--dts"],
      ...unused.map((part) => `--no-${part}`),
      ...["--out", join(folder, `${name}.js`), proto],
    ]);
  }
}

async function bundle() {
  rmSync("dist/chunks", { recursive: true, force: true });
  await build({
    entryPoints: {
      braid: "daemon/cli/main.ts",
      worker: "daemon/cli/worker.ts",
      demo: "daemon/cli/demo.ts",
      bench: "bench/main.ts",
      "settling-worker": "bench/settling-worker.ts",
      "chaos-worker": "bench/chaos-worker.ts",
      "chatter-worker": "bench/chatter-worker.ts",
      "city-voice": "bench/city/voice.ts",
      "city-stopwatch": "bench/city/stopwatch.ts",
      package: "packaging/main.ts",
      "vm-agent": "lab/vm/agent.ts",
    },
    outdir: "dist",
    chunkNames: "chunks/[name]-[hash]",
    bundle: true,
    splitting: true,
    // It finds its WebAssembly beside itself.
    external: ["highs"],
    // Names stay, so that a stack trace still says something.
    minifyWhitespace: true,
    minifySyntax: true,
    format: "esm",
    platform: "node",
    target: "node20",
    // Bundled CommonJS libraries call require() for Node's own modules.
    banner: {
      js: 'import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);',
    },
    logLevel: "warning",
  });
}

function bundlePage() {
  const files = ["index.html", "main.css", "main.ts", "worker.ts"];
  return build({
    entryPoints: files.map((file) => `plugins/web/page/${file}`),
    outdir: "dist/web",
    bundle: true,
    // The page offers no planner that needs it.
    external: ["highs"],
    loader: { ".html": "copy" },
    minify: true,
    format: "esm",
    target: "es2022",
    logLevel: "warning",
  });
}

generateCodecs();
await Promise.all([bundle(), bundlePage()]);
compileNativeParts();
