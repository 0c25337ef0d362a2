/** Starts a packaged tree on its own architecture's Node, under qemu-user where that is not this machine's. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { mayAdministerNetwork } from "../daemon/linux/lock.ts";
import { waitFor } from "../lab/netns/wait.ts";
import { run, write } from "./shell.ts";
import { launcher, nodeFor, type Target } from "./targets.ts";

const ADDONS = [
  "dist/sockets.node",
  "dist/bpf.node",
  "node_modules/netlink/dist/raw.js",
  "node_modules/raw-socket",
];

/** Gives what was tried. */
export async function tryTree(target: Target, tree: string, work: string): Promise<string> {
  const node = [...(await launcher(target)), join(await nodeFor(target), "bin/node")];
  const braid = [...node, join(tree, "bin/braid.js")];
  await run([
    ...node,
    "--eval",
    ADDONS.map((path) => `require(${JSON.stringify(join(tree, path))})`).join(),
  ]);
  const { routes } = JSON.parse(
    await run([...braid, "sim", "chain:3", "--routes", "n1", "--json"]),
  );
  if (routes.length !== 2)
    throw new Error(`the simulator gave ${routes.length} routes on ${target.arch}`);
  if (!mayAdministerNetwork())
    return "its addons load, and it simulates a mesh; the daemon would need root";

  const [config, socket] = [join(work, "braid.toml"), join(work, "braid.sock")];
  write(config, '[[interface]]\nname = "mesh0"\naddress = "198.18.0.1"\n');
  const network =
    'ip link set lo up; ip link add mesh0 type veth peer far0; ip link set far0 up; exec "$@"';
  const flags = ["--config", config, "--socket", socket, "--state-dir", work];
  const daemon = spawn(
    "unshare",
    ["--net", "sh", "-ec", network, "sh", ...braid, "run", ...flags],
    { stdio: ["ignore", "ignore", "inherit"] },
  );
  const ended = once(daemon, "close");
  try {
    const { interfaces, packet_path } = await waitFor(`the daemon on ${target.arch}`, async () => {
      const status = JSON.parse(await run([...braid, "status", "--json", "--socket", socket]));
      return status.interfaces[0].state === "up" && status;
    });
    const path = packet_path.active
      ? "with the packet path"
      : `without the packet path (${packet_path.reason})`;
    return `its addons load, it simulates a mesh, and the daemon speaks from ${interfaces[0].addresses}, ${path}`;
  } finally {
    daemon.kill("SIGKILL");
    await ended;
  }
}
