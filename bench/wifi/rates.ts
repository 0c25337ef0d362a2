/** A link's estimated rate, beside what a saturating flow gets through it. */
import { setTimeout } from "node:timers/promises";
import { FULL_SIZE_BYTES } from "../../daemon/model/airtime.ts";
import { at } from "../../daemon/model/lists.ts";
import { FULL_FRAME_BYTES } from "../../daemon/model/phy.ts";
import type { Lab } from "../../lab/netns/lab.ts";
import { ip } from "../../lab/netns/namespaces.ts";
import { execute, throughputMbit } from "../../lab/netns/traffic.ts";
import type { Driver } from "../../lab/scenario/scenario.ts";
import { type Row, spread } from "../figure.ts";
import { median, onStage, route } from "../stage.ts";
import { endsOf } from "./loads.ts";
import { DRIVER_COLUMNS, DRIVERS, underBraid } from "./mesh.ts";
import { RUNS } from "./turns.ts";

const TOLERANCE = 0.2;

/** The PHY rates that the link goes through, round after round. */
const STEPS_MBIT = [72, 144, 867, 300];

/** A driver's figures settle sooner, and that keeps the benchmark short. */
const SECONDS: Record<Driver, number> = { throughput: 3, bitrate: 3, none: 5 };
const CABLE_MBIT = 2500;

interface Sample {
  estimatedMbit: number;
  carriedMbit: number;
}

/** The receiver's packet path counts what arrives, so a slow reader of the socket does not matter. */
async function sample(lab: Lab, seconds: number, flags: readonly string[]): Promise<Sample> {
  const { from, to } = endsOf(lab);
  const arrivedAfter = async (delayMs: number): Promise<{ bytes: number; atMs: number }> => {
    await setTimeout(delayMs);
    return {
      bytes: at(await lab.view(to, "links"), 0).received_bytes ?? 0,
      atMs: performance.now(),
    };
  };
  const flow = throughputMbit(lab, { from, to, seconds: seconds - 1, flags });
  const [first, last] = [await arrivedAfter(1000), await arrivedAfter(1000 * seconds - 1100)];
  const estimatedMbit = at(await lab.view(from, "links"), 0).rate_mbit ?? 0;
  await flow;
  const packetBytes = ((last.bytes - first.bytes) * FULL_SIZE_BYTES) / FULL_FRAME_BYTES;
  return { estimatedMbit, carriedMbit: (8 * packetBytes) / (last.atMs - first.atMs) / 1000 };
}

/** The samples of each step. */
function onRadio(driver: Driver): Promise<Sample[][]> {
  return underBraid({ rates: STEPS_MBIT.slice(-1), hops: 1 }, driver, async (lab) => {
    const samples = STEPS_MBIT.map((): Sample[] => []);
    for (let run = 0; run < RUNS; run++) {
      for (const [step, rate] of STEPS_MBIT.entries()) {
        await lab.act({ action: "disturb", rate_mbit: rate, one_way: false });
        const flags = ["--udp", "--bitrate", `${rate}M`, "--length", "1472"];
        at(samples, step).push(await sample(lab, SECONDS[driver], flags));
      }
    }
    return samples;
  });
}

/** A veth pair behind a token bucket. Only TCP, with its large segments, can fill it. */
function onCable(): Promise<Sample> {
  const node = [1, 2].map((n) => ({
    name: `n${n}`,
    braid: { interface: [{ name: "eth0", address: `198.18.0.${n}` }] },
  }));
  return onStage({ node }, "braid", async (lab) => {
    const { from, to } = endsOf(lab);
    for (const end of [from, to]) ip(["address flush dev wlan0"], lab.namespace(end));
    ip([`link add eth0 type veth peer name eth0 netns ${lab.namespace(to)}`], lab.namespace(from));
    const bucket = `tc qdisc add dev eth0 root tbf rate ${CABLE_MBIT}mbit burst 100k latency 5ms`;
    await execute(lab, from, bucket.split(" "));
    await route(lab, "braid");
    return sample(lab, SECONDS.none, []);
  });
}

function rowOf(work: string, columns: Record<string, Sample[]>): Row {
  const entries = Object.entries(columns);
  const carried = entries.flatMap(([, samples]) => samples.map(({ carriedMbit }) => carriedMbit));
  const estimates = entries.map(
    ([name, samples]) => [name, samples.map(({ estimatedMbit }) => estimatedMbit)] as const,
  );
  const met = estimates.every(
    ([, runs]) => Math.abs(median(runs) / median(carried) - 1) <= TOLERANCE,
  );
  return {
    work,
    unit: "Mbit/s",
    ...spread({ carried, ...Object.fromEntries(estimates) }),
    target: { text: `within ${100 * TOLERANCE}%`, met },
  };
}

export async function rates(): Promise<Row[]> {
  const byDriver: [string, Sample[][]][] = [];
  for (const driver of DRIVERS) byDriver.push([DRIVER_COLUMNS[driver], await onRadio(driver)]);
  const cable: Sample[] = [];
  while (cable.length < RUNS) cable.push(await onCable());
  return [
    ...STEPS_MBIT.map((rate, step) =>
      rowOf(
        `${rate}, after ${STEPS_MBIT.at(step - 1)}`,
        Object.fromEntries(byDriver.map(([column, steps]) => [column, at(steps, step)])),
      ),
    ),
    rowOf(`a cable of ${CABLE_MBIT}`, { [DRIVER_COLUMNS.none]: cable }),
  ];
}
