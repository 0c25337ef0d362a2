/** What a ping every 10 ms notices of failures. */
import { setTimeout } from "node:timers/promises";
import { at } from "../daemon/model/lists.ts";
import type { Lab } from "../lab/netns/lab.ts";
import { processesIn, signal } from "../lab/netns/namespaces.ts";
import { execute, throughputMbit } from "../lab/netns/traffic.ts";
import { waitFor } from "../lab/netns/wait.ts";
import type { Row } from "./figure.ts";
import { type Contender, startOn } from "./peers.ts";
import { NoRecovery, type PingStream, pingStream } from "./pings.ts";
import { chain, type Document, forEachContender, onRoutedStage, onStage, route } from "./stage.ts";

const BRAID_RUNS = 5;

/** The worst of several runs for braid, whose figures depend on the moment; one for the rest. */
async function worst(contender: Contender, run: () => Promise<number>): Promise<number> {
  const results: number[] = [];
  while (results.length < (contender === "braid" ? BRAID_RUNS : 1)) results.push(await run());
  return Math.max(...results);
}

function during(
  document: Document,
  contender: Contender,
  harm: (lab: Lab) => Promise<void>,
): Promise<PingStream> {
  return onRoutedStage(document, contender, async (lab) => {
    const stream = pingStream(
      lab,
      lab.node("n1"),
      lab.node("n3").address,
      { braid: 8, plain: 14, babeld: 40, olsrd: 40 }[contender],
    );
    await setTimeout(1500 + 500 * Math.random());
    await harm(lab);
    // A peer that never comes back must not end the whole run.
    return stream.catch((error: unknown) => {
      if (error instanceof NoRecovery) return error.atLeast;
      throw error;
    });
  });
}

async function routeOfN1(lab: Lab): Promise<{ dev: string; gateway?: string }> {
  return JSON.parse(
    (await execute(lab, lab.node("n1"), ["ip", "-json", "route", "get", lab.node("n3").address]))
      .stdout,
  )[0];
}

async function cutLinkInUse(lab: Lab): Promise<void> {
  const { dev } = await routeOfN1(lab);
  const channel = lab.node("n1").radios.find(({ name }) => name === dev)?.channel ?? 36;
  await lab.act({ action: "cut", between: ["n1", "n2"], channel, one_way: false });
}

async function restartRelay(lab: Lab, contender: Contender): Promise<void> {
  const relay = lab.node("n2");
  for (const pid of processesIn(lab.namespace(relay))) signal(pid, "SIGKILL");
  await waitFor("the relay to end", () => processesIn(lab.namespace(relay)).length === 0);
  // babeld will not start beside the process file of its past self.
  await execute(lab, relay, ["rm", "-f", lab.file(relay, "babeld.pid")]);
  await startOn(lab, relay, contender);
}

/** From the moment that a third channel opens until it has a quarter of a TCP flow's packets. */
function newLinkS(): Promise<number> {
  return onStage(chain(2, 3), "braid", async (lab) => {
    const [from, to] = [lab.node("n1"), lab.node("n2")];
    await lab.act({ action: "cut", channel: 149, one_way: false });
    await route(lab, "braid");
    const flow = throughputMbit(lab, { from, to, seconds: 10 });
    await setTimeout(4000 + 2000 * Math.random());
    await lab.act({ action: "restore", one_way: false });
    const startMs = performance.now();
    const sent = async (): Promise<number[]> =>
      at(await lab.view(from, "bundles"), 0).links.map((link) => link.sent_bytes ?? 0);
    await waitFor("the new link's share", async () => {
      const before = await sent();
      await setTimeout(100);
      const bytes = (await sent()).map((total, index) => total - (before[index] ?? total));
      return (bytes[2] ?? 0) > 0.25 * bytes.reduce((sum, each) => sum + each, 0);
    });
    const seconds = (performance.now() - startMs) / 1000;
    await flow;
    return seconds;
  });
}

export async function failure(): Promise<Row[]> {
  const row = (work: string, unit: string, values: Record<string, number>, most: number): Row => ({
    work,
    unit,
    values,
    target: { text: most === 0 ? "none" : `≤ ${most}`, met: Number(values.braid) <= most },
  });
  const measure = (
    document: Document,
    key: "gapS" | "lost",
    harm: (lab: Lab, contender: Contender) => Promise<void>,
  ) =>
    forEachContender((contender) =>
      worst(
        contender,
        async () => (await during(document, contender, (lab) => harm(lab, contender)))[key],
      ),
    );
  const ring = chain(5, 1, { link: [{ between: ["n5", "n1"] }] });
  const silenceN2 = (lab: Lab): Promise<void> =>
    lab.act({ action: "cut", node: "n2", one_way: false });
  return [
    row("a new link carries its share after", "s", { braid: await worst("braid", newLinkS) }, 3),
    row(
      "one link of three goes silent: gap",
      "s",
      await measure(chain(3, 3), "gapS", cutLinkInUse),
      0.3,
    ),
    row("the next hop in a ring goes silent: gap", "s", await measure(ring, "gapS", silenceN2), 1),
    row(
      "`kill -9` on a relay, and restart",
      "pings lost",
      await measure(chain(3, 3), "lost", restartRelay),
      0,
    ),
  ];
}
