/** /usr/lib/braid, but for what is compiled: the same for every package. */
import * as fs from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../daemon/linux/native.ts";
import { VERSION } from "../daemon/version.ts";
import { write } from "./shell.ts";

/** The libraries that load a compiled part, and so cannot be bundled. */
const UNBUNDLED = [
  "highs/package.json",
  "highs/build/highs.mjs",
  "highs/build/highs.wasm",
  "netlink/package.json",
  "netlink/dist/raw.js",
  "node-gyp-build/package.json",
  "node-gyp-build/index.js",
  "node-gyp-build/node-gyp-build.js",
  "raw-socket/package.json",
  "raw-socket/index.js",
];

export function source(...path: string[]): string {
  return join(packageRoot(), ...path);
}

/** The program and the chunks that it can load; the demo's and the benchmarks' stay behind. */
function bundleFiles(): Set<string> {
  const found = new Set(["dist/braid.js", "dist/worker.js"]);
  for (const file of found)
    for (const [, name] of fs
      .readFileSync(source(file), "utf8")
      .matchAll(/"\.\/(?:chunks\/)?([\w-]+-[A-Z0-9]{8}\.js)"/g))
      found.add(`dist/chunks/${name}`);
  return found;
}

export function layTree(folder: string): void {
  const files = [
    ...bundleFiles(),
    ...fs.readdirSync(source("dist/web")).map((file) => `dist/web/${file}`),
    "dist/packet-path.o",
    "dist/switchboard.o",
    ...UNBUNDLED.map((file) => `node_modules/${file}`),
  ];
  for (const file of files) write(join(folder, file), fs.readFileSync(source(file)));
  write(join(folder, "bin/braid.js"), 'import "../dist/braid.js";\n');
  write(
    join(folder, "package.json"),
    `${JSON.stringify({ name: "braid-mesh", version: VERSION, type: "module" })}\n`,
  );
}

/** Its own file, or the end of the README. Some libraries only name their licence and their author. */
function licenceTextIn(folder: string): string {
  const read = (pattern: RegExp): string | undefined => {
    const name = fs.readdirSync(folder).find((each) => pattern.test(each));
    return name && fs.readFileSync(join(folder, name), "utf8");
  };
  const { author, repository } = JSON.parse(read(/^package\.json$/) ?? "{}");
  return (
    read(/^licen[cs]e/i) ??
    /^[\s\S]*# Licen[cs]e([\s\S]*)/i.exec(read(/^readme\.md$/i) ?? "")?.[1] ??
    `By ${author?.name ?? author ?? "its authors"}; see ${repository?.url ?? repository ?? "its package"}.`
  );
}

/** Ours, and that of each library that a package may hold. */
export function licences(): string {
  const { packages }: { packages: Record<string, { dev?: boolean; license?: string }> } =
    JSON.parse(fs.readFileSync(source("package-lock.json"), "utf8"));
  const others = Object.entries(packages).flatMap(([path, { dev, license = "" }]) => {
    if (path === "" || dev || path.includes("@types/") || !fs.existsSync(source(path))) return [];
    const text = licenceTextIn(source(path));
    const terms =
      license === "Apache-2.0"
        ? "On Debian, /usr/share/common-licenses/Apache-2.0 has the text."
        : text.replaceAll("\r", "").trim();
    return `${path.replace(/^.*node_modules\//, "")} (${license})\n\n${terms}\n`;
  });
  return [fs.readFileSync(source("LICENSE"), "utf8"), ...others].join(`\n${"-".repeat(72)}\n`);
}
