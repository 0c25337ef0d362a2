import { expect, test } from "vitest";
import { WarnOnce } from "../../../daemon/host/log.ts";

test("a crowd of subjects silences a warning for a day, and not for good", () => {
  const said = [];
  let nowMs = 0;
  const warnings = new WarnOnce({
    log: { warn: (_, message) => said.push(message) },
    clock: { nowMs: () => nowMs },
  });
  for (let count = 0; count < 2000; count++) warnings.warn(`${count % 1000}`, {}, "bad");
  expect(said).toEqual([...Array(256).fill("bad"), expect.stringMatching(/left out for today/)]);
  nowMs = 86_400_000;
  warnings.warn("999", {}, "again");
  expect(said.at(-1)).toBe("again");
});
