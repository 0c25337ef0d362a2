// Rules that name a radio, and the rules of a relay, see the mesh's traffic.
import { writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { waitForBundles, waitForRoutes } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { table } from "../support/firewall.js";
import {
  buildLab,
  bundledRoutes,
  hasRoot,
  kernelRoutes,
  sh,
  startLab,
  waitForLabels,
} from "../support/lab.js";
import {
  addHost,
  answered,
  connectTo,
  counted,
  doctor,
  echoes,
  internetOf,
  setFirewall,
  startEcho,
  switched,
} from "../support/services.js";
import { chain } from "../support/sim.js";

const [N1, N2, N3, N4] = [1, 2, 3, 4].map((number) => `198.18.0.${number}`);
const INTERNET = "192.0.2.1";
const TWO_RADIOS = { defaults: { channels: [36, 44] } };
const SUBNET = "203.0.113";

const gateway = (name) => ({ name, announce: ["0.0.0.0/0"] });
const withSubnet = (name) => ({ name, announce: [`${SUBNET}.0/24`] });
const permissive = (chains) => table(chains, "", "accept");

function waitForRoute(lab, node, destination) {
  return waitFor(`the route of ${node} to ${destination}`, async () =>
    (await kernelRoutes(lab, node)).find(({ dst }) => dst === destination),
  );
}

/** A guest behind n1, whose traffic to the gateway n4 is labelled in both directions. */
async function guestLab(...nodes) {
  const lab = await startLab(chain(4, { node: [withSubnet("n1"), gateway("n4"), ...nodes] }));
  const guest = addHost(lab, "n1", "guest", SUBNET);
  await waitForLabels(lab, ["n1", "n2", "n3"], [N4]);
  await waitForLabels(lab, ["n2", "n3", "n4"], [N1]);
  await waitForRoute(lab, "n1", "default");
  await waitForRoute(lab, "n4", `${SUBNET}.0/24`);
  return { lab, guest };
}

describe.skipIf(!hasRoot)("a rule that names a radio", () => {
  test("admits SSH after the first start", async () => {
    const lab = await buildLab(chain(2));
    const input = "iifname wlan0 udp dport 698 accept; iifname wlan0 tcp dport 22 accept";
    await setFirewall(lab, "n2", table({ input }));
    for (const port of [22, 23]) await startEcho(lab, "n2", port);
    await lab.startDaemons();
    for (const node of ["n1", "n2"]) await bundledRoutes(lab, node, 1);

    expect(await echoes(lab, "n1", N2, 22)).toBe(true);
    expect(await echoes(lab, "n1", N2, 23, 1, 1000)).toBe(false);
    expect((await doctor(lab, "n2")).findings.map(({ check }) => check)).not.toContain("firewall");
  });

  test("keeps the mesh off a private line, as a policy rule", async () => {
    const lab = await startLab(chain(2, { ...TWO_RADIOS, node: [withSubnet("n2")] }));
    addHost(lab, "n2", "line", SUBNET);
    await waitForBundles(lab, 2);
    await waitForRoute(lab, "n1", `${SUBNET}.0/24`);
    expect(await answered(lab, "n1", `${SUBNET}.2`)).toBe(30);

    await sh(lab, "n2", "ip rule add iif wlan0 unreachable; ip rule add iif wlan1 unreachable");
    expect(await answered(lab, "n1", `${SUBNET}.2`)).toBe(0);
    expect(await answered(lab, "n2", `${SUBNET}.2`)).toBe(30);
    expect(await answered(lab, "n1", N2)).toBe(30);
  });

  test("masquerades a LAN, whose connection outlives the link that its route names", async () => {
    const lab = await buildLab(chain(3, TWO_RADIOS));
    const host = addHost(lab, "n1", "lan", SUBNET);
    await setFirewall(
      lab,
      "n1",
      table({ postrouting: `ip saddr ${SUBNET}.0/24 oifname { wlan0, wlan1 } masquerade` }),
    );
    const clients = await startEcho(lab, "n3", 7);
    await lab.startDaemons();
    await waitForBundles(lab, 2);
    await bundledRoutes(lab, "n1", 4);
    const { dev } = await waitForRoute(lab, "n1", N3);
    const radio = lab.node("n1").radios.find(({ name }) => name === dev);
    const connection = connectTo(lab, host, N3, 7);
    expect(await connection.echo()).toBe(true);
    expect(clients).toEqual(radio.addresses);

    await lab.act({ action: "cut", between: ["n1", "n2"], channel: radio.channel });
    expect(await connection.echo()).toBe(true);
    await waitFor("OLSR to give the link up", async () =>
      (await lab.view(lab.node("n1"), "links")).every(
        (link) => link.interface !== dev || link.status !== "symmetric",
      ),
    );
    expect(await connection.echo()).toBe(true);
    expect(await waitForRoute(lab, "n1", N3)).toMatchObject({ dev });
  });
});

describe.skipIf(!hasRoot)("a relay's firewall", () => {
  test("drops a guest subnet in either direction, labelled or not", async () => {
    const { lab, guest } = await guestLab();
    const before = await Promise.all([N1, N4].map((endpoint) => switched(lab, "n2", endpoint)));
    expect(await answered(lab, guest, INTERNET)).toBe(30);
    for (const [index, endpoint] of [N1, N4].entries())
      expect((await switched(lab, "n2", endpoint)) - before[index]).toBeGreaterThanOrEqual(30);

    for (const field of ["saddr", "daddr"]) {
      const forward = `ip ${field} ${SUBNET}.0/24 counter drop comment "guests"`;
      await setFirewall(lab, "n2", permissive({ forward }));
      expect(await answered(lab, guest, INTERNET)).toBe(0);
      expect(await answered(lab, guest, N3)).toBe(0);
      expect(await counted(lab, "n2", "guests")).toBe(60);
      expect(await answered(lab, "n1", INTERNET)).toBe(30);
    }
  });

  test("is passed by labelled packets with bypass_firewall, and the doctor says so", async () => {
    const { lab, guest } = await guestLab({
      name: "n2",
      braid: { labels: { bypass_firewall: true } },
    });
    await setFirewall(lab, "n2", permissive({ forward: `ip saddr ${SUBNET}.0/24 drop` }));
    expect(await answered(lab, guest, INTERNET)).toBe(30);
    expect(await answered(lab, guest, N3)).toBe(0);
    expect((await doctor(lab, "n2")).findings).toContainEqual(
      expect.objectContaining({ text: expect.stringMatching(/forward does not see the labelled/) }),
    );
  });

  const leafWith = (braid) => ({ node: [gateway("n4"), { name: "n1", braid }] });

  test.each([
    [
      "a link drops tags",
      { node: [gateway("n4")], link: [{ between: ["n1", "n2"], largest_frame: 1514 }] },
    ],
    ["a leaf has labels off", leafWith({ labels: { enabled: false } })],
    ["a leaf has the packet path off", leafWith({ forwarding: { packet_path: false } })],
  ])("that drops invalid packets passes TCP where %s", async (_, scenario) => {
    const lab = await buildLab(chain(4, scenario));
    const forward = 'ct state invalid counter drop comment "invalid"; counter comment "valid"';
    for (const relay of ["n2", "n3"]) await setFirewall(lab, relay, permissive({ forward }));
    await startEcho(lab, internetOf(lab, "n4"), 7);
    await lab.startDaemons();
    await waitForRoutes(lab);
    await waitForRoute(lab, "n1", "default");
    await waitForLabels(lab, ["n2", "n3"], [N4]);
    await waitFor("each link's test for tags", async () =>
      (await lab.view(lab.node("n3"), "links")).every(({ passes_tags }) => passes_tags),
    );

    expect(await connectTo(lab, "n1", INTERNET, 7).echo()).toBe(true);
    for (const relay of ["n2", "n3"]) {
      expect(await counted(lab, relay, "invalid")).toBe(0);
      expect(await counted(lab, relay, "valid")).toBeGreaterThan(20);
    }
  });
});

describe.skipIf(!hasRoot)("a spare router without the key, with a neighbour's address", () => {
  test.each(["before", "after"])("receives nothing if it starts %s the mesh", async (when) => {
    const lab = await buildLab({
      defaults: { signed: true },
      node: [{ name: "n1" }, { name: "n2" }, { name: "spare", daemon: false }],
      link: [{ between: ["n1", "n2"] }, { between: ["n1", "spare"] }],
    });
    await sh(lab, "spare", `ip -4 address flush dev wlan0; ip address add ${N2} dev wlan0`);
    const spareConfig = '[[interface]]\nname = "wlan0"\n';
    writeFileSync(lab.file(lab.node("spare"), "braid.toml"), spareConfig);
    await setFirewall(
      lab,
      "spare",
      table({ prerouting: 'icmp type echo-request counter comment "pings"' }),
    );
    const startSpare = () => lab.startDaemon(lab.node("spare"));
    if (when === "before") await startSpare();
    await lab.startDaemons();
    await bundledRoutes(lab, "n1", 1);
    await startSpare();
    await waitFor(
      "n1 to hear the spare",
      async () => (await lab.status(lab.node("n1"))).control_traffic.unsigned_packets > 0,
    );

    const answers = await answered(lab, "n1", N2, 300);
    expect(await counted(lab, "spare", "pings")).toBe(0);
    expect(answers).toBe(300);
  });
});

describe.skipIf(!hasRoot)("a flow to a gateway", () => {
  test("keeps it across a relay that has a default route, and one that gets one", async () => {
    const lab = await buildLab(chain(4, { node: [gateway("n2"), gateway("n4")] }));
    await lab.act({ action: "uplink", node: "n2", state: "down" });
    addHost(lab, "n3", "line", SUBNET);
    await sh(lab, "n3", `ip route add default via ${SUBNET}.2`);
    const [near, far] = await Promise.all(
      ["n2", "n4"].map((node) => startEcho(lab, internetOf(lab, node), 7)),
    );
    await lab.startDaemons();
    await waitForLabels(lab, ["n1", "n2", "n3"], [N4]);
    await waitForRoutes(lab);
    await waitForRoute(lab, "n1", "default");
    const connection = connectTo(lab, "n1", INTERNET, 7);
    expect(await connection.echo()).toBe(true);

    await lab.act({ action: "uplink", node: "n2", state: "up" });
    expect(await connection.echo()).toBe(true);
    await waitFor("n1 to prefer the nearer gateway", async () =>
      (await lab.view(lab.node("n1"), "gateways")).some(
        ({ address, state }) => address === N2 && state === "in use",
      ),
    );
    expect(await connection.echo()).toBe(true);
    expect(await echoes(lab, "n1", INTERNET, 7)).toBe(true);
    expect({ near, far }).toEqual({ near: [N1], far: [N1] });
  });
});
