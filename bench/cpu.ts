/**
 * What a relay spends on a packet. On a chain of veth pairs, the sender's own system call carries
 * each packet all the way, so its time is the sum over all hops. The machine's speed drifts, so
 * the chains that are compared are up together, and take short turns.
 */

import { once } from "node:events";
import { setTimeout } from "node:timers/promises";
import { at } from "../daemon/model/lists.ts";
import type { Lab } from "../lab/netns/lab.ts";
import { execute } from "../lab/netns/traffic.ts";
import { layWires, wiredChain } from "../lab/netns/wires.ts";
import type { Row } from "./figure.ts";
import { type Document, median, nodeScript, onStage, route } from "./stage.ts";

const HOPS = 12;
const ROUNDS = 60;
const WARMING_ROUNDS = 10;
const PACKETS = 3000;

/** For each line that it reads, sends a round, and prints the nanoseconds for each packet. */
const SENDER = `
const socket = require("dgram").createSocket("udp4");
socket.connect(9, process.argv[1], async () => {
  const payload = Buffer.alloc(1400);
  for await (const _ of process.stdin) {
    const start = process.hrtime.bigint();
    for (let count = 0; count < ${PACKETS}; count++) {
      socket.send(payload);
      while (socket.getSendQueueCount() > 0) await new Promise(setImmediate);
    }
    console.log(Number(process.hrtime.bigint() - start) / ${PACKETS});
  }
  socket.close();
});`;

/** It never reads. */
const SINK =
  'require("dgram").createSocket("udp4").bind(9, () => { console.log("ready"); process.kill(process.pid, "SIGSTOP"); })';

const TRACKING =
  "nft 'add table ip t; add chain ip t f { type filter hook forward priority 0; }; add rule ip t f ct state established accept'";

interface Setup {
  contender: "braid" | "plain";
  braid?: Document;
  /** Only traffic to a gateway is labelled. */
  isLabelled?: boolean;
  wires?: number;
}

/** Sends one round, and gives the nanoseconds for each packet. */
type Round = () => Promise<number>;

async function withSender<Result>(
  lab: Lab,
  job: (round: Round) => Promise<Result>,
): Promise<Result> {
  const { nodes } = lab.scenario;
  const [first, last] = [at(nodes, 0), at(nodes, nodes.length - 1)];
  const [sink, { stdin, stdout }] = [
    lab.spawn(last, nodeScript(SINK)),
    lab.spawn(first, nodeScript(SENDER, last.address)),
  ];
  if (!sink.stdout || !stdin || !stdout) throw new Error("the sender has no pipes");
  await once(sink.stdout, "data");
  const result = await job(async () => {
    stdin.write("\n");
    return Number(String(await once(stdout, "data")));
  });
  const counted = await execute(lab, last, [
    "awk",
    "/^Udp: [0-9]/ { print $2 + $4 }",
    "/proc/net/snmp",
  ]);
  if (Number(counted.stdout) < 0.98 * ROUNDS * PACKETS)
    throw new Error(`only ${counted.stdout.trim()} packets crossed ${nodes.length} nodes`);
  return result;
}

function withChain<Result>(
  { contender, braid = {}, isLabelled, wires }: Setup,
  hops: number,
  job: (round: Round) => Promise<Result>,
): Promise<Result> {
  return onStage(wiredChain(hops + 1, { braid }, isLabelled, wires), contender, async (lab) => {
    layWires(lab, wires);
    for (const relay of lab.scenario.nodes.slice(1, -1)) {
      const { status, stderr } = await execute(lab, relay, ["sh", "-c", TRACKING]);
      if (status !== 0) throw new Error(stderr);
    }
    await route(lab, contender);
    return withSender(lab, job);
  });
}

/** For each setup, the median over all rounds of what a hop adds. */
async function perHopNs(
  setups: readonly Setup[],
  ready: readonly [Round, Round][] = [],
): Promise<number[]> {
  const next = setups[ready.length];
  if (next !== undefined)
    return withChain(next, HOPS, (long) =>
      withChain(next, 1, (short) => perHopNs(setups, [...ready, [long, short]])),
    );
  await setTimeout(3000);
  const samples = ready.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++)
    for (const [place, [long, short]] of ready.entries())
      at(samples, place).push(((await long()) - (await short())) / (HOPS - 1));
  return samples.map((each) => median(each.slice(WARMING_ROUNDS)));
}

const CASES: [work: string, most: number, setup: Omit<Setup, "contender">][] = [
  ["one link", 1.15, {}],
  ["one link, labelled", 1.15, { isLabelled: true }],
  ["a bundle of two", 1.5, { wires: 2 }],
  ["a bundle of two, labelled", 1.5, { wires: 2, isLabelled: true }],
  [
    "one link, labelled, past the firewall",
    1,
    { isLabelled: true, braid: { labels: { bypass_firewall: true } } },
  ],
];

export async function cpu(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [work, most, setup] of CASES) {
    const [plain = 0, braid = 0] = await perHopNs([
      { contender: "plain" },
      { contender: "braid", ...setup },
    ]);
    const ratio = braid / plain;
    const target = { text: `≤ ${most}×; is ${ratio.toFixed(2)}×`, met: ratio <= most };
    rows.push({ work, unit: "ns", values: { braid, plain }, target });
  }
  return rows;
}
