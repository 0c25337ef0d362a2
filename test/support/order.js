// The order of the test files, which keeps two cores busy without starving the real daemons.
import { statSync } from "node:fs";
import { BaseSequencer } from "vitest/node";
import { runsInRealTime } from "./real-time.js";

/** These are long for their size, and must not be left for the end. */
const LONG = /\/vm\/|chaos|community-meshes|packaging|system\/(remote|planning)/;

/** These need the CPU when they want it, and so begin once the VM is done, which is at about this place. */
const DELICATE = { pattern: /system\/(strategies|page)/, place: 0.35 };

const weightOf = ({ moduleId }) => statSync(moduleId).size + (LONG.test(moduleId) ? 1e6 : 0);

/** Gives each file of a kind its place between 0 and 1, so that the kinds take turns. */
function spread(files) {
  return files
    .toSorted((a, b) => weightOf(b) - weightOf(a))
    .map((file, index) => ({
      file,
      place: DELICATE.pattern.test(file.moduleId) ? DELICATE.place : index / files.length,
    }));
}

export class MixingSequencer extends BaseSequencer {
  async sort(files) {
    return [true, false]
      .flatMap((kind) => spread(files.filter(({ moduleId }) => runsInRealTime(moduleId) === kind)))
      .sort((a, b) => a.place - b.place)
      .map(({ file }) => file);
  }
}
