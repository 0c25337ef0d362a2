// There is no OpenWrt here: procd is a stand-in that notes what it is told.
import { copyFileSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { buildOpenWrt } from "../../packaging/openwrt.ts";
import { run } from "../../packaging/shell.ts";
import { scratchFile, scratchFolder } from "../support/cli.js";
import { onPath } from "../support/lab.js";

test.skipIf(!onPath("musl-gcc"))(
  "the OpenWrt package's own sources give our addons against musl",
  async () => {
    const [out, headers] = [scratchFolder(), scratchFolder()];
    await run(["tar", "--extract", "--file", await buildOpenWrt(scratchFolder(), out)], {
      cwd: out,
    });
    const triplet = (await run(["cc", "-print-multiarch"])).trim();
    // The kernel's headers and libbpf, and nothing of glibc.
    for (const path of ["linux", "asm-generic", "bpf", `${triplet}/asm`])
      symlinkSync(`/usr/include/${path}`, `${headers}/${path.split("/").at(-1)}`);
    copyFileSync(`/usr/lib/${triplet}/libbpf.so`, `${headers}/libbpf.so`);
    const flags = [
      "CC=musl-gcc",
      `CPPFLAGS=-isystem ${headers}`,
      `LDFLAGS=-L${headers}`,
      `NODE_INCLUDE=${dirname(dirname(process.execPath))}/include/node`,
    ];
    const cwd = `${out}/braid/src`;
    await run(["make", "-f", "addons.mk", "OUT=tree", ...flags, "ours"], { cwd });
    for (const name of ["sockets", "bpf"]) {
      const linked = await run(
        ["readelf", "--dynamic", "--version-info", `tree/dist/${name}.node`],
        { cwd },
      );
      expect([/\[libc\.so\]/.test(linked), /GLIBC/.test(linked)]).toEqual([true, false]);
    }
    expect(await run(["make", "--dry-run", "-f", "addons.mk", "OUT=tree"], { cwd })).toMatch(
      /netlink\/src\/binding.cc.*raw-socket\/src\/raw.cc/s,
    );
    expect(readFileSync(`${out}/braid/Makefile`, "utf8")).toMatch(/^PKG_VERSION:=\d/m);
  },
);

describe.skipIf(!onPath("busybox"))("the init script", () => {
  /** The actions as rc.common defines them for a procd service. */
  const RC_COMMON = `
    for name in open_instance close_instance set_param send_signal add_reload_trigger kill; do
      eval "procd_$name() { echo $name \\"\\$@\\"; }"
    done
    procd_running() { [ "$RUNNING" = 1 ]; }
    braid() { [ "$RUNNING" = 1 ] && echo braid "$@"; }
    . "$1"
    start() { start_service; service_triggers; service_started; }
    stop() { stop_service; procd_kill; }
    reload() { reload_service; }
    "$2"`;

  async function act(action, env, config = "config interface") {
    const root = scratchFolder();
    mkdirSync(`${root}/config`);
    scratchFile("config/braid", config, root);
    const script = scratchFile(
      "braid",
      readFileSync("packaging/openwrt/files/braid.init", "utf8").replaceAll(" /etc/", ` ${root}/`),
    );
    return run(["busybox", "ash", "-c", RC_COMMON, "rc.common", script, action], { env });
  }

  test("starts a daemon that is respawned for ever, and reloaded when its configuration is committed", async () => {
    expect(await act("start")).toMatch(
      /command \/usr\/bin\/braid run --fall-back.*respawn 3600 1 0.*add_reload_trigger braid\n$/s,
    );
    expect(
      await act("start", {}, readFileSync("packaging/openwrt/files/braid.config")),
    ).not.toMatch(/open_instance/);
  });

  test("stops by procd's SIGTERM only for a stop, and never for a restart, a reload or an upgrade", async () => {
    const running = { RUNNING: "1" };
    expect(await act("stop", running)).toBe("kill\n");
    expect(await act("restart", running)).toBe("send_signal braid * USR2\n");
    expect(await act("reload", running)).toBe("braid reload\n");
    expect(await act("stop", { ...running, PKG_UPGRADE: "1" })).toBe("");
    expect(await act("start", { ...running, PKG_UPGRADE: "1" })).toMatch(
      /send_signal braid \* USR2\n$/,
    );
  });
});
