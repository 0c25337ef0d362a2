/** The P2P capacity study's experiments, on its 7×7 grid. Computed on its model; nothing is sent. */
import { capacityOf } from "../daemon/model/capacity.ts";
import { at } from "../daemon/model/lists.ts";
import { type Mesh, type NodeId, retuned } from "../daemon/model/mesh.ts";
import { breadthFirst, kPartition } from "../daemon/model/planners/partition.ts";
import type { LinkSetting, Proposal } from "../daemon/model/planners/planner.ts";
import { Site } from "../daemon/model/planners/site.ts";
import { reachCost, routed } from "../daemon/model/routes.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { meshToPlan } from "../lab/scenario/planning.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import { shuffledNames } from "./fields.ts";
import type { Row } from "./figure.ts";
import { CHANNELS } from "./planners.ts";
import { meansOf, seeds } from "./stage.ts";

/** The study uses one channel on each link, where braid would bundle all that its ends share. */
export function withOnly(mesh: Mesh, site: Site, links: readonly LinkSetting[]): Mesh {
  const channelOf = (...ends: NodeId[]): number | undefined => {
    const link = links.find(({ from, to }) =>
      [from, to].every((end) => ends.includes(at(site.nodes, end).id)),
    );
    return link && site.palette[link.channel];
  };
  const nodes = [...mesh.nodes.values()].map((node) => {
    const neighbours = [...node.neighbours].map(([other, [reach]]) => {
      const used = channelOf(node.id, other);
      const reaches = site.palette.flatMap((channel) =>
        reach ? { ...reach, channel, mbit: (used ?? channel) === channel ? reach.mbit : 0 } : [],
      );
      return [other, reaches] as const;
    });
    return [node.id, { ...node, neighbours: new Map(neighbours) }] as const;
  });
  return { ...mesh, nodes: new Map(nodes) };
}

function partitionRun(seed: number): Record<string, number> {
  const names = shuffledNames(49, seededRandom(seed));
  const meshWith = (radios: number): Mesh =>
    meshToPlan(
      scenarioOf({
        generate: { shape: "grid", width: 7 },
        defaults: { channels: CHANNELS.slice(0, radios) },
        node: names.slice(0, 3).map((name) => ({ name, announce: ["0.0.0.0/0"] })),
        demand: names.slice(3, 9).map((to) => ({ from: "gateway", to, mbit: 1 })),
      }),
      CHANNELS.slice(0, 6),
    );
  const site = new Site(meshWith(2));
  const flows = routed(site.mesh, site.mesh.demands, reachCost);
  const under = ({ sets, links = [] }: Proposal): number => {
    const tuned = retuned(site.mesh, site.movesTo(site.completed(sets)));
    return capacityOf(withOnly(tuned, site, links), "domain", flows).throughputMbit;
  };
  return {
    BFS: under(breadthFirst(site)),
    "K-Partition": under(kPartition(site)),
    "one channel": capacityOf(meshWith(1), "domain", flows).throughputMbit,
  };
}

export async function partition(): Promise<Row[]> {
  const values = meansOf(seeds(20).map(partitionRun));
  const [first = 0, second = 0, third = 0] = Object.values(values);
  return [
    {
      work: "six downloads",
      unit: "Mbit/s",
      values,
      target: { text: "in this order", met: first > second && second > third },
    },
  ];
}
