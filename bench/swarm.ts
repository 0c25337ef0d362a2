/** D'Elia's (2010) swarm: five mesh nodes and five outside, with a seed on each side. Real aria2, in the lab. */
import { Swarm } from "../lab/netns/swarm.ts";
import { waitForRoutes } from "../lab/netns/traffic.ts";
import type { Row } from "./figure.ts";
import { mean, meansOf, onStage } from "./stage.ts";

const NAMES = ["n1", "n2", "n3", "n4", "n5"];
const CHANNELS = [1, 36, 11, 64];
const BYTES = 50e6;
const ACCESS_MBIT = 10;
const CABLE = { channel: 165, rate_mbit: 1000 };

const DOCUMENT = {
  node: [
    ...NAMES.map((name, place) => ({
      name,
      channels: [
        ...CHANNELS.slice(Math.max(0, place - 1), place + 1),
        ...(name === "n4" ? [CABLE.channel] : []),
      ],
    })),
    { name: "gateway", channels: [CABLE.channel], announce: ["0.0.0.0/0"] },
  ],
  link: [
    ...NAMES.slice(1).map((name, place) => ({ between: [NAMES[place], name] })),
    { between: ["n4", "gateway"], ...CABLE },
  ],
};

const TRACKERS = {
  unranked: { isRanked: false, stopsAtSeed: false },
  "ranked, all listed": { isRanked: true, stopsAtSeed: false },
  braid: { isRanked: true, stopsAtSeed: true },
};

function run(
  seed: string,
  tracker: keyof typeof TRACKERS,
): Promise<{ gatewayMb: number; doneS: number }> {
  return onStage(DOCUMENT, "braid", async (lab) => {
    const inside = [seed, ...NAMES.filter((name) => name !== seed)].map((name) => lab.node(name));
    const swarm = new Swarm(lab, {
      gateway: lab.node("gateway"),
      inside,
      outside: 5,
      bytes: BYTES,
      accessMbit: ACCESS_MBIT,
      ...TRACKERS[tracker],
    });
    try {
      await swarm.build();
      await lab.startDaemons();
      await waitForRoutes(lab);
      const { doneS, gatewayBytes } = await swarm.download();
      const outcome = { gatewayMb: gatewayBytes / 1e6, doneS: mean(doneS) };
      console.log(`seed ${seed}, ${tracker}: ${JSON.stringify(outcome)}`);
      return outcome;
    } finally {
      swarm.remove();
    }
  });
}

export async function swarm(): Promise<Row[]> {
  const runs: Record<string, Awaited<ReturnType<typeof run>>>[] = [];
  for (const seed of NAMES)
    runs.push({
      unranked: await run(seed, "unranked"),
      "ranked, all listed": await run(seed, "ranked, all listed"),
      braid: await run(seed, "braid"),
    });
  const rowOf = (key: "gatewayMb" | "doneS", work: string, unit: string, target: number): Row => {
    const values = meansOf(
      runs.map((each) =>
        Object.fromEntries(Object.entries(each).map(([name, outcome]) => [name, outcome[key]])),
      ),
    );
    const saved = 100 * (1 - (values.braid ?? 0) / (values.unranked ?? 0));
    return {
      work,
      unit,
      values,
      target: { text: `${target}% less; is ${saved.toFixed(0)}%`, met: saved >= target },
    };
  };
  return [
    rowOf("gatewayMb", "through the gateway", "MB", 66),
    rowOf("doneS", "a download in the mesh", "s", 27),
  ];
}
