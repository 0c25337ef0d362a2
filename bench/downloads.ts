/** The scenario in which twenty nodes download from their gateway: in quiet, and then beside foreign networks. */
import { setTimeout } from "node:timers/promises";
import { least, sum } from "../daemon/model/lists.ts";
import { hopsFrom, type Mesh, nodeOf } from "../daemon/model/mesh.ts";
import type { serially } from "../daemon/timing/serial.ts";
import { downloadTimes } from "../lab/netns/downloads.ts";
import type { Lab } from "../lab/netns/lab.ts";
import { channelsOf, waitForChoice } from "../lab/netns/strategies.ts";
import { waitForRoutes } from "../lab/netns/traffic.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { scenarioMesh } from "../lab/scenario/mesh.ts";
import { type Document, mean, onStage } from "./stage.ts";

const NODES = 20;
const LEAST_MEAN_HOPS = 3;
const MEGABYTES = 1.5;
export const COMMON = [36, 149];

/** For two surveys to show a foreign network. */
const NOTICING_MS = 10_000;

export interface Run {
  quiet: number[];
  disturbed: number[];
  /** What `last` has measured. */
  figure: number | undefined;
}

/** Of the nodes that are far enough from the others, the most central. */
function gatewayOf(mesh: Mesh): string | undefined {
  const meanHops = (id: string): number =>
    sum(hopsFrom([id], (each) => nodeOf(mesh, each).neighbours.keys()).values(), (hops) => hops) /
    (NODES - 1);
  return least(
    [...mesh.nodes.values()].filter(({ id }) => meanHops(id) >= LEAST_MEAN_HOPS),
    ({ id }) => meanHops(id),
  )?.name;
}

/** Those of the first seeds that have such a node. */
export function layouts(count: number): Document[] {
  const found: Document[] = [];
  for (let seed = 1; found.length < count; seed++) {
    const layout = {
      seed,
      generate: { shape: "random", nodes: NODES },
      defaults: { channels: COMMON },
    };
    const name = gatewayOf(scenarioMesh(scenarioOf(layout)));
    if (name !== undefined) found.push({ ...layout, node: [{ name, announce: ["0.0.0.0/0"] }] });
  }
  return found;
}

/** Twenty daemons need both cores, so the labs of one layout take turns while their holds run out. */
export function run(
  layout: Document,
  strategy: string,
  alone: ReturnType<typeof serially>,
  last?: (lab: Lab) => Promise<number>,
): Promise<Run> {
  return onStage({ ...layout, strategy }, "braid", async (lab) => {
    const { nodes } = lab.scenario;
    const gateway = nodes.find(({ hasUplink }) => hasUplink) ?? lab.node("n1");
    const download = async (): Promise<number[]> => {
      await waitForChoice(lab, strategy === "common" ? 0 : undefined);
      const times = await downloadTimes(
        lab,
        gateway,
        nodes.filter((node) => node !== gateway),
        MEGABYTES,
      );
      console.log(
        `seed ${layout.seed}, ${strategy}: ${Math.max(...times).toFixed(1)} s, ${mean(times).toFixed(1)} s on average, on ${channelsOf(lab).join(" ")}`,
      );
      return times;
    };
    const quiet = await alone(() =>
      lab
        .startDaemons()
        .then(() => waitForRoutes(lab))
        .then(download),
    );
    const disturbed = await alone(async () => {
      for (const channel of COMMON)
        await lab.act({ action: "jam", channel, share: 0.5, one_way: false });
      await setTimeout(strategy === "common" ? 0 : NOTICING_MS);
      return download();
    });
    await alone(async () => {});
    return { quiet, disturbed, figure: await last?.(lab) };
  });
}
