import fc from "fast-check";
import { expect, test } from "vitest";
import { RadioCapacity } from "../../../daemon/forwarding/capacity.ts";
import {
  firstTrim,
  keepingSlowLinksEarly,
  sharesOf,
  trimsAfter,
} from "../../../daemon/forwarding/weights.ts";

const lane = (ett, more) => ({ ett, baseMs: 0, queueMs: 0, trim: 1, ...more });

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

/** A flow that keeps 20 ms of data in two links' queues, for five seconds. Rates are in parts of their sum. */
function settle(rates, lanes, windowMs = 20) {
  let queued = sharesOf(lanes).map((share) => share * windowMs);
  for (let step = 0; step < 100; step++) {
    const shares = sharesOf(lanes);
    for (let ms = 0; ms < 50; ms++) {
      queued = queued.map((each, place) => Math.max(0, each - rates[place]));
      const room = windowMs - queued[0] - queued[1];
      queued = queued.map((each, place) => each + room * shares[place]);
    }
    for (const [place, each] of lanes.entries()) each.queueMs = queued[place] / rates[place];
    for (const [place, trim] of trimsAfter(lanes, 50).entries()) lanes[place].trim = trim;
  }
  return sharesOf(lanes);
}

test("on crowded air, a slow link gives way while its queue is as long as the fast link's", () => {
  const slowShare = (slowMs, fastMs) =>
    sharesOf(
      keepingSlowLinksEarly([lane(4, { queueMs: slowMs }), lane(1, { queueMs: fastMs })]),
    )[0];
  expect(slowShare(20, 20)).toBeLessThan(0.17);
  expect(slowShare(5, 20)).toBeCloseTo(0.2);
});

test("shares follow what the links carry, where their measured rates are wrong", () => {
  const lanes = [lane(1), lane(1)];
  expect(settle([0.25, 0.75], lanes)[0]).toBeCloseTo(0.25, 1);
  expect(Math.abs(lanes[0].queueMs - lanes[1].queueMs)).toBeLessThan(2);
});

test("a late link waits until the prompt one's queue is as long", () => {
  const lateShare = (windowMs) =>
    settle([0.5, 0.5], [lane(1), lane(1, { baseMs: 10, trim: firstTrim(10, 0) })], windowMs)[1];
  expect(lateShare(2)).toBeLessThan(0.02);
  expect(lateShare(40)).toBeGreaterThan(0.4);
});

test("shares always make a whole", () => {
  const ms = fc.double({ min: 0, max: 5000, noNaN: true });
  const any = fc.record({
    ett: fc.double({ min: 0.001, max: 1e4, noNaN: true }),
    baseMs: ms,
    queueMs: ms,
    trim: fc.constantFrom(0.01, 0.5, 1),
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
