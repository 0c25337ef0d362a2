/** One real daemon, on the real kernel, at the edge of a made-up city. */

import { readFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { builtFile } from "../../daemon/linux/native.ts";
import type { Lab } from "../../lab/netns/lab.ts";
import { ip } from "../../lab/netns/namespaces.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { layWires, wiredChain } from "../../lab/netns/wires.ts";
import type { Row } from "../figure.ts";
import { mean, nodeScript, onStage } from "../stage.ts";
import { bareNodeMb, cpuS, residentMb } from "../usage.ts";
import { type CitySize, member } from "./map.ts";

const SIZES = {
  usual: { nodes: 100, networks: 4, neighbours: 4, flows: 400 },
  "1,000 nodes": { nodes: 1000, networks: 4, neighbours: 4, flows: 0 },
  tenfold: { nodes: 1000, networks: 4, neighbours: 40, flows: 4000 },
  "10,000 nodes": { nodes: 10_000, networks: 1, neighbours: 4, flows: 0 },
} satisfies Record<string, CitySize>;

/** More than a round of refreshes. */
const STEADY_MS = 120_000;
const PATIENCE_MS = 300_000;
const [MOST_EXTRA_MB, LONGEST_TURN_MS] = [35, 50];

/** Each flow has a packet every two seconds. Its arguments are the count, and then the addresses. */
const SENDER = `
const [flows, ...addresses] = process.argv.slice(1);
const socket = require("dgram").createSocket("udp4");
let count = 0;
setInterval(() => {
  for (let sent = 0; sent < flows / 100; sent++, count = (count + 1) % flows)
    socket.send("braid", 10000 + count, addresses[count % addresses.length], () => {});
}, 20);`;

interface Costs {
  routes: number;
  learningMs: number;
  cpuShare: number;
  residentMb: number;
  steadyTurnMs: number;
  upheavalTurnMs: number;
}

/** Each neighbour gets a MAC address of its own on the one wire. */
function addNeighbours(lab: Lab, count: number): void {
  layWires(lab);
  const each = Array.from({ length: count }, (_, index) => [
    `link add link west name m${index} up type macvlan`,
    `address add ${member(index).address} dev m${index}`,
  ]);
  ip(["link set west up", ...each.flat()], lab.namespace(lab.node("n2")));
}

async function measure(lab: Lab, size: CitySize): Promise<Costs> {
  const [router, city] = [lab.node("n1"), lab.node("n2")];
  addNeighbours(lab, size.neighbours);
  await lab.startDaemon(router, [
    "env",
    `NODE_OPTIONS=--import=${builtFile("city-stopwatch.js", "nothing")}`,
  ]);
  const pid = lab.daemonPid(router);
  const wanted = size.nodes * (1 + size.networks) + 1;
  const routes = (): number =>
    readFileSync(`/proc/${pid}/net/route`, "latin1").split("\nbraid0\t").length - 1;
  const learn = () => waitFor("the city's routes", () => routes() >= wanted, PATIENCE_MS, 1000);
  const longestTurnMs = (fromMs: number, toMs: number): number => {
    const turns = readFileSync(lab.file(router, "braid.log"), "utf8").matchAll(
      /^turn (\d+) (.+)$/gm,
    );
    const within = [...turns].filter(([, atMs]) => Number(atMs) > fromMs && Number(atMs) <= toMs);
    return Math.max(0, ...within.map(([, , ms]) => Number(ms)));
  };

  await setTimeout(2000);
  const [startMs, startS] = [Date.now(), cpuS(pid)];
  const voice = lab.spawn(
    city,
    [process.execPath, builtFile("city-voice.js", "nothing"), JSON.stringify(size)],
    { stdio: ["pipe", "inherit", "inherit"] },
  );
  await learn();
  const learningMs = 1000 * (cpuS(pid) - startS);
  const addresses = Array.from({ length: size.nodes }, (_, index) => member(index).address);
  if (size.flows > 0) lab.spawn(router, nodeScript(SENDER, String(size.flows), ...addresses));
  await setTimeout(STEADY_MS / 4);

  const [steadyMs, steadyS] = [Date.now(), cpuS(pid)];
  const sizesMb: number[] = [];
  while (Date.now() < steadyMs + STEADY_MS) sizesMb.push(await setTimeout(1000, residentMb(pid)));
  const steady = {
    routes: routes(),
    cpuShare: (1000 * (cpuS(pid) - steadyS)) / (Date.now() - steadyMs),
    residentMb: mean(sizesMb),
    steadyTurnMs: longestTurnMs(steadyMs, Date.now()),
  };

  const cutMs = Date.now();
  voice.stdin?.write("\n");
  await waitFor("the routes to go", () => routes() === 0, PATIENCE_MS, 1000);
  voice.stdin?.write("\n");
  await learn();
  const upheavalTurnMs = Math.max(
    longestTurnMs(startMs, steadyMs),
    longestTurnMs(cutMs, Date.now()),
  );
  return { ...steady, learningMs, upheavalTurnMs };
}

export async function city(): Promise<Row[]> {
  const document = wiredChain(2);
  const sizes = Object.entries(SIZES).filter(([name]) =>
    (process.env.SIZES ?? name).split("|").includes(name),
  );
  const [bareMb, ...costs] = await Promise.all([
    bareNodeMb(),
    ...sizes.map(([, size]) => onStage(document, "braid", (lab) => measure(lab, size))),
  ]);
  const row = (work: string, unit: string, figure: (costs: Costs) => number): Row => ({
    work,
    unit,
    values: Object.fromEntries(costs.map((each, place) => [sizes[place]?.[0], figure(each)])),
  });
  const linear = (given: Row): Row => {
    const factor = Number(given.values.tenfold) / Number(given.values.usual);
    return {
      ...given,
      target: { text: `tenfold ≤ 10× usual; is ${factor.toFixed(1)}×`, met: factor <= 10 },
    };
  };
  const brief = (given: Row): Row => {
    const { "10,000 nodes": _, ...held } = given.values;
    const met = Math.max(...Object.values(held)) < LONGEST_TURN_MS;
    return { ...given, target: { text: `< ${LONGEST_TURN_MS}, up to tenfold`, met } };
  };
  const memory = row("resident, beyond bare Node", "MB", (each) => each.residentMb - bareMb);
  const isSmall = Number(memory.values["1,000 nodes"]) <= MOST_EXTRA_MB;
  return [
    row("in the kernel", "routes", (each) => each.routes),
    { ...memory, target: { text: `≤ ${MOST_EXTRA_MB} at 1,000 nodes`, met: isSmall } },
    linear(row("learning it all", "ms of CPU", (each) => each.learningMs)),
    linear(row("keeping up", "% of a core", (each) => 100 * each.cpuShare)),
    brief(row("the longest turn meanwhile", "ms", (each) => each.steadyTurnMs)),
    brief(row("the same, as all routes come and go", "ms", (each) => each.upheavalTurnMs)),
  ];
}
