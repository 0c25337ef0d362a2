// Builds everything into dist/: protobuf codecs, the JavaScript bundles, and the C parts.
// A C part whose tools are missing is skipped with a note, so that the simulator and plain
// routing remain within reach of a user who cannot install packages.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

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
      demo: "lab/demo.ts",
      bench: "bench/main.ts",
      "settling-worker": "bench/settling-worker.ts",
      "vm-agent": "lab/vm/agent.ts",
    },
    outdir: "dist",
    chunkNames: "chunks/[name]-[hash]",
    bundle: true,
    splitting: true,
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

function compiles(compiler, flags, header) {
  const input = `#include <${header}>\n`;
  return spawnSync(compiler, [...flags, "-E", "-xc", "-"], { input }).status === 0;
}

function compileNativeParts() {
  const cc = process.env.CC ?? "cc";
  const clang = process.env.CLANG ?? "clang";
  const nodeRoot = process.env.npm_config_nodedir ?? join(dirname(process.execPath), "..");
  const triplet = spawnSync(cc, ["-print-multiarch"], { encoding: "utf8" }).stdout?.trim() ?? "";
  const flags = [
    `NODE_INCLUDE=${join(nodeRoot, "include/node")}`,
    `ARCH_INCLUDE=/usr/include/${triplet}`,
  ];
  const hasNode = compiles(cc, [`-I${join(nodeRoot, "include/node")}`], "node_api.h");
  const hasLibbpf = compiles(cc, [], "bpf/libbpf.h");
  const hasBpfTools = hasLibbpf && compiles(clang, [], "stddef.h");
  const hasMake = spawnSync("make", ["--version"]).status === 0;
  const parts = [
    ["sockets.node", hasNode, "a C compiler and Node's headers"],
    ["bpf.node", hasNode && hasLibbpf, "libbpf-dev"],
    ["packet-path.o", hasBpfTools, "clang and libbpf-dev"],
    ["switchboard.o", hasBpfTools, "clang and libbpf-dev"],
    ["air", compiles(cc, [], "linux/if_tun.h"), "a C compiler"],
  ];
  for (const [part, possible, needs] of parts) {
    if (possible && hasMake) {
      execFileSync("make", ["-sf", "native/Makefile", ...flags, `dist/${part}`], {
        stdio: "inherit",
      });
    } else if (!existsSync(`dist/${part}`)) {
      console.error(`not built: ${part}, which needs make and ${needs}`);
    }
  }
}

generateCodecs();
await bundle();
compileNativeParts();
