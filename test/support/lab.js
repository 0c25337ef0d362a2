import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { parse, stringify } from "smol-toml";
import { expect, onTestFinished } from "vitest";
import { mayAdministerNetwork } from "../../daemon/linux/lock.ts";
import { Lab } from "../../lab/netns/lab.ts";

import { execute, pings } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { scenarioOf } from "../../lab/scenario/load.ts";

export const hasRoot = mayAdministerNetwork();
export { onPath } from "../../bench/peers.ts";

let count = 0;
export const labName = () => `test-${process.pid}-${++count}`;

/** A lab without daemons, which ends with the test. */
export async function buildLab(document) {
  const lab = new Lab(labName(), scenarioOf(document));
  lab.claim();
  onTestFinished(() => lab.down());
  await lab.build();
  return lab;
}

export async function startLab(document) {
  const lab = await buildLab(document);
  await lab.startDaemons();
  return lab;
}

/** Runs a shell line on a node; it must succeed. */
export async function sh(lab, node, line) {
  const { status, stdout, stderr } = await execute(lab, lab.node(node), ["sh", "-ec", line]);
  expect(status, `${line}: ${stderr}`).toBe(0);
  return stdout;
}

export async function kernelRoutes(lab, node, family = 4) {
  return JSON.parse(await sh(lab, node, `ip -${family} -json route show table all proto 69`));
}

export function reaches(lab, from, address, timeoutMs) {
  return waitFor(
    `${from} to reach ${address}`,
    () => pings(lab, lab.node(from), address),
    timeoutMs,
  );
}

/** Repeats `check`, with any stimulus in it, until its expectations hold. The last failure is told. */
export function expectSoon(what, check) {
  return waitFor(what, async () => {
    await check();
    return true;
  });
}

/** Until a node has so many routes, and each leads to a static next hop, as those to a bundle do. */
export function bundledRoutes(lab, node, count, family = 4) {
  return waitFor(`${count} bundled routes of ${node}`, async () => {
    const routes = await kernelRoutes(lab, node, family);
    const hops = JSON.parse(await sh(lab, node, "ip -json neighbour show nud permanent"));
    const isBundled = ({ dev, dst, gateway = dst }) =>
      hops.some((hop) => hop.dev === dev && hop.dst === gateway);
    if (routes.length === count && routes.every(isBundled)) return routes;
    throw new Error(JSON.stringify(routes));
  });
}

export function logOf(lab, node) {
  const text = readFileSync(lab.file(lab.node(node), "braid.log"), "utf8");
  return text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

/** Until each of these nodes switches toward each endpoint with a label of the next hop's. */
export async function waitForLabels(lab, nodes, endpoints) {
  for (const node of nodes) {
    await waitFor(`the labels of ${node}`, async () => {
      const labels = await lab.view(lab.node(node), "labels");
      return endpoints.every((endpoint) =>
        labels.some(({ destination, action }) => destination === endpoint && action === "swap"),
      );
    });
  }
}

/** Changes a node's file, as an operator would in an editor. */
export function editConfig(lab, node, change) {
  const path = lab.file(lab.node(node), "braid.toml");
  const config = parse(readFileSync(path, "utf8"));
  change(config);
  writeFileSync(path, stringify(config));
}

/** Pings while `job` runs and for a while after, and gives how many were lost. */
export async function lostDuring(lab, from, address, job, laterPings = 200) {
  const pinger = lab.spawn(lab.node(from), ["ping", "-n", "-i", "0.02", "-w", "200", address]);
  const answered = new Set();
  createInterface({ input: pinger.stdout }).on("line", (line) => {
    const sequence = /icmp_seq=(\d+) ttl/.exec(line)?.[1];
    if (sequence !== undefined) answered.add(Number(sequence));
  });
  await waitFor("a first ping", () => answered.size > 0);
  await job();
  const sent = Math.max(...answered) + laterPings;
  // Until the last of those can no longer be on its way.
  await waitFor("later pings", () => Math.max(...answered) > sent + 25);
  pinger.kill();
  return sent - [...answered].filter((sequence) => sequence <= sent).length;
}
