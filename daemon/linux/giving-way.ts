/** Cuts long work into slices, between which packets and timers get their turn. */
import { setImmediate } from "node:timers/promises";

const SLICE_MS = 8;
const ITEMS_BETWEEN_LOOKS = 128;

let sliceStartMs = Number.NEGATIVE_INFINITY;

export async function giveWay(): Promise<void> {
  if (performance.now() - sliceStartMs < SLICE_MS) return;
  await setImmediate();
  sliceStartMs = performance.now();
}

/** Leaves out what `read` makes nothing of. */
export async function readInSlices<Raw, Item>(
  all: Iterable<Raw>,
  read: (raw: Raw) => Item | undefined,
): Promise<Item[]> {
  const items: Item[] = [];
  for (const raw of all) {
    const item = read(raw);
    if (item !== undefined && items.push(item) % ITEMS_BETWEEN_LOOKS === 0) await giveWay();
  }
  return items;
}
