import { expect, test } from "vitest";
import { runChange, STEPS } from "../../support/change-chaos.js";

const SEEDS_IN_TEST = 200;

test.each([0, 200, 400, 600, 800])(
  "with lost messages, crashes and power cuts in a change, the mesh ends up connected (200 seeds after %i)",
  async (start) => {
    const runs = [];
    for (let seed = start + 1; seed <= start + SEEDS_IN_TEST; seed++) {
      const { mesh: _, ...run } = await runChange(seed);
      runs.push(run);
    }
    expect(runs.filter(({ isConnected }) => !isConnected)).toEqual([]);
    const struck = new Set(
      runs
        .filter(({ fault }) => fault.struck)
        .map(({ fault }) => `${fault.action} at ${fault.step}`),
    );
    expect(struck.size).toBe(2 * STEPS.length);
    expect(new Set(runs.map(({ outcome }) => outcome))).toEqual(
      new Set(["changed", "refused", "rolled back", "unknown"]),
    );
  },
);
