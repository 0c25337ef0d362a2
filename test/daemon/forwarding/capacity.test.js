import { describe, expect, test } from "vitest";
import { RadioCapacity } from "../../../daemon/forwarding/capacity.ts";
import { seededRandom } from "../../../lab/scenario/random.ts";

const STEP_MS = 50;

/** A saturated radio whose probes also wait up to 3 ms for the air, queue or no queue. */
function saturate(isMixed, capacityAt, seconds) {
  const [radio, random] = [new RadioCapacity(2), seededRandom(1)];
  const steps = [];
  for (let nowMs = 0, backlog = 0; nowMs < seconds * 1000; nowMs += STEP_MS) {
    const capacity = capacityAt(nowMs / 1000);
    const used = Math.min(capacity, radio.limit + backlog / STEP_MS);
    backlog = Math.min(backlog + (radio.limit - used) * STEP_MS, 60 * capacity);
    const queueMs = backlog / capacity;
    const sample = { used, packetsPerS: 1400, isHeldBack: true, isMixed };
    radio.note({ ...sample, queueMs: queueMs + 3 * random() ** 2 }, nowMs);
    steps.push({ atS: nowMs / 1000, filled: used / capacity, queueMs });
  }
  return steps;
}

const mean = (steps, read) => steps.reduce((sum, step) => sum + read(step), 0) / steps.length;

describe.each([
  ["one class", false],
  ["several classes", true],
])("the shaper's rate, with %s", (_, isMixed) => {
  test("is not worn down by chance waits for the air", () => {
    const steps = saturate(isMixed, () => 0.45, 120).slice(100);
    expect(mean(steps, ({ filled }) => filled)).toBeGreaterThan(0.9);
    expect(mean(steps, ({ queueMs }) => Number(queueMs > 5))).toBeLessThan(0.05);
  });

  test("follows the capacity down and up again", () => {
    const steps = saturate(isMixed, (atS) => (atS > 20 && atS < 40 ? 0.2 : 0.8), 60);
    const between = (from, to) => steps.filter(({ atS }) => atS > from && atS < to);
    expect(mean(between(23, 40), ({ queueMs }) => queueMs)).toBeLessThan(3);
    expect(mean(between(48, 60), ({ filled }) => filled)).toBeGreaterThan(0.9);
  });
});
