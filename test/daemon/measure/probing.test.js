import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { statusOf } from "../../../daemon/control/status.ts";
import { chooseBundle } from "../../../daemon/forwarding/bundles.ts";
import { readTrain, TrainLog } from "../../../daemon/measure/trains.ts";
import { linksDeclaredDead, saturate, startStream } from "../../../lab/sim/stress.ts";
import { chain, expectWhole, nextHop, ring, simulate, view } from "../../support/sim.js";
import { Stranger } from "../../support/stranger.js";

const THREE = { channels: [36, 44, 149] };
const on = (channel, conditions) => ({ between: ["n1", "n2"], channel, ...conditions });
const uses = (mesh) => view(mesh, "n1", "links").map(({ use }) => use);
const probeBytes = (mesh) =>
  mesh.machines.reduce((sum, { kernel }) => sum + kernel.packetPath.probeBytes, 0);

test("each link gets its rate, and the bundle one cost: combined, or the mean", async () => {
  const document = (bundle_cost) =>
    chain(2, {
      defaults: { channels: [36, 44] },
      link: [on(44, { rate_mbit: 12 })],
      braid: { routing: { bundle_cost } },
    });
  const mesh = await simulate(document("combined"), 10);
  expect(view(mesh, "n1", "links").map(({ rate_mbit }) => Math.round(rate_mbit))).toEqual([30, 10]);
  expect(view(mesh, "n1", "bundles")[0].links.map(({ share }) => share)).toEqual([
    expect.closeTo(0.75, 1),
    expect.closeTo(0.25, 1),
  ]);
  expect(view(mesh, "n1", "routes")[0].cost).toBeCloseTo(0.75, 1);
  expect(view(await simulate(document("mean"), 10), "n1", "routes")[0].cost).toBeCloseTo(2, 0);
});

test("two fast hops beat one slow hop, until an olsrd node is in the mesh", async () => {
  const link = [{ between: ["n1", "n3"], rate_mbit: 6 }, { between: ["n3", "olsrd"] }];
  const mesh = await simulate(chain(3, { link, node: [{ name: "olsrd", daemon: false }] }), 10);
  expect(nextHop(mesh, "n1", "198.18.0.3/32")).toBe("198.18.0.2");
  const stranger = new Stranger(mesh, "olsrd");
  stranger.keepGreeting(["198.18.0.3"]);
  stranger.tc(1, ["198.18.0.3"], { validityMs: 300_000 });
  await mesh.advance(10_000);
  expect(
    view(mesh, "n1", "routes").find(({ destination }) => destination === "198.18.0.3/32").hops,
  ).toBe(1);
  expect(mesh.machines.slice(0, 3).map(({ router }) => statusOf(router).route_metric)).toEqual([
    "etx",
    "etx",
    "etx",
  ]);
});

test("a link too slow or too late to help is left out, and comes back when it mends", async () => {
  const mesh = await simulate(
    chain(2, { defaults: THREE, link: [on(44, { rate_mbit: 2 }), on(149, { delay_ms: 80 })] }),
    10,
  );
  expect(uses(mesh)).toEqual(["active", "slow", "late"]);
  await mesh.act({ action: "disturb", rate_mbit: 54, delay_ms: 0 });
  startStream(mesh, "n1", "n2");
  await mesh.advance(15_000);
  expect(uses(mesh)).toEqual(["active", "active", "active"]);
});

test("an idle, stable link is probed once in ten minutes", async () => {
  const mesh = await simulate(chain(2), 1000);
  const before = probeBytes(mesh);
  await mesh.advance(3_600_000);
  expect((probeBytes(mesh) - before) / 2 / 3600).toSatisfy(
    (bytesPerS) => bytesPerS > 0 && bytesPerS < 10,
  );
});

/** The time from the first packet that is lost to the last. */
async function gapMs(mesh, stream) {
  const lostAt = [];
  for (let lost = stream.sent - stream.arrived, step = 0; step < 300; step++) {
    await mesh.advance(20);
    if (stream.sent - stream.arrived > lost) lostAt.push(mesh.clock.nowMs());
    lost = stream.sent - stream.arrived;
  }
  return lostAt.at(-1) - lostAt[0];
}

test.each([false, true])(
  "a link that goes silent under traffic is out within 0.3 s (one way only: %s)",
  async (one_way) => {
    const mesh = await simulate(chain(2, { defaults: THREE }), 10);
    const stream = startStream(mesh, "n1", "n2");
    await mesh.advance(1010);
    await mesh.act({ action: "cut", between: ["n1", "n2"], channel: 44, one_way });
    expect(await gapMs(mesh, stream)).toBeLessThanOrEqual(300);
    await mesh.act({ action: "restore" });
    // One way, the neighbour has counted our HELLOs as lost, and takes longer to forget.
    await mesh.advance(one_way ? 30_000 : 3000);
    expect(uses(mesh)).toEqual(["active", "active", "active"]);
  },
);

test("an idle prober sleeps, and data wakes it at once", async () => {
  const mesh = await simulate(chain(2), 200);
  const { kernel, router } = mesh.machine("n1");
  const looks = vi.spyOn(kernel.packetPath, "wasBusy");
  await mesh.advance(60_000);
  expect(looks.mock.calls.length).toBeLessThan(10);
  const [meter] = router.prober.meters;
  kernel.packetPath.count(meter.target, "sent", 100);
  await mesh.advance(5);
  expect(mesh.clock.nowMs() - meter.lastDataMs).toBeLessThan(10);
});

