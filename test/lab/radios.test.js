import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { labRadios } from "../../lab/netns/radios.ts";
import { scenarioOf } from "../../lab/scenario/load.ts";

test("a lab's radios tell only the latest router of a change, and so let go of those before", async () => {
  const folder = mkdtempSync(join(tmpdir(), "braid-radios-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const scenario = scenarioOf({
    generate: { shape: "chain", nodes: 2 },
    defaults: { tunable: true },
  });
  mkdirSync(join(folder, "radios"));
  writeFileSync(join(folder, "lab.json"), JSON.stringify({ scenario }));
  const radios = labRadios(folder, 0, async () => undefined);

  const replaced = vi.fn();
  radios.watch(replaced);
  await new Promise((heard) => {
    radios.watch(heard);
    writeFileSync(join(folder, "radios", "0"), "{}");
  });
  // One event reaches all its watchers before the next turn.
  await new Promise(setImmediate);
  expect(replaced).not.toHaveBeenCalled();
});
