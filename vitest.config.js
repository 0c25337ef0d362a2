import { defineConfig } from "vitest/config";
import { MixingSequencer } from "./test/support/order.js";

export default defineConfig({
  test: {
    include: ["test/**/*.test.js"],
    setupFiles: ["test/support/seed.js", "test/support/priority.js"],
    // Tests wait for conditions; this only ends one that would wait for ever.
    testTimeout: 600_000,
    hookTimeout: 120_000,
    // One holds the radio VM, and the tests of real daemons mostly wait.
    maxWorkers: 3,
    // A simulated mesh makes much garbage that is soon dead.
    poolOptions: { forks: { execArgv: ["--max-semi-space-size=64"] } },
    sequence: { sequencer: MixingSequencer },
  },
});
