/**
 * The radio VM's first process. It takes orders as lines of JSON on a virtio port: a shell line, or
 * a question to a daemon, which would cost seconds as a command under emulation.
 */
import { exec } from "node:child_process";
import { createReadStream, openSync, readdirSync, writeSync } from "node:fs";
import { createInterface } from "node:readline";
import { causeOf } from "../../daemon/host/log.ts";
import { ask } from "../../daemon/linux/control-client.ts";

export type Order =
  { shell: string } | { socket: string; name: string; command: object | undefined };

const SHELL_TIMEOUT_MS = 240_000;
const { packages } = process.env;
const env = {
  PATH: `${packages}/sbin:${packages}/usr/sbin:/usr/sbin:/usr/bin:/sbin:/bin:${process.execPath.replace(/\/[^/]+$/, "")}`,
  LD_LIBRARY_PATH: `${packages}/lib/x86_64-linux-gnu:${packages}/usr/lib/x86_64-linux-gnu`,
};

/**
 * The kernel rewrites its packet path when the first timestamping socket, tc hook or filter comes,
 * and when the last goes. QEMU 7.2 can leave a second CPU with a breakpoint from the middle of such
 * a rewrite, and the kernel then panics. So one of each is made first, and stays.
 */
const BEFORE_SECOND_CPU = `ip link set lo up
ping -n -i 600 127.0.0.1 > /dev/null 2>&1 &
tc qdisc add dev lo clsact
tc filter add dev lo ingress u32 match u32 0 0
echo 1 > /sys/devices/system/cpu/cpu1/online`;

function obey(order: Order): Promise<unknown> {
  if ("socket" in order) return ask(order.socket, order.name, order.command);
  return new Promise((resolve, reject) =>
    exec(
      `set -e\n${order.shell}`,
      { env, cwd: "/run", timeout: SHELL_TIMEOUT_MS },
      (error, stdout) => (error ? reject(new Error(`${error.message}${stdout}`)) : resolve(stdout)),
    ),
  );
}

const fd = openSync(`/dev/${readdirSync("/dev").find((name) => name.startsWith("vport"))}`, "r+");

function reply(message: object): void {
  const bytes = Buffer.from(`${JSON.stringify(message)}\n`);
  for (let sent = 0; sent < bytes.length; ) sent += writeSync(fd, bytes, sent);
}

createInterface({ input: createReadStream("", { fd }) }).on("line", (line) => {
  const { id, order }: { id: number; order: Order } = JSON.parse(line);
  obey(order).then(
    (value) => reply({ id, value }),
    (error: unknown) => reply({ id, failure: causeOf(error) }),
  );
});
await obey({ shell: BEFORE_SECOND_CPU });
reply({ id: 0 });
