import { spawn } from "node:child_process";
import { expect, test } from "vitest";
import { FAULT_NAMES, runChaos } from "../../lab/sim/chaos.ts";
import { violationIn } from "../../lab/sim/invariants.ts";
import { BUILT_IN_PLUGINS } from "../../plugins/index.ts";
import { outputOf } from "../support/cli.js";
import { bundled } from "../support/guest.js";
import { chain, simulate } from "../support/sim.js";

const SEEDS = process.env.LONG ? 1000 : 200;
const run = (seed) => runChaos(seed, { builtIn: BUILT_IN_PLUGINS });

test(`after the storms of ${SEEDS} seeds, all is well; and a seed replays exactly`, async () => {
  // Bundled, it runs faster.
  const program = await bundled("test/lab/chaos-runs.js");
  const { stdout, stderr } = await outputOf(
    spawn(process.execPath, ["--max-semi-space-size=32", program, `${SEEDS}`], {
      timeout: 590_000,
    }),
  );
  expect(stderr).toBe("");
  const runs = JSON.parse(stdout);
  expect(runs).toHaveLength(SEEDS);
  expect(runs.filter(({ violation }) => violation)).toEqual([]);
  expect(new Set(runs.flatMap(({ faults }) => faults))).toEqual(new Set(FAULT_NAMES));
  for (const seed of [2, 3, 9]) expect(await run(seed)).toEqual(runs[seed - 1]);
});

test("a lost route, a wrong label and a stray radio are each found", async () => {
  const node = [{ name: "n1", announce: ["0.0.0.0/0"] }];
  const mesh = await simulate(
    chain(3, { node, defaults: { tunable: true, channels: [36, 149] } }),
    15,
  );
  expect(violationIn(mesh)).toBeUndefined();
  const { kernel } = mesh.machine("n3");
  [...kernel.packetPath.labels.items.values()].find(({ out }) => out > 0).out++;
  expect(violationIn(mesh)).toMatch(/^n3 sends 198.18.0.1 by a label/);
  mesh.machine("n1").router.radios.keeper.choiceFor = ({ configured }) => ({
    tuning: { ...configured, channel: 36 },
  });
  expect(violationIn(mesh)).toBe("wlan1 of n1 is on 149, and not on 36");
  kernel.routes.items.clear();
  expect(violationIn(mesh)).toBe("2 pairs have no working route");
});
