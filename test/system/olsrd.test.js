import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { startOlsrd } from "../../bench/peers.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { buildLab, hasRoot, onPath, reaches, sh } from "../support/lab.js";
import { chain } from "../support/sim.js";

const QUICK =
  "HelloInterval 0.5\nHelloValidityTime 20.0\nTcInterval 1.0\nMidInterval 1.0\nHnaInterval 1.0";
const lq = (name) => `LinkQualityLevel 2\nLinkQualityAlgorithm "${name}"`;

/** olsrd and braid take turns along a chain, so that each relays for the other. */
async function mixedChain(nodes, settingsOf, more = {}) {
  const names = Array.from({ length: nodes }, (_, index) => `n${index + 1}`);
  const node = names.map((name, index) => ({ name, daemon: index % 2 === 1, ...more[name] }));
  const lab = await buildLab(
    chain(nodes, { defaults: { channels: [36, 44], ...more.defaults }, node }),
  );
  for (const each of lab.scenario.nodes.filter(({ daemon }) => !daemon))
    startOlsrd(lab, each, settingsOf(each.name), QUICK);
  await lab.startDaemons();
  return lab;
}

const hasRoute = (lab, node, family, prefix) =>
  waitFor(
    `${node}'s route to ${prefix}`,
    () => sh(lab, node, `ip -${family} route show table all exact ${prefix}`),
    120_000,
  );

