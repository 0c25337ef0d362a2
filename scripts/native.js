// Compiles the C parts. One whose tools are missing is skipped with a note, so that the simulator
// and plain routing remain within reach of a user who cannot install packages.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, realpathSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

function compiles(compiler, flags, header) {
  const input = `#include <${header}>\n`;
  return spawnSync(compiler, [...flags, "-E", "-xc", "-"], { input }).status === 0;
}

export function compileNativeParts(only = /./) {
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
  for (const [part, possible, needs] of parts.filter(([name]) => only.test(name))) {
    if (possible && hasMake) {
      execFileSync("make", ["-sf", "native/Makefile", ...flags, `dist/${part}`], {
        stdio: "inherit",
      });
    } else if (!existsSync(`dist/${part}`)) {
      console.error(`not built: ${part}, which needs make and ${needs}`);
    }
  }
}

/** A tarball has the addons of the machine that packed it; its eBPF objects suit any. */
function replaceForeignAddons() {
  const loads = (name) =>
    spawnSync(process.execPath, ["--eval", `process.dlopen({ exports: {} }, "dist/${name}")`])
      .status === 0;
  if (!existsSync("dist/braid.js") || ["sockets.node", "bpf.node"].every(loads)) return;
  for (const name of ["sockets.node", "bpf.node"])
    if (!loads(name)) rmSync(`dist/${name}`, { force: true });
  rmSync("dist/air", { force: true });
  compileNativeParts(/\.node$|^air$/);
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  process.chdir(fileURLToPath(new URL("..", import.meta.url)));
  replaceForeignAddons();
}
