import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { DemandMeter } from "../../../daemon/capacity/demand-meter.ts";
import { liveMesh } from "../../../daemon/capacity/live-mesh.ts";
import { decodeReport, encodeReport } from "../../../daemon/capacity/report.ts";
import { checkConfig } from "../../../daemon/config/check.ts";
import { capacityRow } from "../../../daemon/control/capacity-views.ts";
import { capacityOf } from "../../../daemon/model/capacity.ts";
import { ROLES } from "../../../daemon/model/mesh.ts";
import { Plan } from "../../../daemon/model/priority/plan.ts";
import { scenarioMesh } from "../../../lab/scenario/mesh.ts";
import { tunable } from "../../support/radios.js";
import { chain, grid, overhear, simulate, view } from "../../support/sim.js";
import { Stranger } from "../../support/stranger.js";

const GATEWAY = { node: [{ name: "n1", announce: ["0.0.0.0/0"] }] };

function reportsAmong(address, most) {
  const channel = fc.constantFrom(1, 6, 36, 40, 44, 149);
  const link = fc.record({
    neighbour: address,
    mbit: fc.constantFrom(0.5, 8, 64),
    bitrateMbit: fc.constantFrom(undefined, 32),
    signalDbm: fc.constantFrom(undefined, -40, -90),
  });
  const radio = fc.record({
    name: fc.constantFrom("wlan0", "wlan1", "wlan2"),
    channel: fc.oneof(channel, fc.constantFrom(undefined, 0)),
    widthMhz: fc.constantFrom(20, 40),
    role: fc.constantFrom(...ROLES),
    configured: channel,
    choices: fc.uniqueArray(channel),
    isHeld: fc.boolean(),
    links: fc.array(link, { maxLength: most, size: "max" }),
  });
  const end = fc.oneof(address, fc.constantFrom("self", "gateway"));
  return fc.record({
    radios: fc.array(radio, { maxLength: 3 }),
    demands: fc.array(
      fc.record({ from: end, to: end, mbit: fc.constantFrom(0.1, 25), isDeclared: fc.boolean() }),
      { maxLength: 4 },
    ),
    isGateway: fc.boolean(),
    uplinkMbit: fc.constantFrom(undefined, 50),
    strategy: fc.constantFrom(undefined, "priority"),
    position: fc.constantFrom(undefined, { latitude: -33.5, longitude: 151.25 }),
    alias: fc.constantFrom(undefined, "2001:db8::1"),
    foreign: fc
      .array(
        fc.tuple(channel, fc.record({ share: fc.constantFrom(0.5, 1), networks: fc.nat(9) })),
        { maxLength: 3 },
      )
      .map((entries) => new Map(entries)),
  });
}

describe("a report", () => {
  const few = fc.constantFrom("198.18.0.1", "198.18.0.2", "198.18.0.3", "198.18.0.4");

  test("comes back as it went", () => {
    fc.assert(
      fc.property(
        reportsAmong(few, 8),
        (report) => void expect(decodeReport(encodeReport(report))).toEqual(report),
      ),
    );
  });

  test("is cut down to its limit, and then lets no radio move", () => {
    const many = fc.nat(60_000).map((number) => `2001:db8::${(number + 1).toString(16)}`);
    fc.assert(
      fc.property(reportsAmong(many, 300), (report) => {
        const payload = encodeReport(report);
        const { radios, demands } = decodeReport(payload);
        expect(payload.length).toBeLessThanOrEqual(1024);
        if (radios.some(({ links }, place) => links.length < report.radios[place].links.length))
          expect(radios.flatMap(({ choices }) => choices).concat(demands)).toEqual([]);
      }),
      { numRuns: 30 },
    );
    expect(decodeReport(new Uint8Array(1025))).toBeUndefined();
  });

  test("that is damaged or contradicts the others upsets neither the model nor a plan", () => {
    const damaged = fc.tuple(
      reportsAmong(few, 5),
      fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 2 }),
    );
    fc.assert(
      fc.property(
        fc.array(damaged, { minLength: 1, maxLength: 4 }),
        fc.constantFrom("hops", "distance", "sinr"),
        (all, kind) => {
          const decoded = all.map(([report, flips], index) => {
            const payload = Uint8Array.from(encodeReport(report));
            for (const [place, byte] of flips) payload[place % payload.length] = byte;
            return [`198.18.0.${index + 1}`, decodeReport(payload)];
          });
          const reports = new Map(decoded.filter(([, report]) => report));
          const mesh = liveMesh({
            self: "198.18.0.1",
            reports,
            hearsay: new Map(),
            interference: { kind, hops: 2, metres: 200, rangeM: 90 },
            nameOf: () => null,
          });
          expect(capacityOf(mesh).throughputMbit).toBeGreaterThanOrEqual(0);
          expect(
            new Plan(mesh, {
              gateway_weight: 10,
              equal_weight: 1,
              demand_weight: 1,
              keep_all_links: true,
            }).stepOf("198.18.0.1")?.gainPercent ?? 0,
          ).not.toBeNaN();
        },
      ),
      { numRuns: 300 },
    );
  });
});

