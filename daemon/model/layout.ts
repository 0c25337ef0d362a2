/**
 * Where to draw each node, in units of a usual link, with north up. A node with a position is there. The others are
 * placed by stress majorisation, which makes distances follow hops: to neighbours, and to some pivots.
 */
import { metresBetween } from "./interference.ts";
import { hopsFrom, type Mesh, type NodeId, nodeOf, type Position } from "./mesh.ts";

const ROUNDS = 60;
const PIVOTS = 60;

type Next = (id: NodeId) => Iterable<NodeId>;

function givenSpots(mesh: Mesh, next: Next): Map<NodeId, Position> {
  const placed = [...mesh.nodes.values()].filter(({ position }) => position);
  const lengths = placed
    .slice(0, PIVOTS)
    .flatMap((node) => {
      const nearest = [...hopsFrom([node.id], next)].find(([id]) =>
        metresBetween(node, nodeOf(mesh, id)),
      );
      return nearest ? (metresBetween(node, nodeOf(mesh, nearest[0])) ?? 0) / nearest[1] : [];
    })
    .sort((a, b) => a - b);
  const unit = lengths[lengths.length >> 1] ?? 1;
  return new Map(
    placed.map(({ id, position: { x, y } = { x: 0, y: 0 } }) => [id, { x: x / unit, y: y / unit }]),
  );
}

/** Each beside a neighbour that has its spot; or, where fewer than two have one, by its hops from two far ends. */
function firstSpots(
  ids: readonly NodeId[],
  given: ReadonlyMap<NodeId, Position>,
  next: Next,
): Map<NodeId, Position> {
  const nudged = ({ x, y }: Position, place: number): Position => ({
    x: x + Math.sin(place) / 3,
    y: y + Math.cos(place) / 3,
  });
  if (given.size > 1) {
    const spots = new Map(given);
    for (const id of [...hopsFrom(given.keys(), next).keys(), ...ids]) {
      const [beside = { x: 0, y: 0 }] = [...next(id)].flatMap((other) => spots.get(other) ?? []);
      if (!spots.has(id)) spots.set(id, nudged(beside, spots.size));
    }
    return spots;
  }
  const furthest = (from: NodeId[]): NodeId => [...hopsFrom(from, next).keys()].at(-1) ?? "";
  const west = furthest(ids.slice(0, 1));
  const [across, down] = [
    hopsFrom([west], next),
    hopsFrom([furthest([west, furthest([west])])], next),
  ];
  return new Map(
    ids.map((id, place) => [id, nudged({ x: across.get(id) ?? 0, y: down.get(id) ?? 0 }, place)]),
  );
}

export function layout(mesh: Mesh): Map<NodeId, Position> {
  const ids = [...mesh.nodes.keys()];
  const next: Next = (id) => mesh.nodes.get(id)?.neighbours.keys() ?? [];
  const given = givenSpots(mesh, next);
  const spots = firstSpots(ids, given, next);
  const pivots = ids
    .filter((_, place) => place % Math.ceil(ids.length / PIVOTS) === 0)
    .map((id) => [id, hopsFrom([id], next)] as const);
  const loose = [...spots]
    .filter(([id]) => given.size < 2 || !given.has(id))
    .map(([id, spot]) => ({
      spot,
      wanted: new Map([
        ...pivots.map(([pivot, hops]) => [pivot, hops.get(id) ?? 1] as const),
        ...hopsFrom([id], next, 2),
      ]),
    }));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { spot, wanted } of loose) {
      const pull = { x: 0, y: 0, weight: 0 };
      for (const [other, hops] of wanted) {
        const { x, y } = spots.get(other) ?? spot;
        const [stretch, weight] = [
          hops / (Math.hypot(spot.x - x, spot.y - y) || 1),
          hops > 0 ? hops ** -2 : 0,
        ];
        pull.x += weight * (x + stretch * (spot.x - x));
        pull.y += weight * (y + stretch * (spot.y - y));
        pull.weight += weight;
      }
      if (pull.weight > 0)
        Object.assign(spot, { x: pull.x / pull.weight, y: pull.y / pull.weight });
    }
  }
  return spots;
}