describe.skipIf(!hasRoot || !onPath("olsrd"))("beside olsrd (from PATH)", () => {
  test.each([
    ["RFC 3626", "LinkQualityLevel 0\nUseHysteresis yes", 4],
    ["etx_ff", lq("etx_ff"), 4],
    ["etx_float", lq("etx_float"), 4],
    ["etx_fpm", lq("etx_fpm"), 4],
    ["etx_ffeth", lq("etx_ffeth"), 4],
    ["etx_ff", lq("etx_ff"), 6],
    ["RFC 3626", "LinkQualityLevel 0", 6],
  ])("with %s, each reaches and relays for the other (%j, IPv%i)", async (_, settings, family) => {
    const [theirs, ours] =
      family === 4 ? ["203.0.113.0/24", "192.0.2.0/24"] : ["2001:db8:ff::/48", "2001:db8:ee::/48"];
    const lab = await mixedChain(
      5,
      (name) =>
        `IpVersion ${family}\n${settings}\n${name === "n5" ? `Hna${family} { ${theirs} }` : ""}`,
      {
        defaults: { ipv4: family === 4, ipv6: family === 6 },
        n4: { announce: [ours] },
      },
    );
    const address = (name, radio) => lab.node(name).radios[radio].addresses[0];
    for (const [from, to] of [
      ["n1", "n5"],
      ["n2", "n5"],
      ["n4", "n1"],
      ["n2", "n4"],
    ]) {
      for (const radio of [0, 1]) await reaches(lab, from, address(to, radio), 120_000);
    }
    for (const [node, prefix] of [
      ["n1", theirs],
      ["n2", theirs],
      ["n1", ours],
      ["n2", ours],
    ])
      await hasRoute(lab, node, family, prefix);

    const n2 = lab.node("n2");
    await waitFor("a name from beyond olsrd", async () =>
      (await lab.view(n2, "routes")).some(({ name }) => name === "n4"),
    );
    await waitFor(
      "olsrd to hear us well",
      async () => (await lab.view(n2, "links")).every(({ etx }) => etx && etx < 1.3),
      120_000,
    );
    expect((await lab.status(n2)).control_traffic.malformed_packets).toBe(0);
  });

  test.each([4, 6])(
    "a mesh with a key routes across it, and its signed names cross too (IPv%i)",
    async (family) => {
      const open = {
        braid: { interface: ["wlan0", "wlan1"].map((name) => ({ name, accept_unsigned: true })) },
      };
      const defaults = { signed: true, ipv4: family === 4, ipv6: family === 6 };
      const lab = await mixedChain(4, () => `IpVersion ${family}\n${lq("etx_ff")}`, {
        defaults,
        n2: open,
        n4: open,
      });
      await reaches(lab, "n1", lab.node("n4").address, 120_000);
      await waitFor(
        "a name from beyond olsrd, and clean links",
        async () => {
          const [routes, links] = await Promise.all(
            ["routes", "links"].map((name) => lab.view(lab.node("n2"), name)),
          );
          return (
            routes.some(({ name }) => name === "n4") &&
            links.every(({ etx, signed }) => etx === 1 && !signed)
          );
        },
        120_000,
      );
    },
  );

  test("our SmartGateway announcement is a default route to olsrd", async () => {
    const announce = [{ prefix: "0.0.0.0/0", uplink_kbit: 2000, downlink_kbit: 16_000 }];
    const lab = await mixedChain(3, () => lq("etx_ff"), { n2: { braid: { announce } } });
    expect(await hasRoute(lab, "n1", 4, "default")).toMatch(/via 198.18.[01].2 /);
  });

  test("SmartGateway's bandwidth is understood in both directions, and relayed", async () => {
    const announce = [{ prefix: "0.0.0.0/0", uplink_kbit: 2000, downlink_kbit: 16_000 }];
    const node = [
      { name: "n1", daemon: false },
      { name: "n4", daemon: false },
      { name: "n5", braid: { announce } },
    ];
    const lab = await buildLab(chain(5, { node }));
    const gateway = "Hna4 { 0.0.0.0/0 }\nSmartGatewaySpeed 3000 24000";
    for (const [name, more] of [
      ["n1", gateway],
      ["n4", "DebugLevel 3"],
    ]) {
      // olsrd insists on its tunnel device, which not every kernel offers. No tunnel is used here.
      await sh(
        lab,
        name,
        "ip link show tunl0 || ip link add tunl0 type veth; ip link set tunl0 up",
      );
      startOlsrd(
        lab,
        lab.node(name),
        `SmartGateway yes\nSmartGatewayUplink "ipv4"\n${more}`,
        QUICK,
      );
    }
    await sh(
      lab,
      "n5",
      "ip link show tunl0 || ip link add tunl0 type veth; ip link set tunl0 up; ip link set veth0 up || true",
    );
    await lab.startDaemons();
    const isTheirs = (route) =>
      route.node === "198.18.0.1" && route.uplink_kbit === 3000 && route.downlink_kbit === 24_000;
    await waitFor(
      "their bandwidth",
      async () => (await lab.view(lab.node("n2"), "routes")).some(isTheirs),
      120_000,
    );
    const table = () => readFileSync(lab.file(lab.node("n4"), "peer.log"), "utf8");
    await waitFor(
      "both in olsrd's table",
      () => /198.18.0.1 .*3000 +24000/.test(table()) && /198.18.0.5 .*2000 +16000/.test(table()),
      120_000,
    );
  });

  test("links to olsrd are measured by ping, bundled by their rates, and carry no labels", async () => {
    const link = [{ between: ["n1", "n2"], channel: 44, rate_mbit: 12 }];
    const lab = await buildLab(
      chain(2, {
        defaults: { channels: [36, 44] },
        link,
        node: [
          { name: "n1", daemon: false },
          { name: "n2", announce: ["0.0.0.0/0"] },
        ],
      }),
    );
    startOlsrd(lab, lab.node("n1"), lq("etx_ff"), QUICK);
    await lab.startDaemons();
    const isNear = (measured, real) => Math.abs(measured / real - 1) < 0.3;
    await waitFor(
      "the rates",
      async () => {
        const [fast, slow] = await lab.view(lab.node("n2"), "links");
        return isNear(fast.rate_mbit, 30.5) && isNear(slow.rate_mbit, 10) && slow.use === "active";
      },
      240_000,
    );
    await reaches(lab, "n1", "192.0.2.1");
    expect((await lab.view(lab.node("n2"), "labels")).every(({ out }) => out === null)).toBe(true);
  });

  test("an address that we give up is withdrawn from olsrd long before it would expire", async () => {
    const lab = await mixedChain(4, () => lq("etx_ff"));
    await hasRoute(lab, "n1", 4, "198.18.1.4");
    await sh(lab, "n4", "ip -4 address flush wlan1");
    await waitFor(
      "the route to go",
      async () => (await sh(lab, "n1", "ip route show exact 198.18.1.4")) === "",
      120_000,
    );
  });
});
