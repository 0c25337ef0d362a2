import { expect, test } from "vitest";
import { labRadios } from "../../lab/netns/radios.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { DUAL_BAND } from "../../lab/scenario/hardware.ts";
import { scenarioOf } from "../../lab/scenario/load.ts";
import { buildLab, hasRoot, reaches, sh } from "../support/lab.js";
import { simulate, view } from "../support/sim.js";

const pair = (defaults, more = {}) => ({
  generate: { shape: "chain", nodes: 2 },
  defaults,
  ...more,
});
const ratesFrom = ({ links, radios }) =>
  links.filter(({ from }) => radios[from].node === 0).map(({ rateMbit }) => rateMbit);

test("without the keys for modern radios, a scenario has 802.11a, one FIFO and no collisions", () => {
  const scenario = scenarioOf(pair({}));
  expect(scenario).toMatchObject({ hasCollisions: false, driver: "none" });
  expect(scenario.radios[0]).toMatchObject({
    standard: "a",
    hasFlowQueues: false,
    queueFrames: 128,
  });
  expect(ratesFrom(scenario)).toEqual([54]);
});

test("a dual-band router has 802.11ac at 5 GHz and 802.11n at 2.4 GHz", () => {
  const scenario = scenarioOf(pair(DUAL_BAND));
  expect(scenario.nodes[0].radios).toMatchObject([
    { standard: "ac", widthMhz: 40, hasFlowQueues: true },
    { standard: "n", widthMhz: 20, hasFlowQueues: true },
  ]);
  expect(ratesFrom(scenario)).toEqual([400, 144.4]);
});

test("a link has the rate of its narrower end", () => {
  const node = [{ name: "n2", channels: [36] }];
  expect(ratesFrom(scenarioOf(pair(DUAL_BAND, { node })))).toEqual([173.3]);
});

test("a rate can fall with the distance, unless a link states its own", () => {
  const rateAt = (x, more) => {
    const node = [
      { name: "a", x: 0 },
      { name: "b", x },
    ];
    const air = { rate_by_distance: true };
    return ratesFrom(scenarioOf({ defaults: { standard: "n" }, air, node, ...more }))[0];
  };
  expect([10, 60, 120].map((x) => rateAt(x))).toEqual([144.4, 86.7, 14.4]);
  expect(rateAt(120, { link: [{ between: ["a", "b"], rate_mbit: 72 }] })).toBe(72);
});

test.each([
  ["throughput", { bitrateMbit: 144.4, expectedMbit: expect.closeTo(115, 0) }],
  ["bitrate", { bitrateMbit: 144.4, expectedMbit: undefined }],
  ["none", undefined],
])("a simulated daemon gets what the driver %j reports", async (driver, expected) => {
  const mesh = await simulate(pair({ standard: "n", driver }));
  await mesh.advance(20_000);
  expect(view(mesh, "n1", "links")[0].bitrate_mbit).toBe(expected?.bitrateMbit ?? null);
  const { radios } = mesh.machine("n1").router.host;
  const {
    radios: [radio],
    interfaces: [device],
  } = await radios.list();
  if (expected === undefined) expect(device).toBeUndefined();
  else expect(await radios.stations({ radio, device })).toMatchObject([expected]);
});

test.skipIf(!hasRoot)("a lab's driver reports the air's rate and retries", async () => {
  const lab = await buildLab(pair({ standard: "n", driver: "throughput", loss: 0.2 }));
  for (const node of ["n1", "n2"]) await sh(lab, node, "ip route add 198.18.0.0/24 dev wlan0");
  const radios = labRadios(lab.folder, 0, async () => 2);
  const {
    radios: [radio],
    interfaces: [device],
  } = await radios.list();
  expect(radio.hasFlowQueues).toBe(true);
  const station = async () => (await radios.stations({ radio, device }))[0];
  await waitFor("a retry", async () => {
    await reaches(lab, "n1", "198.18.0.2");
    return (await station()).retries > 0;
  });
  await lab.act({ action: "disturb", rate_mbit: 72.2, loss: 0.5 });
  expect(await station()).toMatchObject({
    bitrateMbit: 72.2,
    expectedMbit: expect.closeTo(33.5, 0),
  });
});