describe("the running mesh's model", () => {
  test.each([
    ["hops", {}],
    ["distance", { interference_m: 110 }],
  ])(
    "by %s agrees with that of its file, on every node, and then costs nothing",
    async (interference, air) => {
      const event = [{ at_s: 0, action: "jam", channel: 36, share: 0.5 }];
      const mesh = await simulate(grid(3, { ...tunable([36, 149]), ...GATEWAY, air, event }), 80);
      const wanted = capacityRow(scenarioMesh(mesh.scenario));
      for (const node of ["n1", "n9"]) {
        const [row] = view(mesh, node, "capacity");
        expect(row).toMatchObject({ interference, nodes: 9, gateways: 1, demand: "assumed" });
        expect(row.headroom / wanted.headroom).toBeCloseTo(1, 1);
      }
      const heard = overhear(mesh);
      await mesh.advance(30_000);
      expect(
        heard.filter(({ content, hops }) => content.topic === "*air" && hops === 0).length,
      ).toBeLessThanOrEqual(2 * 9);
    },
  );

  test("has declared demands, and loses a node that dies", async () => {
    const demand = [
      { from: "gateway", to: "n3", mbit: 20 },
      { from: "n2", to: "n3", mbit: 1 },
    ];
    const mesh = await simulate(chain(3, { ...tunable([36]), ...GATEWAY, demand }), 12);
    expect(view(mesh, "n2", "capacity")).toMatchObject([
      {
        demand: "known",
        demand_mbit: 21,
        bottleneck: { channel: 36, links: 2, utilisation: expect.closeTo(41 / 24, 0) },
      },
    ]);
    await mesh.act({ action: "power_off", node: "n3" });
    await mesh.advance(50_000);
    expect(view(mesh, "n1", "capacity")).toMatchObject([{ nodes: 2 }]);
  });

  test("shows olsrd nodes, and tells a strategy only what is signed", async () => {
    const open = { interface: [{ name: "wlan0", channel: 36, accept_unsigned: true }] };
    const mesh = await simulate(
      chain(2, {
        ...tunable([36]),
        node: [
          { name: "n1", braid: open },
          { name: "n2", daemon: false },
        ],
      }),
    );
    const stranger = new Stranger(mesh, "n2");
    stranger.keepGreeting(["198.18.0.1"]);
    await mesh.advance(50_000);
    stranger.tc(1, ["198.18.0.1", "198.18.0.9"]);
    stranger.tc(1, ["198.18.0.2"], { originator: "198.18.0.9", hops: 1 });
    await mesh.advance(1000);
    expect(view(mesh, "n1", "capacity")).toMatchObject([
      { nodes: 3, flows: [{ hops: 1 }, { hops: 2 }] },
    ]);
    expect(mesh.machine("n1").router.surveyor.mesh().nodes.size).toBe(2);
  });
});

test("measured demand is smoothed, counts where traffic enters, and fades", async () => {
  const meter = new DemandMeter(
    checkConfig({ interface: [{ name: "wlan0" }], model: { demand_smoothing_s: 100 } }).value,
    { isOver: () => false },
  );
  const owners = { here: "self", there: "198.18.0.2", passing: "198.18.0.3", internet: "gateway" };
  const flows = (bytes) => [
    ...["here", "passing", "internet"].map((source) => ({
      source,
      destination: "there",
      protocol: 6,
      packets: bytes / 1500,
      bytes,
    })),
    { source: "here", destination: "passing", protocol: 6, packets: bytes / 66, bytes },
  ];
  const note = (seconds, bytes) =>
    meter.note(bytes && flows(1e9 + bytes), (address) => owners[address], false, 1000 * seconds);
  await note(0, 1);
  await note(10, 12.5e6);
  expect(meter.demands).toMatchObject([
    { from: "self", to: "198.18.0.2", mbit: expect.closeTo(0.95, 1) },
  ]);
  for (let seconds = 20; seconds <= 600; seconds += 10) await note(seconds, 1.25e6 * seconds);
  expect(meter.demands[0].mbit).toBeGreaterThan(10 / 1.3);
  await note(1200, undefined);
  expect(meter.demands).toEqual([]);
});
