/**
 * What the radio VM boots: Debian's kernel 6.12 with its Wi-Fi stack, and an initramfs that mounts
 * this machine's root read-only. The packages are unpacked into a cache, and none is installed.
 */
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { LAB_ENVIRONMENT } from "../netns/namespaces.ts";

const KERNEL = "linux-image-6.12-amd64";
const PACKAGES = [
  "busybox-static",
  "wireless-regdb",
  "wpasupplicant",
  "hostapd",
  "libnl-3-200",
  "libnl-genl-3-200",
  "libnl-route-3-200",
  "libpcsclite1",
  "libdbus-1-3",
];
const BOOT_MODULES = ["virtio_pci", "9pnet_virtio", "9p", "virtio_console"];

/** Raise it when the recipe changes. */
const RECIPE = 2;

export interface Image {
  kernel: string;
  initramfs: string;
  /** The unpacked packages. */
  root: string;
}

function run(folder: string, program: string, ...words: string[]): string {
  return execFileSync(program, words, {
    cwd: folder,
    env: LAB_ENVIRONMENT,
    encoding: "utf8",
    stdio: ["ignore", "pipe", "pipe"],
  });
}

/** Undefined if apt knows no such kernel. */
function kernelPackage(): string | undefined {
  try {
    return /Depends: (linux-image-\S+)/.exec(run("/", "apt-cache", "depends", KERNEL))?.[1];
  } catch {
    return undefined;
  }
}

function cacheFolder(): string {
  return join(
    process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"),
    "braid",
    `radio-vm-${RECIPE}`,
  );
}

export function canBuildImage(): boolean {
  return fs.existsSync(cacheFolder()) || kernelPackage() !== undefined;
}

/** The kernel's command line names the unpacked packages, and the program to run. */
function initScript(modules: readonly string[]): string {
  return `#!/busybox sh
${modules.map((name) => `/busybox insmod /${name}`).join("\n")}
/busybox mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000,ro,cache=loose root /root
/busybox mount -t proc proc /root/proc
/busybox mount -t sysfs sys /root/sys
/busybox mount -t debugfs debug /root/sys/kernel/debug
/busybox mount -t devtmpfs dev /root/dev
/busybox mount -t tmpfs run /root/run
printf '#!/bin/sh\\nexec /sbin/modprobe -d "%s" "$@"\\n' "$packages" > /root/run/modprobe
/busybox chmod +x /root/run/modprobe
echo /run/modprobe > /root/proc/sys/kernel/modprobe
exec /busybox switch_root /root "$node" "$agent"
`;
}

function buildInitramfs(folder: string, version: string): void {
  const [root, tree] = [join(folder, "root"), join(folder, "tree")];
  fs.mkdirSync(join(tree, "root"), { recursive: true });
  fs.copyFileSync(join(root, "bin/busybox"), join(tree, "busybox"));
  const needed = run(
    folder,
    "modprobe",
    "-d",
    root,
    "-S",
    version,
    "--show-depends",
    "-a",
    ...BOOT_MODULES,
  );
  const paths = [...new Set([...needed.matchAll(/^insmod (\S+)/gm)].map(([, path = ""]) => path))];
  for (const [index, path] of paths.entries()) {
    const busybox = [
      join(tree, "busybox"),
      [path.endsWith(".xz") ? "xzcat" : "cat", path],
    ] as const;
    fs.writeFileSync(join(tree, `${index}.ko`), execFileSync(...busybox, { maxBuffer: 2 ** 26 }));
  }
  fs.writeFileSync(join(tree, "init"), initScript(paths.map((_, index) => `${index}.ko`)), {
    mode: 0o755,
  });
  run(tree, "sh", "-c", "find . | ./busybox cpio -o -H newc > ../initramfs");
  fs.rmSync(tree, { recursive: true });
}

function build(folder: string): void {
  const kernel = kernelPackage();
  if (kernel === undefined) throw new Error(`apt knows no ${KERNEL}`);
  run(folder, "apt-get", "-qq", "download", kernel, ...PACKAGES);
  for (const name of fs.readdirSync(folder)) {
    run(folder, "dpkg-deb", "-x", name, "root");
    fs.rmSync(join(folder, name));
  }
  const root = join(folder, "root");
  const [version = ""] = fs.readdirSync(join(root, "lib/modules"));
  run(folder, "depmod", "-b", root, version);
  for (const name of ["regulatory.db", "regulatory.db.p7s"])
    fs.copyFileSync(join(root, "lib/firmware", `${name}-debian`), join(root, "lib/firmware", name));
  fs.renameSync(join(root, "boot", `vmlinuz-${version}`), join(folder, "kernel"));
  buildInitramfs(folder, version);
}

export function vmImage(): Image {
  const folder = cacheFolder();
  if (!fs.existsSync(folder)) {
    fs.mkdirSync(dirname(folder), { recursive: true });
    const draft = fs.mkdtempSync(`${folder}.`);
    try {
      build(draft);
      fs.renameSync(draft, folder);
    } catch (error) {
      // Another test may have built it meanwhile.
      if (!fs.existsSync(folder)) throw error;
    } finally {
      fs.rmSync(draft, { recursive: true, force: true });
    }
  }
  return {
    kernel: join(folder, "kernel"),
    initramfs: join(folder, "initramfs"),
    root: join(folder, "root"),
  };
}
