import { expect, test, vi } from "vitest";
import { saturatedFrameMs } from "../../../daemon/model/phy.ts";
import { startStream } from "../../../lab/sim/stress.ts";
import { chain, simulate, view } from "../../support/sim.js";

const pair = (defaults) => chain(2, { defaults: { standard: "n", ...defaults } });
const link = (mesh) => view(mesh, "n1", "links")[0];
const meterOf = (mesh) => mesh.machine("n1").router.prober.meters[0];
const carriedMbit = (rateMbit) => 12 / saturatedFrameMs({ standard: "n", rateMbit });

function expectRate(mesh, mbit, tolerance = 0.1) {
  expect(Math.abs(link(mesh).rate_mbit / mbit - 1)).toBeLessThan(tolerance);
}

const DRIVERS = ["throughput", "bitrate", "none"];

test.each(DRIVERS.flatMap((driver) => [7.2, 72, 144, 300, 867].map((rate) => [driver, rate])))(
  "a new, idle link gets its rate (the driver tells: %s; %d Mbit/s)",
  async (driver, rate_mbit) => {
    const mesh = await simulate(pair({ driver, rate_mbit }), 5);
    expectRate(mesh, carriedMbit(rate_mbit));
    expect(meterOf(mesh).aggregates).toBe(true);
  },
);

test.each(DRIVERS)(
  "the estimate falls and rises under traffic (the driver tells: %s)",
  async (driver) => {
    const mesh = await simulate(pair({ driver, rate_mbit: 300 }), 10);
    startStream(mesh, "n1", "n2");
    for (const rate_mbit of [300, 72, 300]) {
      await mesh.act({ action: "disturb", rate_mbit });
      await mesh.advance(5000);
      expectRate(mesh, carriedMbit(rate_mbit));
    }
  },
);

test("retries lower the rate, and do not count again in the ETT", async () => {
  const mesh = await simulate(pair({ driver: "bitrate", rate_mbit: 144, loss: 0.2 }), 60);
  startStream(mesh, "n1", "n2");
  await mesh.advance(5000);
  expectRate(mesh, 0.8 * carriedMbit(144));
  const { etx, ett } = link(mesh);
  expect(ett).toBeCloseTo((etx * 30.5) / carriedMbit(144), 1);
});

test("the driver is asked each second only while data flows", async () => {
  const mesh = await simulate(pair({ driver: "bitrate" }), 60);
  const readings = vi.spyOn(mesh.machine("n1").router.host.radios, "stations");
  await mesh.advance(20_000);
  expect(readings.mock.calls.length).toBeLessThanOrEqual(4);
  readings.mockClear();
  startStream(mesh, "n1", "n2");
  await mesh.advance(20_000);
  expect(readings.mock.calls.length).toSatisfy((count) => count >= 18 && count <= 24);
});

test("an 802.11a link's estimate falls and rises under traffic, with no driver", async () => {
  const mesh = await simulate(chain(2), 10);
  for (let streams = 0; streams < 4; streams++) startStream(mesh, "n1", "n2");
  for (const rate_mbit of [54, 24, 54]) {
    await mesh.act({ action: "disturb", rate_mbit });
    await mesh.advance(5000);
    expectRate(mesh, 12 / saturatedFrameMs({ standard: "a", rateMbit: rate_mbit }));
  }
  expect(meterOf(mesh).aggregates).toBe(false);
  expect(meterOf(mesh).airtime.fixedMs).toBeCloseTo(0.17, 1);
});

test("a driver's 6 Mbit/s on an idle link is not believed", async () => {
  const mesh = await simulate(pair({ driver: "bitrate", rate_mbit: 300 }), 1);
  const { radios } = mesh.machine("n1").router.host;
  const stations = radios.stations.bind(radios);
  radios.stations = async (fitting) =>
    (await stations(fitting)).map((station) => ({ ...station, bitrateMbit: 6 }));
  await mesh.advance(10_000);
  expectRate(mesh, carriedMbit(300));
});

test.each(DRIVERS)("an idle 802.11n link stays quiet (the driver tells: %s)", async (driver) => {
  const mesh = await simulate(pair({ driver, rate_mbit: 300 }), 1000);
  const { packetPath } = mesh.machine("n1").kernel;
  const before = packetPath.probeBytes;
  await mesh.advance(1_800_000);
  expect((packetPath.probeBytes - before) / 1800).toBeLessThan(10);
});

test("without the packet path, the driver's rates choose the link and the path", async () => {
  const document = chain(3, {
    defaults: { standard: "n", driver: "bitrate", channels: [36, 44], rate_mbit: 300 },
    link: [
      { between: ["n1", "n2"], channel: 36, rate_mbit: 72 },
      { between: ["n1", "n3"], rate_mbit: 72 },
    ],
    braid: { forwarding: { packet_path: false } },
  });
  const mesh = await simulate(document, 30);
  const route = view(mesh, "n1", "routes").find(
    ({ destination }) => destination === "198.18.0.3/32",
  );
  expect(route).toMatchObject({ hops: 2, interface: "wlan1" });
});
