import fc from "fast-check";
import { expect, test } from "vitest";
import { csvOf } from "../../daemon/cli/experiments/results.ts";
import { pairsAmong, verdictOn } from "../../daemon/cli/experiments/test.ts";
import { figuresOf, intervalsIn, roundTripsIn } from "../../plugins/experiments/reports.ts";
import { runSchema } from "../../plugins/experiments/terms.ts";

test("the figures are the receiver's, without iperf3's last sliver, and the delay is half a round trip", () => {
  const second = (bytes, lost_packets, jitter_ms, seconds = 1) => ({
    sum: { bytes, seconds, packets: 100, lost_packets, jitter_ms },
  });
  const report = JSON.stringify({
    intervals: [second(9e9)],
    server_output_json: {
      intervals: [second(125_000, 10, 1), second(375_000, 0, 2), second(1, 0, 9, 0.01)],
    },
  });
  const iputils =
    "64 bytes from a: icmp_seq=1 ttl=62 time=4.00 ms\n64 bytes from a: icmp_seq=3 ttl=62 time=8 ms";
  const trips = roundTripsIn(iputils, 4);
  expect(
    roundTripsIn(
      "64 bytes from a: seq=0 ttl=62 time=4.000 ms\n64 bytes from a: seq=2 ttl=62 time=8.000 ms",
      4,
    ),
  ).toEqual(trips);
  expect(figuresOf(intervalsIn(report, false), trips)).toEqual({
    mbit: 2,
    loss: 0.05,
    jitter_ms: 1.5,
    delay_ms: 3,
  });
  expect(figuresOf([], trips)).toEqual({ mbit: null, loss: 0.5, jitter_ms: 2, delay_ms: 3 });
  expect(() => intervalsIn('{"error": "unable to connect"}', true)).toThrow(
    "iperf3: unable to connect",
  );
});

test("other output is an error that names iperf3, or no ping at all", () => {
  fc.assert(
    fc.property(fc.oneof(fc.json(), fc.string()), (text) => {
      expect(() => intervalsIn(text, true)).toThrow(/^iperf3/);
      expect(roundTripsIn(text, 2)).toEqual([undefined, undefined]);
    }),
  );
});

test("a test cannot be endless, nor pass a flag or a host name to a program", () => {
  const run = (peer, seconds = 10) =>
    runSchema.safeParse({
      id: "1",
      seconds,
      streams: [{ peer, port: 6981, receives: false }],
      steps: [[0]],
    }).success;
  expect([run("198.18.0.2"), run("2001:db8::2")]).toEqual([true, true]);
  expect([run("-f"), run("example.org"), run("1.1.1.1 -f"), run("198.18.0.2", 121)]).toEqual([
    false,
    false,
    false,
    false,
  ]);
});

test("radios are tested against two neighbours where there are two, and judged by what they lose together", () => {
  const links = [
    { interface: "wlan0", neighbour: "a", rate_mbit: 30 },
    { interface: "wlan1", neighbour: "a", rate_mbit: 30 },
    { interface: "wlan1", neighbour: "b", rate_mbit: 10 },
    { interface: "wlan2", neighbour: "a", rate_mbit: 5 },
  ];
  expect(pairsAmong(links).map((pair) => pair.map((link) => links.indexOf(link)))).toEqual([
    [0, 2],
    [0, 3],
    [2, 3],
  ]);
  expect([0.98, 0.8, 0.52].map((share) => verdictOn(share, false))).toEqual([
    "independent",
    "some interference",
    "disturbed",
  ]);
  expect(verdictOn(0.52, true)).toBe("same channel");
});

test("a name stays text in a spreadsheet", () => {
  const series = [
    {
      from: "a",
      from_name: '=SUM(1,"2")\n',
      to: "b",
      to_name: null,
      step: "tcp",
      interface: null,
      mbit: 1,
      seconds: [],
    },
  ];
  expect(csvOf({ series }).split("\n")[1]).toBe(`a,"'=SUM(1,""2"")\\u000a",b,,tcp,,,1,,,`);
});
