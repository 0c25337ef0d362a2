/** A folder for the OpenWrt SDK's package/, which compiles the addons for its target. */
import * as fs from "node:fs";
import { join } from "node:path";
import { VERSION } from "../daemon/version.ts";
import { run, write } from "./shell.ts";
import { layTree, licences, source } from "./tree.ts";

const SOURCES = [
  "native/addon",
  "node_modules/netlink/src",
  "node_modules/node-addon-api",
  "node_modules/raw-socket/src",
  "node_modules/nan",
];

export async function buildOpenWrt(work: string, out: string): Promise<string> {
  const folder = join(work, "braid");
  fs.cpSync(source("packaging/openwrt"), folder, { recursive: true });
  write(
    join(folder, "Makefile"),
    fs.readFileSync(join(folder, "Makefile"), "utf8").replace("@VERSION@", VERSION),
  );
  for (const path of SOURCES)
    fs.cpSync(source(path), join(folder, "src", path), { recursive: true });
  fs.copyFileSync(source("packaging/addons.mk"), join(folder, "src/addons.mk"));
  write(join(folder, "src/copyright"), licences());
  layTree(join(folder, "src/tree"));
  const path = join(out, `braid-openwrt-${VERSION}.tar.gz`);
  await run(["tar", "--create", "--gzip", "--owner=0", "--group=0", "--file", path, "braid"], {
    cwd: work,
  });
  return path;
}
