/**
 * What a relay spends on a packet. On a chain of veth pairs, the sender's own system call carries
 * each packet all the way, so its time is the sum over all hops.
 */
import { setTimeout } from "node:timers/promises";
import type { Lab } from "../lab/netns/lab.ts";
import { execute } from "../lab/netns/traffic.ts";
import { layWires, wiredChain } from "../lab/netns/wires.ts";
import { at } from "../lab/scenario/scenario.ts";
import type { Row } from "./figure.ts";
import { type Document, median, onStage, route } from "./stage.ts";

const HOPS = 16;
const ROUNDS = 12;
const PACKETS = 15_000;

/** Sends to a socket that never reads, and prints the nanoseconds for each packet in each round. */
const SENDER = `
const socket = require("dgram").createSocket("udp4");
socket.connect(9, process.argv[1], async () => {
  const payload = Buffer.alloc(1400);
  for (let round = 0; round < ${ROUNDS}; round++) {
    const start = process.hrtime.bigint();
    for (let count = 0; count < ${PACKETS}; count++) {
      socket.send(payload);
      while (socket.getSendQueueCount() > 0) await new Promise(setImmediate);
    }
    console.log(Number(process.hrtime.bigint() - start) / ${PACKETS});
    await new Promise(setImmediate);
  }
  socket.close();
});`;
const SINK =
  'require("dgram").createSocket("udp4").bind(9, () => { console.log("ready"); process.kill(process.pid, "SIGSTOP"); })';

async function nanosecondsEach(lab: Lab): Promise<number> {
  const { nodes } = lab.scenario;
  const [first, last] = [at(nodes, 0), at(nodes, nodes.length - 1)];
  const sink = lab.spawn(last, [process.execPath, "--input-type=commonjs", "-e", SINK]);
  await new Promise((resolve) => sink.stdout?.once("data", resolve));
  const { stdout } = await execute(lab, first, [
    process.execPath,
    "--input-type=commonjs",
    "-e",
    SENDER,
    last.address,
  ]);
  const arrived = (
    await execute(lab, last, ["awk", "/^Udp: [0-9]/ { print $2 + $4 }", "/proc/net/snmp"])
  ).stdout;
  if (Number(arrived) < 0.98 * ROUNDS * PACKETS)
    throw new Error(`only ${arrived.trim()} packets crossed ${nodes.length} nodes`);
  return median(
    stdout
      .trim()
      .split("\n")
      .map(Number)
      .slice(ROUNDS / 3),
  );
}

const TRACKING =
  "nft 'add table ip t; add chain ip t f { type filter hook forward priority 0; }; add rule ip t f ct state established accept'";

async function perHopNs(
  contender: "braid" | "plain",
  braid: Document,
  onRelays?: string,
): Promise<number> {
  const over = (hops: number): Promise<number> =>
    onStage(wiredChain(hops + 1, { braid }, true), contender, async (lab) => {
      layWires(lab);
      for (const relay of onRelays === undefined ? [] : lab.scenario.nodes.slice(1, -1)) {
        const { status, stderr } = await execute(lab, relay, ["sh", "-c", onRelays ?? ""]);
        if (status !== 0) throw new Error(stderr);
      }
      await route(lab, contender);
      await setTimeout(3000);
      return nanosecondsEach(lab);
    });
  return ((await over(HOPS)) - (await over(1))) / (HOPS - 1);
}

export async function cpu(): Promise<Row[]> {
  const bare = await perHopNs("plain", {});
  const tracking = await perHopNs("plain", {}, TRACKING);
  const labelled = await perHopNs("braid", { queues: { enabled: false } });
  const row = (work: string, values: Record<string, number>): Row => ({ work, unit: "ns", values });
  const against = (work: string, plain: number, most: number): Row => ({
    ...row(work, { braid: labelled, plain }),
    target: {
      text: `≤ ${most}×; is ${(labelled / plain).toFixed(2)}×`,
      met: labelled / plain <= most,
    },
  });
  return [
    against("labels, queues off, against bare IP", bare, 1),
    against("the same, against IP with connection tracking", tracking, 0.7),
    row("labels, queues on", { braid: await perHopNs("braid", {}) }),
    row("no labels, queues off", {
      braid: await perHopNs("braid", { queues: { enabled: false }, labels: { enabled: false } }),
    }),
  ];
}
