import { spawn } from "node:child_process";
import { mkdirSync, readFileSync } from "node:fs";
import { onTestFinished } from "vitest";
import { namespacePath } from "../../lab/netns/namespaces.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { outputOf, scratchFolder } from "./cli.js";

const LIFETIME_S = 280;

const childrenOf = (pid) =>
  readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);

/**
 * Boots this machine's systemd as far as basic.target, on a throw-away overlay of the root and in a
 * lab node's network namespace. `shared` appears inside as /mnt. Gives a function that runs shell lines there.
 */
export async function bootContainer(lab, node, shared) {
  const folder = scratchFolder();
  mkdirSync(`${folder}/scratch`);
  const script = `mount -t tmpfs scratch scratch; cd scratch; mkdir upper work root
    mount -t overlay root -o lowerdir=/,upperdir=upper,workdir=work root
    rm -f root/usr/sbin/policy-rc.d root/etc/fstab root/etc/machine-id
    rm -rf root/etc/systemd/system/*.wants root/etc/dpkg/dpkg.cfg.d/* root/etc/braid root/var/lib/braid
    systemd-machine-id-setup --root=root
    exec systemd-nspawn --quiet --directory=root --machine=${lab.name} --register=no --keep-unit --link-journal=no \
      --console=passive --resolv-conf=off --timezone=off --kill-signal=SIGKILL --bind-ro=${shared}:/mnt \
      --network-namespace-path=${namespacePath(lab.namespace(node))} --capability=CAP_NET_ADMIN,CAP_BPF,CAP_PERFMON \
      --system-call-filter=bpf --boot -- --unit=basic.target`;
  const child = spawn("timeout", [String(LIFETIME_S), "unshare", "--mount", "sh", "-ec", script], {
    cwd: folder,
  });
  const ended = outputOf(child);
  onTestFinished(async () => {
    child.kill();
    await ended;
  });
  const inside = async (line) => {
    if (child.exitCode !== null) throw new Error((await ended).stderr);
    const [init] = childrenOf(child.pid).flatMap(childrenOf);
    const env = { PATH: "/usr/sbin:/usr/bin:/sbin:/bin" };
    const { status, stdout, stderr } = await outputOf(
      spawn("nsenter", ["--target", init, "--all", "--root", "--wd", "sh", "-ec", line], { env }),
    );
    if (status !== 0) throw new Error(`${line}: ${stdout}${stderr}`);
    return stdout;
  };
  await waitFor("systemd", () =>
    inside(`grep -qx systemd /proc/1/comm; systemctl is-active basic.target`),
  );
  return inside;
}
