/** Half an hour of traffic and faults, in which nothing may leak. Real daemons in the lab. */

import { setTimeout } from "node:timers/promises";
import { at } from "../daemon/model/lists.ts";
import type { Lab } from "../lab/netns/lab.ts";
import { execute, pings } from "../lab/netns/traffic.ts";
import { waitFor } from "../lab/netns/wait.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import type { ScenarioNode } from "../lab/scenario/scenario.ts";
import type { Action } from "../lab/scenario/schema.ts";
import type { Row } from "./figure.ts";
import { median, nodeScript, onRoutedStage } from "./stage.ts";
import { descriptors, residentMb } from "./usage.ts";

const [SOAK_MS, FAULT_MS, CALM_MS, PATIENCE_MS] = [1_800_000, 10_000, 5000, 300_000];

/** The corners and the middle keep their first process. */
const MORTAL = ["n2", "n4", "n6", "n8"];
const MOST_GROWTH_MB = 1;

const MESH = {
  generate: { shape: "grid", width: 3 },
  defaults: { channels: [36, 149], signed: true, ipv6: true, tunable: true },
  braid: { plugins: { names: {}, jsoninfo: {}, prometheus: {} } },
  node: [{ name: "n1", announce: ["0.0.0.0/0"] }],
};

/** Each round has new ports, and so new flows. */
const SENDER = `
const socket = require("dgram").createSocket("udp4");
setInterval(() => {
  for (let count = 0; count < 4; count++)
    socket.send(Buffer.alloc(1200), 10000 + (Date.now() / 50 + count) % 50000 | 0, process.argv[1], () => {});
}, 25);`;

type Act = Omit<Action, "at_s" | "one_way">;

/** Each with its cure. */
function faultsOn(node: string): [Act, Act][] {
  return [
    [
      { action: "cut", node, channel: 36 },
      { action: "restore", node },
    ],
    [
      { action: "crash", node },
      { action: "start", node },
    ],
    [
      { action: "disturb", node, loss: 0.4, jitter_ms: 20 },
      { action: "restore", node },
    ],
    [
      { action: "uplink", node: "n1", state: "down" },
      { action: "uplink", node: "n1", state: "up" },
    ],
    [
      { action: "power_off", node },
      { action: "start", node },
    ],
    [
      { action: "cut", node },
      { action: "restore", node },
    ],
    [
      { action: "stop", node },
      { action: "start", node },
    ],
  ];
}

interface Look {
  atMs: number;
  healedS: number;
  residentMb: number[];
  descriptors: number[];
}

async function reachesAll(lab: Lab, from: ScenarioNode): Promise<boolean> {
  for (const { address } of lab.scenario.nodes)
    if (!(await pings(lab, from, address))) return false;
  return true;
}

async function endure(lab: Lab): Promise<Look[]> {
  const watched = lab.scenario.nodes.filter(({ name }) => !MORTAL.includes(name));
  const pids = watched.map((node) => lab.daemonPid(node));
  for (const [from, to] of [
    ["n9", "n1"],
    ["n3", "n7"],
  ] as const)
    lab.spawn(lab.node(from), nodeScript(SENDER, lab.node(to).address));
  const [random, startMs, looks] = [seededRandom(1), performance.now(), [] as Look[]];
  while (performance.now() - startMs < SOAK_MS) {
    const faults = faultsOn(at(MORTAL, Math.floor(random() * MORTAL.length)));
    const [fault, cure] = at(faults, looks.length % faults.length);
    await lab.act({ ...fault, one_way: false });
    await setTimeout(FAULT_MS);
    await lab.act({ ...cure, one_way: false });
    const curedMs = performance.now();
    await waitFor(
      `the mesh, after ${JSON.stringify(fault)}`,
      () => reachesAll(lab, lab.node("n9")),
      PATIENCE_MS,
      500,
    );
    const healedS = (performance.now() - curedMs) / 1000;
    const visited = at(watched, looks.length % watched.length);
    for (const words of [["show", "routes"], ["reload"]]) {
      const { status, stderr } = await execute(lab, visited, ["braid", ...words]);
      if (status !== 0) throw new Error(`${words.join(" ")} has failed: ${stderr}`);
    }
    await setTimeout(CALM_MS);
    looks.push({
      atMs: performance.now() - startMs,
      healedS,
      residentMb: pids.map(residentMb),
      descriptors: pids.map(descriptors),
    });
  }
  return looks;
}

export async function soak(): Promise<Row[]> {
  const looks = await onRoutedStage(MESH, "braid", endure);
  const row = (
    work: string,
    unit: string,
    key: "residentMb" | "descriptors",
    most: number,
  ): Row => {
    const thirds = [0, 1, 2].map((third) => {
      const within = looks.filter(
        ({ atMs }) => Math.min(2, Math.floor((3 * atMs) / SOAK_MS)) === third,
      );
      return at(looks, 0)[key].map((_, node) => median(within.map((look) => at(look[key], node))));
    });
    const growth = Math.max(...at(thirds, 2).map((last, node) => last - at(at(thirds, 1), node)));
    return {
      work,
      unit,
      values: Object.fromEntries(
        thirds.map((each, third) => [`to ${10 * (third + 1)} min`, Math.max(...each)]),
      ),
      target: {
        text: `no daemon grows by over ${most} in the last ten; the most is ${growth.toFixed(1)}`,
        met: growth <= most,
      },
    };
  };
  const all = (value: number) => ({ "to 30 min": value });
  return [
    row("the largest daemon", "MB", "residentMb", MOST_GROWTH_MB),
    row("the most open files", "descriptors", "descriptors", 0),
    { work: "endured", unit: "faults", values: all(looks.length) },
    {
      work: "all answer again, at the worst after",
      unit: "s",
      values: all(Math.max(...looks.map(({ healedS }) => healedS))),
    },
  ];
}
