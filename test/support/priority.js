// Tests on a virtual clock give way to those on the real one.
import { setPriority } from "node:os";
import { expect } from "vitest";
import { runsInRealTime } from "./real-time.js";

const NICENESS = 4;

if (!runsInRealTime(expect.getState().testPath)) setPriority(NICENESS);
