/** All planners against the MIP on Zhou's (2010) 49 nodes, and the time and memory of `auto`. By the capacity model. */
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { packageRoot } from "../daemon/linux/native.ts";
import { at } from "../daemon/model/lists.ts";
import type { Mesh } from "../daemon/model/mesh.ts";
import { PLANNER_NAMES } from "../daemon/model/planners/names.ts";
import { makePlan } from "../daemon/model/planners/plan.ts";
import { UNHURRIED, USUAL_OPTIONS } from "../daemon/model/planners/planner.ts";
import { distance } from "../lab/scenario/generate.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { meshToPlan } from "../lab/scenario/planning.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import { shuffledNames } from "./fields.ts";
import type { Row } from "./figure.ts";
import { mean } from "./stage.ts";

const [NODES, SIDE_M, MAX_DEGREE, SEEDS] = [49, 1500, 4, 10];
const CHANNELS = [36, 44, 149];

/** The shortest links first: those that join two parts, and then all that leave no node with more than four. */
function linksAmong(spots: readonly { x: number; y: number }[]): number[][] {
  const length = ([a = 0, b = 0]: number[]): number => distance(at(spots, a), at(spots, b));
  const all = spots
    .flatMap((_, a) => spots.slice(0, a).map((_spot, b) => [a, b]))
    .sort((x, y) => length(x) - length(y));
  // Gabriel's graph, which is planar.
  const planar = all.filter(([a = 0, b = 0]) =>
    spots.every((_, c) => length([a, c]) ** 2 + length([b, c]) ** 2 >= length([a, b]) ** 2 - 1e-6),
  );
  let parts = [...spots.keys()];
  const links = planar.filter(([a = 0, b = 0]) => {
    const [kept, gone] = [at(parts, a), at(parts, b)];
    parts = parts.map((part) => (part === gone ? kept : part));
    return kept !== gone;
  });
  for (const link of planar)
    if (
      !links.includes(link) &&
      link.every((end) => links.filter((other) => other.includes(end)).length < MAX_DEGREE)
    )
      links.push(link);
  return links;
}

function zhouMesh(seed: number): Mesh {
  const random = seededRandom(seed);
  const spots = Array.from({ length: NODES }, () => ({
    x: SIDE_M * random(),
    y: SIDE_M * random(),
  }));
  const names = shuffledNames(NODES, random);
  const document = {
    defaults: { channels: CHANNELS.slice(0, 2), rate_mbit: 24 },
    node: names
      .toSorted()
      .map((name) => ({ name, announce: names.indexOf(name) < 3 ? ["0.0.0.0/0"] : [] })),
    link: linksAmong(spots).map((ends) => ({ between: ends.map((end) => `n${end + 1}`) })),
    demand: names.slice(3, 6).map((from) => ({ from, to: "gateway", mbit: 1 })),
  };
  return meshToPlan(scenarioOf(document), CHANNELS);
}

export async function joint(): Promise<Row[]> {
  const runs: { mbit: Record<string, number>; autoMs: number; gap: number }[] = [];
  for (let seed = 1; seed <= SEEDS; seed++) {
    const [mesh, run] = [zhouMesh(seed), { mbit: {} as Record<string, number>, autoMs: 0, gap: 0 }];
    for (const name of PLANNER_NAMES) {
      const startMs = performance.now();
      const { before, after, gap } = await makePlan(mesh, name, USUAL_OPTIONS, UNHURRIED);
      if (name === "auto") run.autoMs = performance.now() - startMs;
      Object.assign(run.mbit, {
        [name]: after.throughputMbit,
        "two common channels": before.throughputMbit,
      });
      run.gap = gap ?? run.gap;
    }
    console.log(`seed ${seed}: ${JSON.stringify(run)}`);
    runs.push(run);
  }
  const meanOf = (name: string): number => mean(runs.map(({ mbit }) => mbit[name] ?? 0));
  const TARGETS: Record<string, number | undefined> = { auto: 97, da1: 93, da2: 87 };
  const behind = runs.filter(({ mbit }) =>
    PLANNER_NAMES.some((name) => name !== "mip" && (mbit[name] ?? 0) > (mbit.auto ?? 0) + 1e-9),
  ).length;
  const slowestS = Math.max(...runs.map(({ autoMs }) => autoMs)) / 1000;
  return [
    ...[...PLANNER_NAMES, "two common channels"].map((name): Row => {
      const [percent, least] = [(100 * meanOf(name)) / meanOf("mip"), TARGETS[name]];
      const target = least && {
        target: {
          text: `≥ ${least}% of the MIP; is ${percent.toFixed(0)}%`,
          met: percent >= least,
        },
      };
      return { work: name, unit: "Mbit/s", values: { braid: meanOf(name) }, ...target };
    }),
    {
      work: "the MIP's mean gap to its bound",
      unit: "%",
      values: { braid: 100 * mean(runs.map(({ gap }) => gap)) },
    },
    {
      work: "auto is below another fast planner on",
      unit: "seeds",
      values: { braid: behind },
      target: { text: "none", met: behind === 0 },
    },
    {
      work: "auto takes at most",
      unit: "s",
      values: { braid: slowestS },
      target: { text: "< 1", met: slowestS < 1 },
    },
  ];
}

/** The whole command, in a process of its own. */
export async function scale(): Promise<Row[]> {
  return [
    [200, 5],
    [1000, 60],
  ].flatMap(([nodes = 0, mostS = 0]): Row[] => {
    const gateways = Array.from({ length: nodes / 50 }, (_, place) => `n${50 * place + 1}`).join();
    const peak =
      'data:text/javascript,process.on("exit",()=>console.log("\\f"+process.resourceUsage().maxRSS))';
    const words = ["plan", `random:${nodes}`, "--radios", "2", "--gateway", gateways, "--json"];
    const startMs = performance.now();
    const output = execFileSync(
      process.execPath,
      ["--import", peak, join(packageRoot(), "bin/braid.js"), ...words],
      { maxBuffer: 2 ** 26 },
    );
    const seconds = (performance.now() - startMs) / 1000;
    const [json = "", kilobytes] = output.toString().split("\f");
    const [{ throughput_mbit: after, before }, megabytes] = [
      JSON.parse(json),
      Number(kilobytes) / 1024,
    ];
    return [
      {
        work: `${nodes} nodes: time`,
        unit: "s",
        values: { braid: seconds },
        target: { text: `≤ ${mostS}`, met: seconds <= mostS },
      },
      {
        work: "peak memory",
        unit: "MB",
        values: { braid: megabytes },
        ...(nodes > 200 && { target: { text: "≤ 150", met: megabytes <= 150 } }),
      },
      {
        work: "throughput, of common channels'",
        unit: "×",
        values: { braid: after / before.throughput_mbit },
      },
    ];
  });
}
