/** How long a cold mesh takes to route. */

import { setTimeout } from "node:timers/promises";
import type { Row } from "./figure.ts";
import { contenders } from "./peers.ts";
import { onStage, route } from "./stage.ts";

/** babeld speaks from link-local addresses, which the kernel must first find unique. */
const ADDRESS_CHECK_MS = 2500;

export async function start(): Promise<Row[]> {
  const values: Record<string, number> = {};
  // One after another, since starting is work for the CPU.
  for (const contender of contenders()) {
    values[contender] = await onStage(
      { generate: { shape: "grid", width: 4 } },
      contender,
      async (lab) => {
        await setTimeout(ADDRESS_CHECK_MS);
        const startMs = performance.now();
        await route(lab, contender);
        return (performance.now() - startMs) / 1000;
      },
    );
  }
  const target = { text: "≤ 5", met: Number(values.braid) <= 5 };
  return [{ work: "a 4×4 grid routes end to end after", unit: "s", values, target }];
}
