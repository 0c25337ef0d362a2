/**
 * A lab node's radios, for its daemon. Each radio's state is a file in the lab's folder, where the
 * other nodes' radios can see it; the air is told each channel.
 */
import {
  existsSync,
  type FSWatcher,
  readFileSync,
  renameSync,
  watch,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { Radios } from "../../daemon/host/radios.ts";
import { at } from "../../daemon/model/lists.ts";
import { hashText } from "../../daemon/net/hash.ts";
import { type DriverState, startingState, VirtualRadios } from "../radios/virtual-radios.ts";
import type { Radio, Scenario } from "../scenario/scenario.ts";
import { askAir, askStations, tellAir, tuneCommand } from "./air.ts";

function statePath(folder: string, { id }: Radio): string {
  return join(folder, "radios", String(id));
}

function readJson<Value>(path: string): Value | undefined {
  return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : undefined;
}

function writeJson(path: string, value: unknown): void {
  writeFileSync(`${path}.${process.pid}`, JSON.stringify(value));
  renameSync(`${path}.${process.pid}`, path);
}

export function readDriver(folder: string, scenario: Scenario, radio: Radio): DriverState {
  return readJson(statePath(folder, radio)) ?? startingState(scenario, radio);
}

function driverCommand(radio: Radio, { tuning, isGone, mode, network }: DriverState): string {
  return tuneCommand(radio, isGone ? undefined : tuning, hashText(`${mode} ${network}`));
}

export async function writeDriver(folder: string, radio: Radio, state: DriverState): Promise<void> {
  await tellAir(join(folder, "air.sock"), [driverCommand(radio, state)]);
  writeJson(statePath(folder, radio), state);
}

/** The frames that are left after `deferMs` are dropped. */
async function hop(
  folder: string,
  radio: Radio,
  state: DriverState,
  deferMs: number,
  switchMs: number,
): Promise<number> {
  const [socket, startMs] = [join(folder, "air.sock"), performance.now()];
  while (
    performance.now() - startMs < deferMs &&
    (await askAir(socket, [`queued ${radio.id}`])) !== ""
  )
    await setTimeout(2);
  const waitedMs = performance.now() - startMs;
  await tellAir(socket, [`flush ${radio.id}`, driverCommand(radio, state)]);
  await setTimeout(switchMs);
  return waitedMs;
}

export function noteJam(
  folder: string,
  channel: number,
  share: number,
  nodes: number[] | undefined,
): void {
  writeJson(join(folder, "radios", `jam-${channel}`), { share, nodes });
}

export function labRadios(
  folder: string,
  node: number,
  indexOf: (name: string) => Promise<number | undefined>,
): Radios {
  const { scenario }: { scenario: Scenario } = JSON.parse(
    readFileSync(join(folder, "lab.json"), "utf8"),
  );
  const own = scenario.radios.filter((radio) => radio.node === node);
  let watcher: FSWatcher | undefined;
  return new VirtualRadios(own, {
    scenario,
    nowMs: () => performance.now(),
    sleep: (ms) => setTimeout(ms),
    read: (radio) => readDriver(folder, scenario, radio),
    write: (radio, state) => writeDriver(folder, radio, state),
    hop: (radio, state, deferMs) => hop(folder, radio, state, deferMs, scenario.switchMs),
    watch: (changed) => {
      const onFile = (_: string, name: string | null): unknown =>
        own.some(({ id }) => String(id) === name) && changed();
      watcher?.close();
      watcher = watch(join(folder, "radios"), { persistent: false }, onFile);
    },
    inRangeOf: ({ id }) =>
      scenario.links.filter(({ from }) => from === id).map(({ to }) => at(scenario.radios, to)),
    figuresFrom: (radio) => askStations(join(folder, "air.sock"), radio),
    foreignShare: (_, channel) => {
      const jam = readJson<{ share: number; nodes?: number[] }>(
        join(folder, "radios", `jam-${channel}`),
      );
      return jam && (jam.nodes?.includes(node) ?? true) ? jam.share : 0;
    },
    indexOf: ({ name }) => indexOf(name),
  });
}
