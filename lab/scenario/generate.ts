/** Where the chain, grid and random generators put their nodes. Range then makes the links. */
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

/** Uniform in a square, but each node within range of an earlier one, so the mesh is connected. */
function scattered(count: number, rangeM: number, seed: number): Position[] {
  const random = seededRandom(seed);
  const side = rangeM * Math.sqrt((count * Math.PI) / RANDOM_DEGREE);
  const placed: Position[] = [];
  while (placed.length < count) {
    const spot = { x: random() * side, y: random() * side };
    if (placed.length === 0 || placed.some((other) => distance(spot, other) <= rangeM))
      placed.push(spot);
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
