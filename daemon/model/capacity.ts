/** What a mesh can carry, and where it runs out first. Rates are those of TCP's payload. */
import { type Constraint, jainIndex, maxMinRates } from "./fairness.ts";
import { sum } from "./lists.ts";
import { loadOf, type Sharing, usesOf, utilisation } from "./load.ts";
import { GATEWAY, type Mesh, type NodeId } from "./mesh.ts";
import { downloads, type Flow, routed } from "./routes.ts";

/** A link's collision domain, or a gateway's uplink. */
export interface Resource {
  from: NodeId;
  /** Undefined for an uplink. */
  to: NodeId | undefined;
  channel: number | undefined;
  links: number;
  foreign: number;
  /** At the demanded rates. */
  utilisation: number;
}

export interface Capacity {
  /** Nothing is demanded, so each node is taken to download 1 Mbit/s. */
  isAssumed: boolean;
  flows: (Flow & { fairMbit: number })[];
  /** The fullest first: that is the bottleneck. */
  resources: Resource[];
  /** By how much all demands could be multiplied. */
  headroom: number;
  /** The sum of the max-min fair rates, with every flow taking what it can. */
  throughputMbit: number;
  jain: number;
}

function uplinks(mesh: Mesh, flows: readonly Flow[]): { resource: Resource; uses: Constraint }[] {
  return [...mesh.nodes.values()].flatMap(({ id, uplinkMbit }) => {
    const places = flows.flatMap(({ from, path }, place) =>
      uplinkMbit && from === GATEWAY && path[0] === id ? place : [],
    );
    if (!uplinkMbit || places.length === 0) return [];
    const used = sum(places, (place) => flows[place]?.mbit ?? 0) / uplinkMbit;
    return {
      resource: {
        from: id,
        to: undefined,
        channel: undefined,
        links: 1,
        foreign: 0,
        utilisation: used,
      },
      uses: new Map(places.map((place) => [place, 1 / uplinkMbit])),
    };
  });
}

/** Each of the `pinned` flows is a part of the demand between its ends, and takes the place of that one's route. */
export function capacityOf(
  mesh: Mesh,
  sharing: Sharing = "contention",
  pinned: readonly Flow[] = [],
): Capacity {
  const isAssumed = mesh.demands.length === 0;
  // A gateway's own traffic to the Internet does not touch the mesh.
  const endsOf = ({ from, to }: Flow): string => `${from} ${to}`;
  const pinnedEnds = new Set(pinned.map(endsOf));
  const flows = routed(mesh, isAssumed ? downloads(mesh, 1) : mesh.demands)
    .filter((flow) => flow.path.length !== 1 && !pinnedEnds.has(endsOf(flow)))
    .concat(pinned);
  const lanes = [...loadOf(mesh, flows, sharing).values()].flatMap((hop) => hop.lanes);
  const exits = uplinks(mesh, flows);
  const rates = maxMinRates(flows.length, [...lanes.map(usesOf), ...exits.map(({ uses }) => uses)]);
  const air = lanes.map((lane): Resource => {
    const { from, to, channel, foreign } = lane.link;
    return {
      from,
      to,
      channel,
      foreign,
      links: lane.domain.length + lane.outer.length,
      utilisation: utilisation(lane),
    };
  });
  const resources = [...air, ...exits.map(({ resource }) => resource)].sort((a, b) =>
    Math.abs(a.utilisation - b.utilisation) < 1e-9 ? 0 : b.utilisation - a.utilisation,
  );
  const byEnds = new Map<string, number>();
  for (const [place, flow] of flows.entries())
    byEnds.set(endsOf(flow), (byEnds.get(endsOf(flow)) ?? 0) + (rates[place] ?? 0));
  return {
    isAssumed,
    flows: flows.map((flow, place) => ({ ...flow, fairMbit: rates[place] ?? 0 })),
    resources,
    headroom: 1 / (resources[0]?.utilisation ?? 0),
    throughputMbit: sum(rates, (rate) => rate),
    jain: jainIndex([...byEnds.values()]),
  };
}
