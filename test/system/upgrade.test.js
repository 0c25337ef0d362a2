// This tree's daemon beside that of the first release, and in its place.
import { beforeAll, describe, expect, test } from "vitest";
import { waitForBundles } from "../../lab/netns/traffic.ts";
import { BRAID0_ONLY, table } from "../support/firewall.js";
import {
  buildLab,
  expectSoon,
  hasRoot,
  lostDuring,
  reaches,
  waitForLabels,
} from "../support/lab.js";
import { buildRelease, hasRelease, inPlaceOfOurs } from "../support/release.js";
import {
  answered,
  echoes,
  internetOf,
  routeDevices,
  setFirewall,
  startEcho,
  switched,
  watchRadios,
} from "../support/services.js";
import { chain } from "../support/sim.js";

const [N1, N3, N4] = [1, 3, 4].map((number) => `198.18.0.${number}`);
const INTERNET = "192.0.2.1";
const NODES = ["n1", "n2", "n3", "n4"];
const SCENARIO = chain(4, {
  defaults: { channels: [36, 44], signed: true },
  node: [{ name: "n4", announce: ["0.0.0.0/0"] }],
});

/** At 20 ms each, they outlast the 10 s for which a new daemon keeps what the old one left. */
const LATER_PINGS = 600;

describe.skipIf(!hasRoot || !hasRelease)("the first release, where git has its history", () => {
  let release;
  beforeAll(() => {
    release = inPlaceOfOurs(buildRelease());
  }, 300_000);

  async function startMesh(lab, oldNodes) {
    const wrapperOf = (node) => (oldNodes.includes(node) ? release : []);
    await Promise.all(NODES.map((node) => lab.startDaemon(lab.node(node), wrapperOf(node))));
    await waitForBundles(lab, 2);
    await waitForLabels(lab, ["n1", "n2", "n3"], [N4]);
    await waitForLabels(lab, ["n2", "n3", "n4"], [N1]);
    await expectSoon("the old nodes' routes through braid0", async () => {
      for (const node of oldNodes) expect(await routeDevices(lab, node)).toEqual(["braid0"]);
    });
    await reaches(lab, "n1", INTERNET);
  }

  async function expectLabelled(lab) {
    const counts = () =>
      Promise.all(
        ["n2", "n3"].flatMap((relay) => [N1, N4].map((end) => switched(lab, relay, end))),
      );
    const before = await counts();
    expect(await answered(lab, "n1", INTERNET)).toBe(30);
    for (const [index, count] of (await counts()).entries())
      expect(count - before[index]).toBeGreaterThanOrEqual(30);
  }

  test.each([
    ["n1", "n3"],
    ["n2", "n4"],
  ])("on %s and %s meshes, bundles and switches labels with this one", async (...oldNodes) => {
    const lab = await buildLab(SCENARIO);
    await startEcho(lab, internetOf(lab, "n4"), 7);
    await startMesh(lab, oldNodes);
    await expectLabelled(lab);
    expect(await answered(lab, "n1", N3)).toBe(30);

    const watches = await Promise.all(NODES.map((node) => watchRadios(lab, node)));
    expect(await echoes(lab, "n1", INTERNET, 7, 2_000_000)).toBe(true);
    await expectSoon("tcpdump to show both radios", () =>
      expect(watches.map((used) => used().join())).toEqual(NODES.map(() => "wlan0,wlan1")),
    );
  });

  test.each([
    { firewall: "no firewall", relay: "SIGUSR2", end: "SIGKILL", device: /^wlan/ },
    {
      firewall: "its manual's firewall",
      relay: "SIGKILL",
      end: "SIGUSR2",
      device: /^braid0$/,
      rules: table(BRAID0_ONLY),
    },
  ])(
    "is upgraded without the loss of a packet, under $firewall",
    async ({ relay, end, device, rules = "" }) => {
      const lab = await buildLab(SCENARIO);
      for (const node of ["n1", "n2"]) await setFirewall(lab, node, rules);
      await startEcho(lab, "n2", 22);
      await startMesh(lab, NODES);

      const upgrade = async () => {
        for (const [node, signal] of Object.entries({ n2: relay, n1: end })) {
          await lab.stopDaemon(lab.node(node), signal);
          await lab.startDaemon(lab.node(node));
          await waitForLabels(lab, [node], [N4]);
        }
      };
      const lost = {};
      const underPlainPings = async () => {
        lost.unlabelled = await lostDuring(lab, "n1", N3, upgrade, LATER_PINGS);
      };
      lost.labelled = await lostDuring(lab, "n1", INTERNET, underPlainPings, 0);
      expect(lost).toEqual({ labelled: 0, unlabelled: 0 });

      for (const node of ["n1", "n2"])
        expect((await routeDevices(lab, node)).join()).toMatch(device);
      await expectLabelled(lab);
      expect(await echoes(lab, "n1", "198.18.0.2", 22)).toBe(true);
    },
  );
});
