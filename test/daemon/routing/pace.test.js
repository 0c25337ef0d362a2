import { expect, test } from "vitest";
import { Throttle } from "../../../daemon/timing/throttle.ts";

test("a computation that takes long is followed by a longer rest", () => {
  let [nowMs, due] = [0, undefined];
  const clock = {
    nowMs: () => nowMs,
    after(delayMs, action) {
      due = { atMs: nowMs + delayMs, action };
      return {};
    },
  };
  const pace = { delayMs: 10, gapMs: 50, burst: 20, sustainedGapMs: 250, restFactor: 4 };
  const throttle = new Throttle(clock, pace, () => {
    nowMs += 300;
  });
  throttle.request();
  nowMs = due.atMs;
  due.action();
  throttle.request();
  expect(due.atMs).toBe(10 + 300 + 4 * 300);
});
