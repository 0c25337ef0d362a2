/** The distributed strategies on the download scenario. */
import { setTimeout } from "node:timers/promises";
import { least } from "../daemon/model/lists.ts";
import { serially } from "../daemon/timing/serial.ts";
import type { Lab } from "../lab/netns/lab.ts";
import { channelsOf } from "../lab/netns/strategies.ts";
import { waitFor } from "../lab/netns/wait.ts";
import { COMMON, layouts, type Run, run } from "./downloads.ts";
import type { Row } from "./figure.ts";
import { mean } from "./stage.ts";

const LAYOUTS = 3;
const CONTENDERS = ["priority", "cluster", "common"] as const;

type Contender = (typeof CONTENDERS)[number];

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

export async function strategies(): Promise<Row[]> {
  const runs: Record<Contender, Run[]> = { common: [], cluster: [], priority: [] };
  const seeds = layouts(LAYOUTS).map(({ seed }) => seed);
  for (const layout of layouts(LAYOUTS)) {
    const alone = serially();
    await Promise.all(
      CONTENDERS.map(async (name) =>
        runs[name].push(await run(layout, name, alone, name === "common" ? undefined : escapeS)),
      ),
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
  const { cluster, priority } = each((all) => Math.max(...all.map((one) => one.figure ?? 0)));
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
