import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { capacityOf } from "../../../daemon/model/capacity.ts";
import { jainIndex, maxMinRates } from "../../../daemon/model/fairness.ts";
import { sinrDb } from "../../../daemon/model/interference.ts";
import { tcpMbit } from "../../../daemon/model/links.ts";
import { overlap, spacedOut } from "../../../daemon/model/spectrum.ts";
import { line, meshOf } from "../../support/model.js";

const within = (metres) => ({ kind: "distance", metres });
const flow = (from, to, mbit = 1) => ({ from: String(from), to: String(to), mbit });
const rates = (mesh, sharing = "domain") =>
  capacityOf(mesh, sharing).flows.map(({ fairMbit }) => Number(fairMbit.toFixed(2)));
const share = (parts) => Number((100 / parts).toFixed(2));

describe("collision domains by distance, with the P2P study's vectors", () => {
  test.each([1, 2, 4, 5, 7, 9])("one flow over %i hops", (hops) => {
    for (const [interference, most] of [
      [within(100), 5],
      [within(200), 7],
      [{ hops: 1 }, 5],
      [{ hops: 2 }, 7],
    ])
      expect(rates(line(hops + 1, { interference, demands: [flow(0, hops)] }))).toEqual([
        share(Math.min(hops, most)),
      ]);
  });

  test.each([
    [100, 30],
    [200, 35],
  ])("eight nodes send to an end gateway, within %i m", (metres, load) => {
    const demands = [1, 2, 3, 4, 5, 6, 7, 8].map((node) => flow(node, "gateway"));
    const mesh = line(9, { interference: within(metres), demands }, (index) => ({
      isGateway: index === 0,
    }));
    expect(capacityOf(mesh, "domain").headroom).toBeCloseTo(100 / load);
  });

  test.each([
    [[[1], [1, 6], [1, 6], [1, 6], [6]], 33.33],
    [[[1], [1], [1], [1], [1]], 20],
  ])("two flows on channels %j", (channels, rate) => {
    const mesh = line(
      5,
      { interference: within(200), demands: [flow(0, 1), flow(0, 4)] },
      (index) => ({ channels: channels[index] }),
    );
    // K-Partition's links are on 1, 2, 1, 2, where bundles would use both channels.
    for (const [a, b, channel] of [
      ["1", "2", 1],
      ["2", "3", 6],
    ].filter(() => channels[1].length > 1))
      mesh.nodes.get(a).neighbours.set(b, [
        { channel: 7 - channel, mbit: 100 },
        { channel, mbit: 0 },
      ]);
    expect(Math.min(...rates(mesh))).toBe(rate);
  });

  test("max-min rates, with one source and with the farther of two", () => {
    const mesh = (...demands) => line(8, { interference: within(100), demands });
    expect(rates(mesh(flow(0, 1), flow(0, 3)))).toEqual([25, 25]);
    expect(rates(mesh(flow(0, 1), flow(7, 3)))).toEqual([100, 25]);
  });

  test("links that truly take turns are fewer than a domain", () => {
    expect(rates(line(10, { demands: [flow(0, 9)] }), "clique")).toEqual([25]);
    // Four links in full and three by half, and the probes of as many.
    expect(rates(line(10, { demands: [flow(0, 9)] }), "contention")).toEqual([16.97]);
  });
});

describe("collision domains by SINR, with D'Elia's vector", () => {
  function mesh(rate) {
    const places = { u: 0, v: 20, x: 70, y: 90 };
    const nodes = Object.fromEntries(
      Object.entries(places).map(([id, x]) => [id, { position: { x, y: 0 } }]),
    );
    const built = meshOf(
      nodes,
      [
        ["u", "v"],
        ["x", "y"],
      ],
      {
        mbit: 54,
        interference: { kind: "sinr" },
        demands: [flow("u", "v", 2), flow("x", "y", 10)],
      },
    );
    built.nodes.get("u").neighbours.set("v", [{ channel: 36, mbit: rate, bitrateMbit: rate }]);
    return built;
  }
  const used = (rate) =>
    Object.fromEntries(
      capacityOf(mesh(rate), "domain").resources.map(({ from, utilisation }) => [
        from,
        Number(utilisation.toFixed(4)),
      ]),
    );

  test("one link disturbs the other, and not the other way round", () => {
    expect(sinrDb(mesh(54), { from: "u", to: "v" }, "x")).toBeCloseTo(15.82);
    expect(sinrDb(mesh(54), { from: "x", to: "y" }, "u")).toBeCloseTo(25.16);
    expect(used(54)).toEqual({ u: 0.2222, x: 0.1852 });
  });

  test("a slower rate shrinks the domain", () => {
    expect(used(18)).toEqual({ u: 0.1111, x: 0.1852 });
  });
});

