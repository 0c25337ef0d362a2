import { setImmediate } from "node:timers/promises";
import type { Slices } from "../host/slices.ts";

const SLICE_MS = 6;
const ITEMS_BETWEEN_LOOKS = 32;

let [items, startMs] = [0, Number.NEGATIVE_INFINITY];

export const slices: Slices = {
  isOver: () => ++items % ITEMS_BETWEEN_LOOKS === 0 && performance.now() - startMs >= SLICE_MS,
  async next() {
    await setImmediate();
    startMs = performance.now();
  },
};

/** Leaves out what `read` makes nothing of. */
export async function readInSlices<Raw, Item>(
  all: Iterable<Raw>,
  read: (raw: Raw) => Item | undefined,
): Promise<Item[]> {
  const found: Item[] = [];
  for (const raw of all) {
    const item = read(raw);
    if (item !== undefined) found.push(item);
    if (slices.isOver()) await slices.next();
  }
  return found;
}
