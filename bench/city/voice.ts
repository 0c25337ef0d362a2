/**
 * Speaks for a whole city, from the namespace of a real router's neighbours: their HELLOs, and every node's editions.
 * Its argument is the size, in JSON. A line on its input makes the neighbours give up their links, and the next resume them.
 */
import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";
import { at } from "../../daemon/model/lists.ts";
import { encodeHello } from "../../daemon/wire/hello.ts";
import {
  type Draft,
  encodeMessage,
  encodePacket,
  MAX_TTL,
  OLSR_PORT,
} from "../../daemon/wire/packet.ts";
import { PERFECT, quality } from "../../daemon/wire/quality.ts";
import { seededRandom } from "../../lab/scenario/random.ts";
import { editionOf } from "../editions.ts";
import { type CitySize, linksOf, member, networksOf, ROUTER, ROUTER_PORT } from "./map.ts";

const HELLO = { intervalMs: 2000, validityMs: 20_000, quickRun: 12 };

/** The first round comes at the pace of a repair, and the others at that of refreshes. */
const EDITIONS = { firstGapMs: 2, roundMs: 105_000, validityMs: 600_000 };

/** Of a node's editions, this share has other costs than the one before. */
const CHANGED_SHARE = 0.1;

const size: CitySize = JSON.parse(process.argv[2] ?? "");
const random = seededRandom(1);
const messageNumbers = new Uint16Array(size.nodes);
const packetNumbers = new Uint16Array(size.neighbours);
const seeds = Array.from({ length: size.nodes }, (_, index) => index);
let isLinked = true;

async function mouthOf(index: number): Promise<Socket> {
  const socket = createSocket("udp4").bind(OLSR_PORT, member(index).address);
  await once(socket, "listening");
  socket.setBroadcast(true);
  return socket;
}

const mouths = await Promise.all(Array.from(packetNumbers, (_, index) => mouthOf(index)));

function next(numbers: Uint16Array, index: number): number {
  numbers[index] = (numbers[index] ?? 0) + 1;
  return numbers[index];
}

function say(by: number, node: number, drafts: Draft[], ttl: number, validityMs: number): void {
  const header = { originator: member(node).address, ttl, hops: Number(by !== node), validityMs };
  const messages = drafts.map((draft) =>
    encodeMessage({ ...draft, ...header, sequence: next(messageNumbers, node) }),
  );
  at(mouths, by).send(
    encodePacket(next(packetNumbers, by), messages),
    OLSR_PORT,
    "255.255.255.255",
  );
}

function greet(node: number): void {
  const entries = linksOf(size, node).map(({ address }) => ({
    address: address === ROUTER.address ? ROUTER_PORT : address,
    link: address === ROUTER.address && !isLinked ? ("lost" as const) : ("symmetric" as const),
    neighbour: address === ROUTER.address ? ("relay" as const) : ("symmetric" as const),
    quality: quality(PERFECT, PERFECT),
  }));
  const hello = { withQuality: true, intervalMs: HELLO.intervalMs, willingness: 3, entries };
  say(node, node, encodeHello(hello, 4, "both", 1200), 1, HELLO.validityMs);
}

function flood(node: number): void {
  if (random() < CHANGED_SHARE) seeds[node] = at(seeds, node) + size.nodes;
  const offer = { metric: "ett", networks: networksOf(size, node) };
  const drafts = editionOf(member(node), linksOf(size, node), offer, seededRandom(at(seeds, node)));
  // A node is heard through two of the neighbours, so the duplicate set has its work.
  const first = messageNumbers[node] ?? 0;
  for (const by of [node % size.neighbours, (node + 1) % size.neighbours]) {
    messageNumbers[node] = first;
    say(by, node, drafts, MAX_TTL, EDITIONS.validityMs);
  }
}

createInterface(process.stdin).on("line", () => {
  isLinked = !isLinked;
});
for (let count = 0; count < HELLO.quickRun; count++) {
  for (const node of mouths.keys()) greet(node);
  await setTimeout(100);
}
for (const node of mouths.keys())
  void setTimeout(random() * HELLO.intervalMs).then(() =>
    setInterval(greet, HELLO.intervalMs, node),
  );
for (let count = 0; ; count++) {
  flood(count % size.nodes);
  await setTimeout(count < size.nodes ? EDITIONS.firstGapMs : EDITIONS.roundMs / size.nodes);
}
