/** The .deb packages: `braid` on the system's Node, and `braid-standalone` with its own. */
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { VERSION } from "../daemon/version.ts";
import { configurationPage, programPage } from "./manuals.ts";
import { filesIn, run, write } from "./shell.ts";
import { isNative, librariesFor, nodeFor, type Target } from "./targets.ts";
import { layTree, licences, source } from "./tree.ts";

export const VARIANTS = ["braid", "braid-standalone"] as const;
export type Variant = (typeof VARIANTS)[number];

/** Set it for packages that you hand out. */
const MAINTAINER = process.env.DEBEMAIL
  ? `${process.env.DEBFULLNAME ?? "Unknown"} <${process.env.DEBEMAIL}>`
  : "The braid authors <braid@example.org>";
const COMPILING = "-O2 -fstack-protector-strong -D_FORTIFY_SOURCE=2";
const LINKING = "-s -Wl,-z,relro,-z,now";
const DEPENDS = "libbpf1 (>= 1:1.1), libc6 (>= 2.36), libgcc-s1, libstdc++6 (>= 12)";

const DESCRIPTION = `mesh routing daemon for routers with several radios
 braid bundles all links to a neighbour, chooses channels together with the
 rest of the mesh, and switches labels and queues traffic in the kernel. It
 speaks OLSR as olsrd does.`;

function compressed(text: string | Buffer): Buffer {
  return gzipSync(text, { level: 9 });
}

/** /usr/lib/braid for one architecture. raw-socket fits only the major release of Node that it is built for. */
export async function compileTree(target: Target, folder: string): Promise<void> {
  const { triplet } = target;
  const ownHeaders = join(dirname(dirname(fs.realpathSync(process.execPath))), "include/node");
  const headers = process.versions.node.startsWith("20.")
    ? ownHeaders
    : join(await nodeFor(target), "include/node");
  const root = isNative(target) ? undefined : await librariesFor(target);
  layTree(folder);
  const variables = {
    OUT: folder,
    NODE_INCLUDE: headers,
    CC: `${triplet}-gcc`,
    CXX: `${triplet}-g++`,
    CFLAGS: COMPILING,
    CXXFLAGS: COMPILING,
    CPPFLAGS: `-D_FILE_OFFSET_BITS=64${root ? ` -isystem ${root}/usr/include` : ""}`,
    LDFLAGS: `${LINKING}${root ? ` -L${root}/usr/lib/${triplet}` : ""}`,
  };
  await run(
    [
      "make",
      "-sj2",
      "-f",
      "packaging/addons.mk",
      ...Object.entries(variables).map((pair) => pair.join("=")),
    ],
    { cwd: source() },
  );
  for (const file of filesIn(folder)) fs.chmodSync(join(folder, file), 0o644);
}

let shared: Promise<Record<string, string | Buffer>> | undefined;

