// Bundles under a firewall that treats interfaces differently, or that still relies on braid0.
import { describe, expect, test } from "vitest";
import { waitForBundles, waitForRoutes } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { BRAID0_ONLY, table } from "../support/firewall.js";
import { buildLab, editConfig, expectSoon, hasRoot, sh } from "../support/lab.js";
import {
  connectTo,
  counted,
  doctor,
  echoes,
  routeDevices,
  setFirewall,
  startEcho,
  watchRadios,
} from "../support/services.js";
import { chain } from "../support/sim.js";

const [N2, N3] = ["198.18.0.2", "198.18.0.3"];
const TWO_RADIOS = { defaults: { channels: [36, 44] } };
const BOTH = "{ wlan0, wlan1 }";
const BULK_BYTES = 2_000_000;

const problemsOf = async (lab, node) => (await lab.status(lab.node(node))).problems;

async function firewallFindings(lab, node) {
  return (await doctor(lab, node)).findings.filter(({ check }) => check === "firewall");
}

/** The interfaces on which a node has links with this `use`. */
async function interfacesIn(lab, node, use) {
  const links = (await lab.view(lab.node(node), "links")).filter((link) => link.use === use);
  return [...new Set(links.map((link) => link.interface))].sort();
}

function waitForActive(lab, nodes, interfaces) {
  return expectSoon(`${nodes} to use ${interfaces}`, async () => {
    for (const node of nodes) expect(await interfacesIn(lab, node, "active")).toEqual(interfaces);
  });
}

/** Admits OLSR on both radios, and TCP only on these. */
function trusting(radios) {
  const refuse = 'meta l4proto tcp counter drop comment "refused"';
  return table({
    input: `udp dport 698 accept; iifname ${radios} tcp dport 22 accept; ${refuse}`,
    forward: `iifname ${radios} oifname ${radios} accept`,
    output: `oifname != ${radios} meta l4proto tcp drop`,
  });
}

describe.skipIf(!hasRoot)("a bundle", () => {
  test("takes SSH to the radio that admits it, where each end has another", async () => {
    const lab = await buildLab(chain(2, TWO_RADIOS));
    const open = { n1: "wlan1", n2: "wlan0" };
    for (const [node, radio] of Object.entries(open)) {
      const input = `udp dport 698 accept; ct state established accept; iifname ${radio} tcp dport 22 accept; meta l4proto tcp drop`;
      await setFirewall(lab, node, table({ input }));
      await startEcho(lab, node, 22);
    }
    await lab.startDaemons();
    await waitForRoutes(lab);
    await waitForActive(lab, ["n1"], [open.n2]);
    await waitForActive(lab, ["n2"], [open.n1]);
    await expectSoon("routes over those", async () =>
      expect([await routeDevices(lab, "n1"), await routeDevices(lab, "n2")]).toEqual([
        [open.n2],
        [open.n1],
      ]),
    );
    expect(await echoes(lab, "n1", N2, 22, BULK_BYTES)).toBe(true);
    expect(await echoes(lab, "n2", "198.18.0.1", 22, BULK_BYTES)).toBe(true);
  });

  test("uses one of two interfaces that the firewall treats differently, until they are alike", async () => {
    const lab = await buildLab(chain(3, TWO_RADIOS));
    await setFirewall(lab, "n2", trusting("wlan1"));
    for (const node of ["n2", "n3"]) await startEcho(lab, node, 22);
    await lab.startDaemons();
    await waitForRoutes(lab);
    await waitForActive(lab, ["n1", "n2", "n3"], ["wlan1"]);
    await expectSoon("n2 to hold wlan0 back", async () =>
      expect(await interfacesIn(lab, "n2", "firewall")).toEqual(["wlan0"]),
    );
    expect((await sh(lab, "n2", "braid status")).replace(/\s+/g, " ")).toMatch(
      /inet filter input.* treats wlan0 and wlan1 differently/,
    );
    expect((await firewallFindings(lab, "n2")).map(({ text }) => text)).toContainEqual(
      expect.stringMatching(/treats wlan0 and wlan1 differently/),
    );

    const watches = await Promise.all(["n1", "n2", "n3"].map((node) => watchRadios(lab, node)));
    const radiosUsed = () => watches.map((used) => used().join());
    for (const address of [N2, N3])
      expect(await echoes(lab, "n1", address, 22, BULK_BYTES)).toBe(true);
    expect(radiosUsed()).toEqual(["wlan1", "wlan1", "wlan1"]);
    expect(await counted(lab, "n2", "refused")).toBe(0);

    await setFirewall(lab, "n2", trusting(BOTH));
    await waitForActive(lab, ["n1", "n2", "n3"], ["wlan0", "wlan1"]);
    expect(await problemsOf(lab, "n2")).toEqual([]);
    expect(await echoes(lab, "n1", N3, 22, BULK_BYTES)).toBe(true);
    await expectSoon("tcpdump to show both radios", () =>
      expect(radiosUsed()).toEqual(Array(3).fill("wlan0,wlan1")),
    );
  });

  test("that has only the distrusted interface left evades none of its rules", async () => {
    const lab = await buildLab(chain(2, TWO_RADIOS));
    await setFirewall(lab, "n2", trusting("wlan1"));
    const clients = await Promise.all(["n1", "n2"].map((node) => startEcho(lab, node, 22)));
    await lab.startDaemons();
    await waitForRoutes(lab);
    await waitForActive(lab, ["n1", "n2"], ["wlan1"]);
    await setFirewall(lab, "n1", table({ prerouting: 'meta l4proto tcp counter comment "tcp"' }));

    await lab.act({ action: "cut", between: ["n1", "n2"], channel: 44 });
    const outward = connectTo(lab, "n2", "198.18.0.1", 22);
    await waitForActive(lab, ["n1", "n2"], ["wlan0"]);
    const inward = connectTo(lab, "n1", N2, 22);
    await waitFor(
      "n2 to refuse two attempts",
      async () => (await counted(lab, "n2", "refused")) > 1,
    );
    expect(await counted(lab, "n1", "tcp")).toBe(0);
    expect(clients).toEqual([[], []]);

    await lab.act({ action: "restore", between: ["n1", "n2"], channel: 44 });
    await waitForActive(lab, ["n1", "n2"], ["wlan1"]);
    for (const connection of [inward, outward]) connection.close();
    expect(await echoes(lab, "n1", N2, 22)).toBe(true);
  });

  test("keeps an interface with bundle = false apart, in both directions", async () => {
    const slower = { between: ["n1", "n2"], channel: 44, rate_mbit: 24 };
    const lab = await buildLab(chain(2, { ...TWO_RADIOS, link: [slower] }));
    editConfig(lab, "n2", (config) => {
      config.interface[1].bundle = false;
    });
    await startEcho(lab, "n2", 22);
    await lab.startDaemons();
    await waitForRoutes(lab);
    await waitFor("n2 to measure both links", async () => {
      const links = await lab.view(lab.node("n2"), "links");
      return links.filter(({ rate_mbit }) => rate_mbit !== null).length === 2;
    });
    await waitForActive(lab, ["n1", "n2"], ["wlan0"]);
    await expectSoon("n1 to learn that wlan1 is shunned", async () => {
      expect(await interfacesIn(lab, "n2", "firewall")).toEqual(["wlan1"]);
      expect((await lab.view(lab.node("n1"), "links")).map(({ nlq }) => nlq)).toEqual([1, 0.106]);
    });

    const watches = await Promise.all(["n1", "n2"].map((node) => watchRadios(lab, node)));
    expect(await echoes(lab, "n1", N2, 22, BULK_BYTES)).toBe(true);
    expect(watches.map((used) => used())).toEqual([["wlan0"], ["wlan0"]]);
    expect(await problemsOf(lab, "n2")).toEqual([]);
  });
});

