// Tests on a virtual clock take only the CPU that those on the real one leave.
import { constants, setPriority } from "node:os";
import { expect } from "vitest";
import { runsInRealTime } from "./real-time.js";

if (!runsInRealTime(expect.getState().testPath)) setPriority(constants.priority.PRIORITY_LOW);
