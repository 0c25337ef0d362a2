/** What a ping every 10 ms notices of failures. */
import { setTimeout } from "node:timers/promises";
import { at, sum } from "../daemon/model/lists.ts";
import type { Lab } from "../lab/netns/lab.ts";
import { processesIn, signal } from "../lab/netns/namespaces.ts";
import { execute, throughputMbit } from "../lab/netns/traffic.ts";
import { waitFor } from "../lab/netns/wait.ts";
import { DUAL_BAND } from "../lab/scenario/hardware.ts";
import type { Row } from "./figure.ts";
import { type Contender, startOn } from "./peers.ts";
import { NoRecovery, type PingStream, pingStream } from "./pings.ts";
import { chain, type Document, forEachContender, onRoutedStage, onStage, route } from "./stage.ts";

const BRAID_RUNS = 5;

interface Hardware {
  name: string;
  defaults: Document;
  radios: number;
  /** The radio whose link comes late. */
  late: number;
  ringRadios: number;
}

const HARDWARE: readonly Hardware[] = [
  { name: "dual band", defaults: DUAL_BAND, radios: 2, late: 0, ringRadios: 2 },
  { name: "802.11a", defaults: {}, radios: 3, late: 2, ringRadios: 1 },
];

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

/** From the moment that a further channel opens until it has a quarter of a TCP flow's packets. */
function newLinkS({ radios, defaults, late }: Hardware): Promise<number> {
  return onStage(chain(2, radios, {}, defaults), "braid", async (lab) => {
    const [from, to] = [lab.node("n1"), lab.node("n2")];
    const { channel, name } = at(from.radios, late);
    await lab.act({ action: "cut", channel, one_way: false });
    await route(lab, "braid");
    const flow = throughputMbit(lab, { from, to, seconds: 10 });
    await setTimeout(4000 + 2000 * Math.random());
    await lab.act({ action: "restore", one_way: false });
    const startMs = performance.now();
    const sent = async (): Promise<{ late: number; all: number }> => {
      const links = await lab.view(from, "links");
      const bytes = (rows: typeof links): number => sum(rows, (link) => link.sent_bytes ?? 0);
      return { late: bytes(links.filter((link) => link.interface === name)), all: bytes(links) };
    };
    await waitFor("the new link's share", async () => {
      const before = await sent();
      await setTimeout(100);
      const after = await sent();
      return after.late - before.late > 0.25 * (after.all - before.all);
    });
    const seconds = (performance.now() - startMs) / 1000;
    await flow;
    return seconds;
  });
}

async function failuresOn(hardware: Hardware): Promise<Row[]> {
  const { name, defaults, radios, ringRadios } = hardware;
  const row = (work: string, unit: string, values: Record<string, number>, most: number): Row => ({
    work: `${name}: ${work}`,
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
  const ring = chain(5, ringRadios, { link: [{ between: ["n5", "n1"] }] }, defaults);
  const twoHops = chain(3, radios, {}, defaults);
  const silenceN2 = (lab: Lab): Promise<void> =>
    lab.act({ action: "cut", node: "n2", one_way: false });
  return [
    row(
      "a new link carries its share after",
      "s",
      { braid: await worst("braid", () => newLinkS(hardware)) },
      3,
    ),
    row(
      `one link of ${radios} goes silent: gap`,
      "s",
      await measure(twoHops, "gapS", cutLinkInUse),
      0.3,
    ),
    row("the next hop in a ring goes silent: gap", "s", await measure(ring, "gapS", silenceN2), 1),
    row(
      "`kill -9` on a relay, and restart",
      "pings lost",
      await measure(twoHops, "lost", restartRelay),
      0,
    ),
  ];
}

export async function failure(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const hardware of HARDWARE) rows.push(...(await failuresOn(hardware)));
  return rows;
}
