/** What an idle daemon costs, beside its peers. Real daemons in the lab. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { sum } from "../daemon/model/lists.ts";
import { braidProgram, type Lab } from "../lab/netns/lab.ts";
import { processesIn } from "../lab/netns/namespaces.ts";
import { compileTree } from "../packaging/debian.ts";
import { isNative, TARGETS } from "../packaging/targets.ts";
import type { Row } from "./figure.ts";
import { type Contender, contenders } from "./peers.ts";
import { mean, median, onRoutedStage } from "./stage.ts";
import { bareNodeMb, cpuS, residentMb } from "./usage.ts";

/** The window holds one of the trains that an idle link gets every ten minutes. */
const [SETTLING_MS, WINDOW_S] = [90_000, 600];
const STARTS = 21;

interface Usage {
  bytes: number;
  cpuS: number;
  residentMb: number;
}

/** Of each node's daemon. The bytes are all that its radios have sent, with Ethernet's headers. */
function usagesIn(lab: Lab): Usage[] {
  return lab.scenario.nodes.map((node) => {
    const pid = processesIn(lab.namespace(node)).find(
      (each) => fs.readFileSync(`/proc/${each}/comm`, "utf8") !== "air\n",
    );
    const radios = [
      ...fs.readFileSync(`/proc/${pid}/net/dev`, "utf8").matchAll(/wlan\d+:(?:\s*\d+){8}\s+(\d+)/g),
    ].map(([, bytes]) => bytes);
    return {
      bytes: sum(radios, Number),
      cpuS: cpuS(pid),
      residentMb: residentMb(pid),
    };
  });
}

async function startToExitMs(...words: string[]): Promise<number> {
  const startMs = performance.now();
  const [status] = await once(spawn(process.execPath, words, { stdio: "ignore" }), "exit");
  if (status !== 0) throw new Error(`${words.join(" ")} has failed`);
  return performance.now() - startMs;
}

async function commandTimes(lab: Lab): Promise<Record<string, number>> {
  const [status, bare]: [number[], number[]] = [[], []];
  for (let count = 0; count < STARTS; count++) {
    status.push(
      await startToExitMs(
        braidProgram(),
        "status",
        "--socket",
        lab.file(lab.node("n13"), "braid.sock"),
      ),
    );
    bare.push(await startToExitMs("-e", "0"));
  }
  return { braid: median(status), "bare Node": median(bare) };
}

function idle(contender: Contender): Promise<Usage & { times: Record<string, number> }> {
  return onRoutedStage({ generate: { shape: "grid", width: 5 } }, contender, async (lab) => {
    await setTimeout(SETTLING_MS);
    const before = usagesIn(lab);
    await setTimeout(1000 * WINDOW_S);
    const after = usagesIn(lab);
    const rate = (key: "bytes" | "cpuS"): number =>
      (mean(after.map((each) => each[key])) - mean(before.map((each) => each[key]))) / WINDOW_S;
    const times = contender === "braid" ? await commandTimes(lab) : {};
    return {
      bytes: rate("bytes"),
      cpuS: rate("cpuS"),
      residentMb: mean(after.map((each) => each.residentMb)),
      times,
    };
  });
}

async function installedMb(): Promise<number> {
  const folder = fs.mkdtempSync(join(tmpdir(), "braid-tree-"));
  try {
    const target = TARGETS.find(isNative);
    if (target === undefined) throw new Error(`there is no package for ${process.arch}`);
    await compileTree(target, folder);
    const files = fs
      .readdirSync(folder, { recursive: true, encoding: "utf8" })
      .map((name) => fs.statSync(join(folder, name)));
    return sum(files, (file) => (file.isFile() ? file.size : 0)) / 1e6;
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

export async function footprint(): Promise<Row[]> {
  const installed = await installedMb();
  const names = contenders().filter((name) => name !== "plain");
  const [bareMb, ...found] = await Promise.all([bareNodeMb(), ...names.map(idle)]);
  const valuesOf = (figure: (usage: Usage) => number): Record<string, number> =>
    Object.fromEntries(found.map((usage, place) => [names[place], figure(usage)]));
  const row = (
    work: string,
    unit: string,
    values: Record<string, number>,
    text: string,
    most: number | undefined,
  ): Row => ({
    work,
    unit,
    values,
    ...(most !== undefined && { target: { text, met: Number(values.braid) <= most } }),
  });
  const [cpu, times = {}] = [valuesOf((usage) => 100 * usage.cpuS), found[0]?.times];
  return [
    row(
      "control traffic of each node",
      "bytes/s",
      valuesOf(({ bytes }) => bytes),
      "≤ 250",
      250,
    ),
    row("CPU", "% of a core", cpu, "≤ 2× olsrd", cpu.olsrd && 2 * cpu.olsrd),
    row(
      "resident memory",
      "MB",
      { ...valuesOf((usage) => usage.residentMb), "bare Node": bareMb },
      "≤ bare Node + 20",
      bareMb + 20,
    ),
    row(
      "`braid status`, start to exit",
      "ms",
      times,
      "≤ 2× bare Node",
      2 * Number(times["bare Node"]),
    ),
    row("/usr/lib/braid, without Node", "MB", { braid: installed }, "≤ 10", 10),
  ];
}
