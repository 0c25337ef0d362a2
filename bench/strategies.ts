/** Twenty nodes download from their gateway, under each strategy. */
import { setTimeout } from "node:timers/promises";
import { hopsFrom, least, type Mesh, nodeOf, sum } from "../daemon/model/mesh.ts";
import { downloadTimes } from "../lab/netns/downloads.ts";
import type { Lab } from "../lab/netns/lab.ts";
import { channelsOf, waitForChoice } from "../lab/netns/strategies.ts";
import { waitForRoutes } from "../lab/netns/traffic.ts";
import { waitFor } from "../lab/netns/wait.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { scenarioMesh } from "../lab/scenario/mesh.ts";
import type { Row } from "./figure.ts";
import { type Document, inTurns, mean, onStage } from "./stage.ts";

const NODES = 20;
const LEAST_MEAN_HOPS = 3;
const LAYOUTS = 3;
const MEGABYTES = 1.5;
const COMMON = [36, 149];
const CONTENDERS = ["priority", "cluster", "common"] as const;

/** For two surveys to show a foreign network. */
const NOTICING_MS = 10_000;

type Contender = (typeof CONTENDERS)[number];

interface Run {
  quiet: number[];
  disturbed: number[];
  /** Undefined for `common`. */
  escapeS: number | undefined;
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
export function layouts(): Document[] {
  const found: Document[] = [];
  for (let seed = 1; found.length < LAYOUTS; seed++) {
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

/** A foreign network takes half of the chosen channel that most radios are on. */
async function escapeS(lab: Lab): Promise<number> {
  const inUse = async (): Promise<number[]> => {
    const rows = await Promise.all(lab.scenario.nodes.map((node) => lab.view(node, "channels")));
    return rows
      .flat()
      .flatMap(({ channel, neighbours }) => (channel && neighbours > 0 ? channel : []));
  };
  const chosen = (await inUse()).filter((each) => !COMMON.includes(each));
  const channel = least(chosen, (each) => -chosen.filter((other) => other === each).length) ?? 0;
  await lab.act({ action: "jam", channel, share: 0.5, one_way: false });
  const startMs = performance.now();
  const hasLeft = async (): Promise<boolean> => {
    await setTimeout(500);
    return !(await inUse()).includes(channel) && !channelsOf(lab).flat().includes(0);
  };
  await waitFor(`the mesh to leave channel ${channel}`, hasLeft, 180_000);
  return (performance.now() - startMs) / 1000;
}

/** Twenty daemons need both cores, so the labs of one layout take turns while their holds run out. */
function run(
  layout: Document,
  strategy: Contender,
  alone: ReturnType<typeof inTurns>,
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
    return { quiet, disturbed, escapeS: strategy === "common" ? undefined : await escapeS(lab) };
  });
}

export async function strategies(): Promise<Row[]> {
  const runs: Record<Contender, Run[]> = { common: [], cluster: [], priority: [] };
  const seeds = layouts().map(({ seed }) => seed);
  for (const layout of layouts()) {
    const alone = inTurns();
    await Promise.all(
      CONTENDERS.map(async (name) => runs[name].push(await run(layout, name, alone))),
    );
  }
  const each = (measure: (runs: Run[]) => number): Record<Contender, number> => ({
    common: measure(runs.common),
    cluster: measure(runs.cluster),
    priority: measure(runs.priority),
  });
  const rows = (
    [
      ["quiet", "in quiet", 1.5, 12],
      ["disturbed", "beside foreign networks", 2, 39],
    ] as const
  ).flatMap(([key, where, factor, percent]): Row[] => {
    const last = each((all) => mean(all.map((one) => Math.max(...one[key]))));
    const usual = each((all) => mean(all.flatMap((one) => one[key])));
    const [gain, saving] = [
      last.common / Math.min(last.cluster, last.priority),
      100 * (1 - usual.cluster / usual.common),
    ];
    return [
      ...seeds.map((seed, place) => ({
        work: `${where}, seed ${seed}: all are done after`,
        unit: "s",
        values: each((all) => Math.max(...(all[place]?.[key] ?? []))),
      })),
      {
        work: `${where}: the mean of those`,
        unit: "s",
        values: last,
        target: {
          text: `the best ≥ ${factor}× sooner; is ${gain.toFixed(2)}×`,
          met: gain >= factor,
        },
      },
      {
        work: `${where}: the mean download`,
        unit: "s",
        values: usual,
        target: {
          text: `cluster ≥ ${percent}% shorter; is ${saving.toFixed(0)}%`,
          met: saving >= percent,
        },
      },
    ];
  });
  const { cluster, priority } = each((all) => Math.max(...all.map((one) => one.escapeS ?? 0)));
  return [
    ...rows,
    {
      work: "off a newly disturbed channel after, at worst",
      unit: "s",
      values: { cluster, priority },
      target: { text: "≤ 60", met: Math.max(cluster, priority) <= 60 },
    },
  ];
}
