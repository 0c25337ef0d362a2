import { spawn } from "node:child_process";
import { expect, test } from "vitest";
import { STEPS } from "../../support/change-chaos.js";
import { outputOf } from "../../support/cli.js";
import { bundled } from "../../support/guest.js";

const TIMEOUT_MS = 900_000;
const RUNS = process.env.LONG ? 1000 : 100;

test(
  `after ${RUNS} changes with lost messages, crashes and power cuts, the mesh is always connected`,
  async () => {
    // Bundled, it runs faster.
    const program = await bundled("test/daemon/radio/chaos-runs.js");
    const { stdout, stderr } = await outputOf(
      spawn(process.execPath, [program, "1", `${RUNS}`], { timeout: TIMEOUT_MS }),
    );
    expect(stderr).toBe("");
    const runs = JSON.parse(stdout);
    expect(runs).toHaveLength(RUNS);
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
