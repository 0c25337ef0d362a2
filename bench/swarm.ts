/** D'Elia's (2010) swarm: five mesh nodes and five outside, with a seed on each side. Real aria2, in the lab. */
import { Swarm } from "../lab/netns/swarm.ts";
import { waitForRoutes } from "../lab/netns/traffic.ts";
import type { Row } from "./figure.ts";
import { mean, onStage } from "./stage.ts";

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

function run(
  seed: string,
  isRanked: boolean,
  maxPeers: number,
): Promise<{ gatewayMb: number; doneS: number }> {
  return onStage(DOCUMENT, "braid", async (lab) => {
    const inside = [seed, ...NAMES.filter((name) => name !== seed)].map((name) => lab.node(name));
    const swarm = new Swarm(lab, {
      gateway: lab.node("gateway"),
      inside,
      outside: 5,
      bytes: BYTES,
      accessMbit: ACCESS_MBIT,
      isRanked,
      maxPeers,
    });
    try {
      await swarm.build();
      await lab.startDaemons();
      await waitForRoutes(lab);
      const { doneS, gatewayBytes } = await swarm.download();
      const outcome = { gatewayMb: gatewayBytes / 1e6, doneS: mean(doneS) };
      console.log(
        `seed ${seed}, ${isRanked ? "" : "un"}ranked, ${maxPeers} peers: ${JSON.stringify(outcome)}`,
      );
      return outcome;
    } finally {
      swarm.remove();
    }
  });
}

export async function swarm(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const maxPeers of [4, 50]) {
    const runs: Awaited<ReturnType<typeof run>>[][] = [];
    for (const seed of NAMES)
      runs.push(await Promise.all([false, true].map((isRanked) => run(seed, isRanked, maxPeers))));
    for (const [key, work, unit, target] of [
      ["gatewayMb", "through the gateway", "MB", 66],
      ["doneS", "a download in the mesh", "s", 27],
    ] as const) {
      const [unranked = 0, ranked = 0] = [0, 1].map((side) =>
        mean(runs.map((pair) => pair[side]?.[key] ?? 0)),
      );
      const saved = 100 * (1 - ranked / unranked);
      rows.push({
        work: `${maxPeers} peers listed: ${work}`,
        unit,
        values: { unranked, "braid, ranked": ranked },
        target: { text: `${target}% less; is ${saved.toFixed(0)}%`, met: saved >= target },
      });
    }
  }
  return rows;
}
