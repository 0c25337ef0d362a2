import { expect, test } from "vitest";
import { REFERENCES } from "../../../bench/air-reference.ts";
import { airtimeAtRate, fullFrameMs } from "../../../daemon/model/airtime.ts";
import { tcpMbit } from "../../../daemon/model/links.ts";
import { bestRateMbit, saturatedFrameMs } from "../../../daemon/model/phy.ts";

test.each([
  ["a", 20, 2, 54],
  ["n", 20, 1, 72.2],
  ["n", 20, 2, 144.4],
  ["n", 40, 2, 300],
  ["ac", 20, 2, 173.3],
  ["ac", 20, 3, 288.9],
  ["ac", 40, 2, 400],
  ["ac", 80, 2, 866.7],
  ["ax", 20, 2, 286.8],
  ["ax", 160, 2, 2402],
])("802.11%s at %d MHz with %d streams reaches %d Mbit/s", (standard, width, streams, mbit) => {
  expect(bestRateMbit(standard, width, streams)).toBe(mbit);
});

test("a weak signal gets a low rate, and a wider channel needs a stronger one", () => {
  expect(bestRateMbit("n", 20, 1, -10)).toBe(7.2);
  expect(bestRateMbit("n", 20, 1, 18)).toBe(72.2);
  expect(bestRateMbit("n", 40, 1, 18)).toBe(90);
});

test.each(REFERENCES.filter(({ hops }) => hops === 1))(
  "from a bit rate of $rateMbit Mbit/s the model comes within 6% of ns-3",
  (reference) => {
    const airtime = airtimeAtRate(reference.rateMbit, false, 0);
    const frameMs = fullFrameMs(airtime);
    const udpMbit = (8 * 1470) / frameMs / 1000;
    expect(Math.abs(udpMbit / reference.udpMbit - 1)).toBeLessThan(0.06);
    expect(Math.abs(tcpMbit(frameMs) / reference.tcpMbit - 1)).toBeLessThan(0.06);
    expect(airtime.fixedMs).toBeGreaterThan(0);
  },
);

test("TCP's rate falls smoothly as frames take longer", () => {
  for (let frameMs = 0.002; frameMs < 20; frameMs *= 1.01) {
    const ratio = tcpMbit(1.01 * frameMs) / tcpMbit(frameMs);
    expect(ratio).toBeLessThan(1);
    expect(ratio).toBeGreaterThan(0.98);
  }
});

test("802.11a pays for the air and for an acknowledgement with each frame", () => {
  expect(saturatedFrameMs({ standard: "a", rateMbit: 54 })).toBe(0.3935);
  expect(airtimeAtRate(24, false, 0).fixedMs).toBe(0.17);
  expect(tcpMbit(0.3935)).toBeCloseTo(23.765, 3);
});
