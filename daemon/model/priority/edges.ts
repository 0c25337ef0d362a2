/** The pairs of neighbours that need a link, and how much each matters. No channel enters into it. */
import { linksBetween } from "../links.ts";
import { sum } from "../lists.ts";
import { hopName } from "../load.ts";
import { byId, hopsFrom, type Mesh, type Node, type NodeId, nodeOf } from "../mesh.ts";
import { downloads, gatewaysOf, hopsOf, reachCost, rootsOf, routed } from "../routes.ts";

/** A link that no route uses, and that is this much slower than the best at each end, may be given up. */
const WEAK_FACTOR = 4;

/** The weights are so many Mbit/s of traffic that the plan reckons with. */
export interface Settings {
  /** Downloaded by all nodes together. */
  gateway_weight: number;
  /** Spread evenly over all links. */
  equal_weight: number;
  /** For each Mbit/s that is declared or measured. */
  demand_weight: number;
  keep_all_links: boolean;
}

export const USUAL_SETTINGS: Settings = {
  gateway_weight: 10,
  equal_weight: 1,
  demand_weight: 1,
  keep_all_links: true,
};

export interface Edge {
  /** Nearer to a gateway, or as near. */
  upper: Node;
  lower: Node;
  /** Hops from a gateway to each. */
  depths: readonly [number, number];
  mbit: number;
  /** The share of its time that this takes on its best link. */
  airtime: number;
  /** It may go without radios: it is weak, a control channel serves it, or the operator allows that. */
  isOptional: boolean;
  /** No route uses it either, so it gets them only where that costs next to nothing. */
  isSpare: boolean;
}

function loadsOf(mesh: Mesh, settings: Settings): Map<string, number> {
  const assumed = downloads(
    mesh,
    gatewaysOf(mesh).length > 0 ? settings.gateway_weight / mesh.nodes.size : 0,
  );
  const known = mesh.demands.map((demand) => ({
    ...demand,
    mbit: demand.mbit * settings.demand_weight,
  }));
  const loads = new Map<string, number>();
  for (const { path, mbit } of routed(mesh, [...assumed, ...known], reachCost))
    for (const ends of hopsOf(path)) {
      const name = hopName(...(ends.sort(byId) as [NodeId, NodeId]));
      loads.set(name, (loads.get(name) ?? 0) + mbit);
    }
  return loads;
}

function bestMbit(node: Node, to?: NodeId): number {
  const reaches =
    to === undefined ? [...node.neighbours.values()].flat() : (node.neighbours.get(to) ?? []);
  return Math.max(0, ...reaches.map(({ mbit }) => mbit));
}

/** Gateways' links first, then outward. Siblings wait until both have a link to the next ring. */
function turnOf({ depths: [upper, lower], isSpare }: Edge): number {
  if (isSpare) return Number.MAX_SAFE_INTEGER;
  return upper === lower ? lower + 1.5 : lower;
}

/** In the order of their priority. Pairs that a cable joins need nothing. */
export function edgesOf(mesh: Mesh, settings: Settings): Edge[] {
  const loads = loadsOf(mesh, settings);
  const best = new Map([...mesh.nodes.values()].map((node) => [node.id, bestMbit(node)]));
  const isWeak = (a: Node, b: NodeId): boolean =>
    !loads.has(hopName(a.id, b)) &&
    !loads.has(hopName(b, a.id)) &&
    WEAK_FACTOR * bestMbit(a, b) < Math.min(best.get(a.id) ?? 0, best.get(b) ?? 0);
  const depths = hopsFrom(rootsOf(mesh), (id) =>
    [...nodeOf(mesh, id).neighbours.keys()].filter((other) => !isWeak(nodeOf(mesh, id), other)),
  );
  const depthOf = ({ id }: Node): number => depths.get(id) ?? mesh.nodes.size;
  const pairs = [...mesh.nodes.values()].flatMap((a) =>
    [...a.neighbours.keys()]
      .filter((b) => byId(a.id, b) < 0)
      .sort(byId)
      .map((b) => [a, nodeOf(mesh, b)] as const),
  );
  const hasTraffic = gatewaysOf(mesh).length > 0 && settings.gateway_weight > 0;
  const edges = pairs.flatMap(([a, b]): Edge[] => {
    const links = linksBetween(a, b);
    if (links.length === 0 || links.some(({ channel }) => channel === undefined)) return [];
    const [upper, lower] = depthOf(b) < depthOf(a) ? [b, a] : [a, b];
    const load = loads.get(hopName(a.id, b.id));
    const mbit = (load ?? 0) + settings.equal_weight / pairs.length;
    const onControl = (node: Node): (number | undefined)[] =>
      node.radios.filter(({ role }) => role.endsWith("control")).map(({ channel }) => channel);
    const hasControl = onControl(a).some((channel) => onControl(b).includes(channel));
    const isOptional =
      hasControl || isWeak(a, b.id) || !(load || settings.keep_all_links || !hasTraffic);
    return [
      {
        upper,
        lower,
        depths: [depthOf(upper), depthOf(lower)],
        mbit,
        airtime: mbit / bestMbit(a, b.id),
        isOptional,
        isSpare: isOptional && !load && (hasTraffic || !hasControl),
      },
    ];
  });
  return edges.sort((a, b) => turnOf(a) - turnOf(b) || b.mbit - a.mbit);
}

export function airtimeOf(edges: readonly Edge[]): number {
  return sum(edges, ({ airtime }) => airtime);
}
