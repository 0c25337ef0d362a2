// The order of the test files, which keeps two cores busy without starving the real daemons.
import { statSync } from "node:fs";
import { BaseSequencer } from "vitest/node";
import { runsInRealTime } from "./real-time.js";

const LONGEST = /test\/vm\/|chaos|community-meshes/;

/** Gives each file of a kind its place between 0 and 1, so that the kinds take turns. */
function spread(files) {
  return files
    .toSorted((a, b) => statSync(b.moduleId).size - statSync(a.moduleId).size)
    .map((file, index) => ({ file, place: index / files.length }));
}

export class MixingSequencer extends BaseSequencer {
  async sort(files) {
    const longest = files.filter(({ moduleId }) => LONGEST.test(moduleId));
    const rest = files.filter((file) => !longest.includes(file));
    const mixed = [true, false]
      .flatMap((kind) => spread(rest.filter(({ moduleId }) => runsInRealTime(moduleId) === kind)))
      .sort((a, b) => a.place - b.place);
    return [...longest, ...mixed.map(({ file }) => file)];
  }
}