async function sharedFiles(): Promise<Record<string, string | Buffer>> {
  const completion = async (SHELL: string): Promise<string> =>
    (
      await run([process.execPath, source("bin/braid.js"), "completion"], { env: { SHELL } })
    ).replace(/^#(?!compdef).*\n/gm, "");
  return {
    "lib/systemd/system/braid.service": fs.readFileSync(source("systemd/braid.service")),
    "usr/share/man/man8/braid.8.gz": compressed(await programPage()),
    "usr/share/man/man5/braid.toml.5.gz": compressed(configurationPage()),
    "usr/share/bash-completion/completions/braid": await completion("bash"),
    "usr/share/zsh/vendor-completions/_braid": await completion("zsh"),
  };
}

async function addNode(target: Target, root: string): Promise<string> {
  const [folder, path] = [await nodeFor(target), join(root, "usr/lib/braid/node")];
  await run([
    `${target.triplet}-strip`,
    "--remove-section=.comment",
    "-o",
    path,
    join(folder, "bin/node"),
  ]);
  fs.chmodSync(path, 0o755);
  return fs.readFileSync(join(folder, "LICENSE"), "utf8");
}

function addDocuments(root: string, name: Variant): void {
  const folder = join(root, "usr/share/doc", name);
  const change = `braid (${VERSION}) stable; urgency=medium\n\n  * Release ${VERSION}.\n\n -- ${MAINTAINER}  ${new Date().toUTCString().replace("GMT", "+0000")}\n`;
  write(join(folder, "changelog.gz"), compressed(change));
  write(join(folder, "copyright"), licences());
  for (const file of filesIn(source("docs")))
    write(join(folder, file), fs.readFileSync(source("docs", file)));
  for (const file of filesIn(source("config")))
    write(join(folder, "examples", file), fs.readFileSync(source("config", file)));
}

function addControl(root: string, name: Variant, { arch }: Target): void {
  const contents = filesIn(root).map((file) => [file, fs.readFileSync(join(root, file))] as const);
  const other = VARIANTS.find((each) => each !== name);
  const isStandalone = name === "braid-standalone";
  const fields = {
    Package: name,
    Source: isStandalone ? "braid" : undefined,
    Version: VERSION,
    Architecture: arch,
    Maintainer: MAINTAINER,
    "Installed-Size": contents.reduce((sum, [, bytes]) => sum + Math.ceil(bytes.length / 1024), 0),
    Depends: `${DEPENDS}, ${isStandalone ? "libatomic1" : "nodejs (>= 20)"}`,
    Recommends: "nftables, wireless-regdb",
    Suggests: "iperf3, iputils-ping, openssh-client, wpasupplicant",
    Conflicts: other,
    Replaces: other,
    Section: "net",
    Priority: "optional",
    Description: isStandalone
      ? `${DESCRIPTION}\n .\n This variant carries its own Node.js, for systems that have none from 20 on.`
      : DESCRIPTION,
  };
  write(
    join(root, "DEBIAN/control"),
    Object.entries(fields)
      .map(([key, value]) => (value ? `${key}: ${value}\n` : ""))
      .join(""),
  );
  write(
    join(root, "DEBIAN/md5sums"),
    contents
      .map(([file, bytes]) => `${createHash("md5").update(bytes).digest("hex")}  ${file}\n`)
      .join(""),
  );
  for (const script of ["postinst", "prerm", "postrm"])
    write(join(root, "DEBIAN", script), fs.readFileSync(source("packaging/debian", script)), 0o755);
}

/** `tree` is from `compileTree`, and `root` is left with the package's files. Gives the package's path. */
export async function buildDeb(
  name: Variant,
  target: Target,
  { tree, root, out }: Record<"tree" | "root" | "out", string>,
): Promise<string> {
  const isStandalone = name === "braid-standalone";
  shared ??= sharedFiles();
  fs.cpSync(tree, join(root, "usr/lib/braid"), { recursive: true });
  for (const [path, content] of Object.entries(await shared)) write(join(root, path), content);
  const node = isStandalone ? "/usr/lib/braid/node" : "/usr/bin/node";
  write(
    join(root, "usr/bin/braid"),
    `#!/bin/sh\nexec ${node} /usr/lib/braid/bin/braid.js "$@"\n`,
    0o755,
  );
  addDocuments(root, name);
  fs.mkdirSync(join(root, "etc/braid"), { recursive: true });
  if (isStandalone)
    write(
      join(root, "usr/share/doc", name, "copyright.node.gz"),
      compressed(await addNode(target, root)),
    );
  const overrides = ["lintian-overrides", ...(isStandalone ? ["lintian-overrides-node"] : [])];
  write(
    join(root, "usr/share/lintian/overrides", name),
    overrides.map((file) => fs.readFileSync(source("packaging/debian", file), "utf8")).join(""),
  );
  addControl(root, name, target);
  const path = join(out, `${name}_${VERSION}_${target.arch}.deb`);
  await run(["dpkg-deb", "--root-owner-group", "-Zxz", "-z2", "--build", root, path]);
  return path;
}
