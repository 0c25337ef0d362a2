import { spawn } from "node:child_process";
import { expect, test } from "vitest";
import { STEPS } from "../../support/change-chaos.js";
import { outputOf } from "../../support/cli.js";
import { bundled } from "../../support/guest.js";

const TIMEOUT_MS = 900_000;

test(
  "after 1,000 changes with lost messages, crashes and power cuts, the mesh is always connected",
  async () => {
    // Bundled and on two cores, this takes a third of the time.
    const program = await bundled("test/daemon/radio/chaos-runs.js");
    const halves = [
      ["1", "500"],
      ["501", "1000"],
    ].map((seeds) =>
      outputOf(spawn("nice", [process.execPath, program, ...seeds], { timeout: TIMEOUT_MS })),
    );
    const outputs = await Promise.all(halves);
    expect(outputs.map(({ stderr }) => stderr)).toEqual(["", ""]);
    const runs = outputs.flatMap(({ stdout }) => JSON.parse(stdout));
    expect(runs).toHaveLength(1000);
    expect(runs.filter(({ isConnected }) => !isConnected)).toEqual([]);
    const struck = runs
      .filter(({ fault }) => fault.struck)
      .map(({ fault }) => `${fault.action} at ${fault.step}`);
    expect(new Set(struck).size).toBe(2 * STEPS.length);
    expect(new Set(runs.map(({ outcome }) => outcome))).toEqual(
      new Set(["changed", "refused", "rolled back", "unknown"]),
    );
  },
  TIMEOUT_MS,
);
