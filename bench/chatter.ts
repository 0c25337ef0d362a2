/** What idle routers say to each other, as the mesh grows. Simulated. */
import type { Chatter } from "./chatter-worker.ts";
import type { Row } from "./figure.ts";
import { onThread } from "./thread.ts";

const GRIDS = [
  [5, 5],
  [10, 10],
  [40, 25],
] as const;

const MOST_BYTES_PER_S = 3000;

export async function chatter(): Promise<Row[]> {
  const found = new Map<number, Chatter>();
  for (const [width, height] of GRIDS)
    found.set(width * height, await onThread("chatter-worker.js", [width, height]));
  const row = (work: string, unit: string, key: keyof Chatter): Row => ({
    work,
    unit,
    values: Object.fromEntries([...found].map(([nodes, each]) => [`${nodes} nodes`, each[key]])),
  });
  const [hundred = 0, thousand = 0] = [100, 1000].map((nodes) => found.get(nodes)?.meanBytesPerS);
  const text = `≤ ${MOST_BYTES_PER_S}, and ≤ 10× that of 100 nodes; is ${(thousand / hundred).toFixed(1)}×`;
  const isSound = [...found.values()].every(({ faults }) => faults === 0);
  return [
    row("every node has every route after", "s", "wholeS"),
    {
      ...row("the mean node sends", "bytes/s", "meanBytesPerS"),
      target: { text, met: thousand <= Math.min(MOST_BYTES_PER_S, 10 * hundred) },
    },
    row("the busiest", "bytes/s", "mostBytesPerS"),
    {
      ...row("without a way, or in a loop, at the end", "pairs", "faults"),
      target: { text: "none", met: isSound },
    },
  ];
}
