import fc from "fast-check";
import { expect, test } from "vitest";
import { RadioCapacity } from "../../../daemon/forwarding/capacity.ts";
import { sharesOf } from "../../../daemon/forwarding/weights.ts";

const lane = (ett, more) => ({ ett, baseMs: 0, queueMs: 0, admitted: 0, ...more });

test.each([
  [
    [0.00570172, 0.00561647],
    [0.496234, 0.503766],
  ],
  [
    [0.00205549, 0.00272974],
    [0.570451, 0.429549],
  ],
])("Köbel's vector %j", (etts, shares) => {
  expect(sharesOf(etts.map((ett) => lane(ett)))).toEqual(
    shares.map((share) => expect.closeTo(share, 5)),
  );
});

test("a late link waits until the prompt one's queue is as long", () => {
  const lateShare = (queueMs) => sharesOf([lane(1, { queueMs }), lane(1, { baseMs: 10 })])[1];
  expect(lateShare(5)).toBe(0);
  expect(lateShare(80)).toBeGreaterThan(0.5);
});

test("shares always make a whole", () => {
  const ms = fc.double({ min: 0, max: 5000, noNaN: true });
  const any = fc.record({
    ett: fc.double({ min: 0.001, max: 1e4, noNaN: true }),
    baseMs: ms,
    queueMs: ms,
    admitted: fc.constantFrom(0, 0.5, 1),
  });
  fc.assert(
    fc.property(fc.array(any, { minLength: 1, maxLength: 8 }), (lanes) => {
      expect(sharesOf(lanes).reduce((sum, share) => sum + share)).toBeCloseTo(1);
    }),
  );
});

test("under a flood, the limit follows the airtime that there is, down and up, with a short queue", () => {
  const radio = new RadioCapacity(3);
  let [nowMs, backlog] = [0, 0];
  for (const available of [1, 0.3, 0.8, 4]) {
    const samples = [];
    for (let step = 0; step < 200; step++, nowMs += 50) {
      const served = Math.min(backlog + radio.limit * 50, available * 50);
      backlog += radio.limit * 50 - served;
      samples.push({ used: served / 50, queueMs: backlog / available });
      radio.note({ ...samples.at(-1), packetsPerS: (2500 * served) / 50, isHeldBack: true }, nowMs);
    }
    const settled = samples.slice(60);
    expect(
      settled.reduce((sum, { used }) => sum + used, 0) / settled.length / available,
    ).toBeGreaterThan(0.93);
    expect(Math.max(...settled.map(({ queueMs }) => queueMs))).toBeLessThan(10);
  }
});
