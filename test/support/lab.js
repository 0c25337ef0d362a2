import { readFileSync } from "node:fs";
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
  expect({ line, status, stderr }).toMatchObject({ status: 0 });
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