describe("the spectrum", () => {
  const at = (channel, widthMhz = 20) => ({ channel, widthMhz });

  test.each([
    [at(1), at(4), true],
    [at(1), at(6), false],
    [at(36), at(40), false],
    [at(36, 40), at(40), true],
    [at(36, 80), at(48), true],
    [at(36, 40), at(44, 40), false],
  ])("%j and %j overlap: %s", (a, b, overlaps) => {
    const radios = (tuning) => [{ name: "wlan0", role: "data", choices: [], ...tuning }];
    const nodes = {
      a: { radios: radios(a) },
      b: { radios: radios(a) },
      c: { radios: radios(b) },
      d: { radios: radios(b) },
    };
    const mesh = meshOf(
      nodes,
      [
        ["a", "b"],
        ["b", "c"],
        ["c", "d"],
      ],
      { demands: [flow("a", "b"), flow("c", "d")] },
    );
    expect([overlap(a, b), rates(mesh)]).toEqual([overlaps, overlaps ? [50, 50] : [100, 100]]);
  });

  test("a strategy's choices do not overlap", () => {
    expect(spacedOut([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13], 20)).toEqual([1, 6, 11]);
    expect(spacedOut([36, 40, 44, 48, 149, 153], 40)).toEqual([36, 44, 149]);
  });

  test("a foreign network takes its share, also from the next channel, and a bundle evens it out", () => {
    const under = (channels, channel) =>
      rates(
        line(2, { demands: [flow(0, 1)] }, () => ({
          channels,
          foreign: new Map([[channel, { share: 0.5 }]]),
        })),
      )[0];
    expect([under([1], 1), under([1], 3), under([1], 6), under([36, 44], 36)]).toEqual([
      50, 50, 100, 150,
    ]);
  });
});

test("a cable disturbs nothing, an uplink can be the bottleneck, and a flow may have no way", () => {
  const mesh = line(3, {}, (index) => ({
    radios: [{ name: "eth0", role: "data", choices: [] }],
    isGateway: index === 0,
    uplinkMbit: 120,
  }));
  for (const { neighbours } of mesh.nodes.values())
    for (const id of neighbours.keys()) neighbours.set(id, [{ mbit: 1000 }]);
  expect(capacityOf(mesh)).toMatchObject({
    isAssumed: true,
    throughputMbit: 120,
    headroom: 60,
    resources: [{ from: "0", to: undefined }, {}, {}],
  });
  expect(capacityOf({ ...mesh, demands: [flow(1, 2), flow(1, "gone")] })).toMatchObject({
    throughputMbit: 1000,
    jain: 0.5,
    flows: [{}, { path: [] }],
  });
});

test("TCP's rate follows from a frame's time, as the emulated air has it", () => {
  expect(tcpMbit(0.3935)).toBeCloseTo(23.8, 1);
});

test("max-min rates overrun nothing, and each flow is the largest on some full resource", () => {
  const uses = fc.dictionary(fc.nat(5).map(String), fc.double({ min: 0.01, max: 3, noNaN: true }), {
    minKeys: 1,
  });
  fc.assert(
    fc.property(fc.array(uses, { minLength: 1, maxLength: 6 }), (tables) => {
      const constraints = tables.map(
        (table) => new Map(Object.entries(table).map(([flow, use]) => [Number(flow), use])),
      );
      const fair = maxMinRates(6, constraints);
      const load = (constraint) =>
        [...constraint].reduce((sum, [flow, use]) => sum + use * fair[flow], 0);
      for (const constraint of constraints) expect(load(constraint)).toBeLessThan(1 + 1e-9);
      for (const flow of new Set(constraints.flatMap((each) => [...each.keys()])))
        expect(
          constraints.some(
            (each) =>
              each.has(flow) &&
              load(each) > 1 - 1e-9 &&
              [...each.keys()].every((other) => fair[other] <= fair[flow] + 1e-9),
          ),
        ).toBe(true);
    }),
  );
  expect([jainIndex([3, 3]), jainIndex([1, 0, 0, 0])]).toEqual([1, 0.25]);
});