describe.skipIf(!hasRoot)("a firewall that names only braid0", () => {
  test("keeps working, and the mesh moves to the radios once it has the rules that the doctor asks for", async () => {
    const lab = await buildLab(chain(3, TWO_RADIOS));
    await setFirewall(lab, "n2", table(BRAID0_ONLY));
    for (const node of ["n2", "n3"]) await startEcho(lab, node, 22);
    await lab.startDaemons();
    await waitForBundles(lab, 2);
    await expectSoon("routes through braid0", async () =>
      expect(await routeDevices(lab, "n2")).toEqual(["braid0"]),
    );
    const connections = [N2, N3].map((address) => connectTo(lab, "n1", address, 22));
    for (const connection of connections) expect(await connection.echo()).toBe(true);
    expect(await problemsOf(lab, "n2")).toEqual([
      expect.stringMatching(/stays on braid0.* 2 rules/),
    ]);
    expect(await firewallFindings(lab, "n2")).toMatchObject(
      ["iifname braid0 tcp dport 22 accept", "iifname braid0 oifname braid0 accept"].map(
        (rule) => ({
          level: "warning",
          text: expect.stringContaining(rule),
          mend: expect.stringContaining("wlan0, wlan1"),
        }),
      ),
    );

    await sh(
      lab,
      "n2",
      `nft insert rule inet filter input iifname '${BOTH}' tcp dport 22 accept
      nft insert rule inet filter forward iifname '${BOTH}' oifname '${BOTH}' accept`,
    );
    await expectSoon("routes that name a radio", async () =>
      expect((await routeDevices(lab, "n2")).join()).toMatch(/^wlan/),
    );
    for (const connection of connections) expect(await connection.echo()).toBe(true);
    for (const address of [N2, N3]) expect(await echoes(lab, "n1", address, 22)).toBe(true);
    expect(await problemsOf(lab, "n2")).toEqual([]);
    expect(await firewallFindings(lab, "n2")).toEqual([]);
  });
});