test("an idle link whose driver tells of another rate is measured again", async () => {
  const mesh = await simulate(chain(2, { defaults: { tunable: true } }), 400);
  const before = probeBytes(mesh);
  await mesh.advance(20_000);
  expect(probeBytes(mesh)).toBe(before);
  await mesh.act({ action: "disturb", between: ["n1", "n2"], rate_mbit: 6 });
  await mesh.advance(10_000);
  expect(probeBytes(mesh)).toBeGreaterThan(before);
  expect(view(mesh, "n1", "routes")[0].cost).toBeGreaterThan(4);
});

test("a new link that carries only broadcasts gets no data while a sibling works", async () => {
  const event = [{ at_s: 0, action: "cut", ...on(44) }];
  const mesh = await simulate(chain(2, { defaults: { channels: [36, 44] }, event }), 10);
  const unicast = mesh.air.unicast.bind(mesh.air);
  const isDeaf = ({ from }) => mesh.scenario.radios[from].channel === 44;
  mesh.air.unicast = (link, ...rest) => isDeaf(link) || unicast(link, ...rest);
  const stream = startStream(mesh, "n1", "n2");
  await mesh.act({ action: "restore" });
  await mesh.advance(15_010);
  expect(uses(mesh)).toEqual(["active", "silent"]);
  expect(stream.sent - stream.arrived).toBe(0);
});

test("a link that is held back for a change gives way even to one that has yet to answer", () => {
  const strand = (name, reservation, hasAnswered) => ({
    link: { port: { name }, remote: name, neighbour: "198.18.0.2", reservation },
    meter: { isUnproven: !hasAnswered, liveness: { hasAnswered }, delay: {}, fullFrameMs: 1 },
    policy: { group: "", admitsSsh: true },
    etx: 1,
    outbound: 255,
    missedHellos: 0,
    failures: 0,
  });
  const carriers = (reservation) =>
    chooseBundle(
      [strand("old", reservation, true), strand("new", undefined, false)],
      { scheduler: "weighted" },
      undefined,
    ).members.map(({ link }) => link.remote);
  expect([undefined, "changing", "control"].map(carriers)).toEqual([["old"], ["new"], ["new"]]);
});

test("a silent next hop in a ring is routed around within a second", async () => {
  const mesh = await simulate(ring(5), 10);
  const stream = startStream(mesh, "n1", "n3");
  await mesh.advance(1010);
  await mesh.act({ action: "cut", node: "n2" });
  expect(await gapMs(mesh, stream)).toBeLessThanOrEqual(1000);
});

test.each([
  ["20% loss with no retries", (mesh) => mesh.act({ action: "disturb", loss: 0.2 })],
  ["saturation", saturate],
])("minutes of %s kill no link", async (_, harm) => {
  const mesh = await simulate(chain(3, { defaults: { channels: [36, 44] } }), 10);
  const stream = startStream(mesh, "n1", "n3");
  await mesh.advance(1000);
  mesh.air.unicastAttempts = 1;
  await harm(mesh);
  const minutes = process.env.LONG ? 10 : 3;
  await mesh.advance(60_000 * minutes);
  expect(linksDeclaredDead(mesh)).toBe(0);
  expect(stream.arrived).toBeGreaterThan(1000 * minutes);
});

test("a neighbour whose probes break, and whose HELLOs do not, stays reachable", async () => {
  const mesh = await simulate(chain(2), 10);
  const stream = startStream(mesh, "n1", "n2");
  await mesh.advance(1000);
  mesh.machine("n1").kernel.packetPath.sendProbes = () => {};
  await mesh.advance(60_000);
  expectWhole(mesh);
  expect(stream.sent - stream.arrived).toBeLessThan(150);
});

test.each([
  ["full-size", 1200, "small frames", /drops full-size frames/],
  ["tagged", 1514, "active", /drops full-size 802.1ad frames/],
])(
  "a link that begins to drop %s frames under traffic is found out, and forgiven when it mends",
  async (_, largest_frame, use, complaint) => {
    const mesh = await simulate(chain(2, { defaults: { channels: [36, 44] } }), 300);
    startStream(mesh, "n1", "n2");
    await mesh.act({ action: "disturb", channel: 44, largest_frame });
    await mesh.advance(8000);
    const { router, logs } = mesh.machine("n1");
    expect(uses(mesh)).toEqual(["active", use]);
    expect(statusOf(router).problems).toEqual([expect.stringMatching(complaint)]);
    expect(logs.filter(({ message }) => complaint.test(message))).toHaveLength(1);
    await mesh.act({ action: "restore" });
    await mesh.advance(130_000);
    expect(statusOf(router).problems).toEqual([]);
    expect(uses(mesh)).toEqual(["active", "active"]);
  },
);

test("with all probing off, nothing is sent and bundles still work", async () => {
  const mesh = await simulate(
    chain(2, {
      defaults: THREE,
      braid: { probing: { rates: false, verify: false, fast_failure: false } },
    }),
    5,
  );
  startStream(mesh, "n1", "n2");
  await mesh.advance(5000);
  expect(probeBytes(mesh)).toBe(0);
  expect(view(mesh, "n1", "bundles")[0].links.map(({ share }) => share)).toEqual([
    0.333, 0.333, 0.333,
  ]);
});

test("whatever a neighbour claims of a train, the figures stay finite and positive", () => {
  const arrivals = fc.array(
    fc.option(fc.double({ min: -2000, max: 2000, noNaN: true }), { nil: undefined }),
    { minLength: 6, maxLength: 6 },
  );
  fc.assert(
    fc.property(
      fc.array(
        arrivals.map((times) => times.toSorted((a, b) => a - b)),
        { size: "medium" },
      ),
      (trains) => {
        const log = new TrainLog(1500, 600_000);
        for (const train of trains) log.record(readTrain(train, log.trialBytes), false, 0);
        return (
          log.airtime === undefined ||
          (log.airtime.perByteMs > 0 && Number.isFinite(log.airtime.fixedMs))
        );
      },
    ),
  );
});
