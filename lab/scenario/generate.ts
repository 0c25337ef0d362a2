/** Where the chain, grid and random generators put their nodes. Range then makes the links. */

import { at } from "../../daemon/model/lists.ts";
import { seededRandom } from "./random.ts";
import type { Position } from "./scenario.ts";
import type { ScenarioFile } from "./schema.ts";

/** Of the range: each node of a grid hears the four beside it, and not the diagonal ones. */
const SPACING = 5 / 6;

/** The neighbours that a random node has on average, edges aside. */
const RANDOM_DEGREE = 7;

export function distance(a: Position, b: Position): number {
  return Math.hypot(a.x - b.x, a.y - b.y);
}

function grid(width: number, height: number, rangeM: number): Position[] {
  return Array.from({ length: width * height }, (_, index) => ({
    x: (index % width) * rangeM * SPACING,
    y: Math.floor(index / width) * rangeM * SPACING,
  }));
}

/** The largest set of these that links join, by their places. */
function largestPart(spots: readonly Position[], rangeM: number): Set<number> {
  const unvisited = new Set(spots.keys());
  let largest = new Set<number>();
  for (const first of unvisited) {
    const part = new Set([first]);
    unvisited.delete(first);
    for (const member of part)
      for (const other of unvisited)
        if (distance(at(spots, member), at(spots, other)) <= rangeM && unvisited.delete(other))
          part.add(other);
    if (part.size > largest.size) largest = part;
  }
  return largest;
}

/** Uniform in a square. Those that fall outside the largest part are drawn again, so the mesh is connected. */
function scattered(count: number, rangeM: number, seed: number): Position[] {
  const random = seededRandom(seed);
  const side = rangeM * Math.sqrt((count * Math.PI) / RANDOM_DEGREE);
  const draw = (): Position => ({ x: random() * side, y: random() * side });
  const first = Array.from({ length: count }, draw);
  const placed = [...largestPart(first, rangeM)]
    .sort((a, b) => a - b)
    .map((place) => at(first, place));
  while (placed.length < count) {
    const spot = draw();
    if (placed.some((other) => distance(spot, other) <= rangeM)) placed.push(spot);
  }
  return placed;
}

export function generatePositions({ generate, air, seed }: ScenarioFile): Position[] {
  if (generate === undefined) return [];
  const { shape, nodes = 0, width = 0, height = width } = generate;
  if (shape === "random") return scattered(nodes, air.range_m, seed);
  return shape === "chain" ? grid(nodes, 1, air.range_m) : grid(width, height, air.range_m);
}

/** `chain:5`, `grid:4x4` or `random:20`, as a scenario document. */
export function shorthand(text: string): object | undefined {
  const [, shape, first, second] =
    /^(chain|grid|random):(\d+)(?:x(\d+))?$/.exec(text.toLowerCase()) ?? [];
  if (shape === "grid")
    return { generate: { shape, width: Number(first), height: Number(second ?? first) } };
  return shape === undefined || second !== undefined
    ? undefined
    : { generate: { shape, nodes: Number(first) } };
}
