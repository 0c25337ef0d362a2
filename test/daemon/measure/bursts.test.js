import fc from "fast-check";
import { expect, test } from "vitest";
import { burstMbit, shownBy } from "../../../daemon/measure/batches.ts";
import { BurstLog } from "../../../daemon/measure/bursts.ts";

/** Each pair is a batch's full-size frames, and its interval. */
const logOf = (pairs) =>
  pairs.map(([frames, intervalMs]) => ({ bytes: 1500 * frames, intervalMs }));
const repeated = (pairs) =>
  logOf(Array.from({ length: 31 }, (_, place) => pairs[place % pairs.length]));

function settledAt(mbit) {
  const log = new BurstLog();
  while (log.isOpen) log.noteBurst(mbit, 1, 0);
  return log;
}

test("traffic shows the link's own rate, though others take two turns of three", () => {
  const log = repeated([
    [32, 1.5],
    [32, 3],
    [32, 6],
    [32, 7.5],
  ]);
  expect(shownBy([log, log]).likelyMbit).toBeCloseTo(256);
});

test("frames that were held back behind a lost one do not make the link look faster", () => {
  const log = repeated([
    [6, 1.5],
    [58, 1.5],
    [32, 1.5],
  ]);
  expect(shownBy([log, log]).likelyMbit).toBeLessThan(260);
});

test("a burst within one aggregate tells nothing, but a cable's stream and an older neighbour do", () => {
  const mbit = (fillers, batches) =>
    burstMbit({ arrivalsMs: [-1], batches }, { fillers, bytes: 1500 });
  expect([mbit(24, []), mbit(80, []), mbit(24, undefined)]).toEqual([undefined, 960, 288]);
});

test("neither light traffic nor a few slow bursts lower the estimate; a whole series does", () => {
  const log = settledAt(250);
  for (let logs = 0; logs < 4; logs++) log.noteTraffic(repeated([[1, 1]]), 0);
  for (const mbit of [120, 80, 125, 245]) log.noteBurst(mbit, 1, 0);
  expect(log).toMatchObject({ mbit: 250, isOpen: false });
  do log.noteBurst(66, 1, 0);
  while (log.isOpen);
  expect(log.mbit).toBe(66);
});

test("one fast burst does not raise the estimate, and traffic that is faster does", () => {
  const log = settledAt(66);
  for (const mbit of [400, 65, 67]) log.noteBurst(mbit, 1, 0);
  expect(log.mbit).toBe(66);
  for (let count = 0; count < 5; count++) log.noteTraffic(repeated([[32, 1.5]]), 0);
  expect(log.mbit).toBeCloseTo(256);
});

test("a receiver that catches up after a stall does not raise the estimate", () => {
  const log = settledAt(128);
  for (const intervalMs of [3, 3, 3, 3, 1, 3, 3, 3, 3])
    log.noteTraffic(repeated([[32, intervalMs]]), 0);
  expect(log.mbit).toBeCloseTo(128);
});

test("whatever a neighbour claims of its batches, rates and bursts stay within bounds", () => {
  const batch = fc.record({
    bytes: fc.nat(2 ** 32 - 1),
    intervalMs: fc.nat(4000).map((us) => us / 1000),
  });
  fc.assert(
    fc.property(fc.array(fc.array(batch, { maxLength: 31 }), { size: "medium" }), (answers) => {
      const log = settledAt(100);
      for (const batches of answers) {
        log.noteBurst(burstMbit({ arrivalsMs: [0], batches }, { fillers: 80, bytes: 1500 }), 1, 0);
        log.noteTraffic(batches, 0);
      }
      return log.mbit > 0 && log.mbit <= 10_000 && log.fillersOf(1500) <= 80;
    }),
  );
});
