import { describe, expect, test } from "vitest";
import { execute, throughputMbit, waitForBundles, waitForRoutes } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { capture, labelOf } from "../support/frames.js";
import {
  buildLab,
  expectSoon,
  hasRoot,
  kernelRoutes,
  logOf,
  reaches,
  sh,
  startLab,
  waitForLabels,
} from "../support/lab.js";
import { chain, ring } from "../support/sim.js";

const INTERNET = { 4: "192.0.2.1", 6: "2001:db8:ffff::1" };
const gateway = (name) => ({ name, announce: ["0.0.0.0/0", "::/0"] });
const forwarded = async (lab, node) =>
  Number(await sh(lab, node, "awk '/^Ip: [0-9]/ { print $7 }' /proc/net/snmp"));
const packetsTo = async (lab, node, endpoint) =>
  (await lab.view(lab.node(node), "labels")).find(({ destination }) => destination === endpoint)
    .packets;

async function labelledChain(more) {
  const lab = await startLab(
    chain(4, { defaults: { ipv6: true }, node: [gateway("n4")], ...more }),
  );
  await waitForLabels(lab, ["n1", "n2", "n3"], ["198.18.0.4", "2001:db8::4"]);
  await waitForLabels(lab, ["n2", "n3", "n4"], ["198.18.0.1", "2001:db8::1"]);
  return lab;
}

describe.skipIf(!hasRoot)("labels", () => {
  test("carry gateway traffic both ways past the IP stacks of relays that ask for it, and other traffic not", async () => {
    const lab = await labelledChain({ braid: { labels: { bypass_firewall: true } } });
    const frames = await capture(lab, "n3", "wlan0");
    const endpoints = ["198.18.0.4", "198.18.0.1", "2001:db8::4", "2001:db8::1"];
    const switched = () => Promise.all(endpoints.map((endpoint) => packetsTo(lab, "n2", endpoint)));
    // Packets fall back on IP while a label, or a link's test for tags, is still to come.
    await expectSoon("pings that go by label", async () => {
      const [before, byIp] = [await switched(), await forwarded(lab, "n2")];
      frames.length = 0;
      for (const [family, address] of Object.entries(INTERNET)) {
        await sh(
          lab,
          "n1",
          `ping -${family} -q -c 50 -i 0.01 -w 30 -M do -s ${family === "4" ? 1472 : 1452} ${address}`,
        );
      }
      for (const [place, packets] of (await switched()).entries())
        expect(packets - before[place]).toBeGreaterThanOrEqual(50);
      expect((await forwarded(lab, "n2")) - byIp).toBeLessThan(20);
    });
    await expectSoon("tcpdump to hand them over", () =>
      expect(
        frames.filter((frame) => frame.length === 1518 && labelOf(frame)).length,
      ).toBeGreaterThanOrEqual(190),
    );
    const byIp = await forwarded(lab, "n2");
    await sh(lab, "n1", "ping -q -c 50 -i 0.01 -w 30 198.18.0.3");
    expect((await forwarded(lab, "n2")) - byIp).toBeGreaterThanOrEqual(100);
    expect(await sh(lab, "n2", "braid show labels")).toMatch(/\d+ +swap +\d+ +198.18.0.4 +n4/);
  });

  test.each([false, true])(
    "let traceroute see every hop (past the firewall: %s)",
    async (bypass_firewall) => {
      const lab = await labelledChain({ braid: { labels: { bypass_firewall } } });
      for (const [family, prefix] of [
        [4, "198.18.0."],
        [6, "2001:db8::"],
      ]) {
        await waitFor("a whole trace", async () => {
          const hops = (
            await sh(lab, "n1", `traceroute -${family} -n -q 1 -w 1 -m 6 ${INTERNET[family]}`)
          ).match(/(?<=^ \d {2})\S+/gm);
          return (
            hops.join() === [`${prefix}2`, `${prefix}3`, `${prefix}4`, INTERNET[family]].join()
          );
        });
      }
    },
  );

  test("hand an oversize packet to the relay's stack, which tells the sender", async () => {
    const node = [
      { name: "n1", channels: [36] },
      { name: "n2", channels: [36, 44] },
      { ...gateway("n3"), channels: [44] },
    ];
    const braid = { labels: { bypass_firewall: true } };
    const lab = await buildLab(chain(3, { defaults: { ipv6: true }, node, braid }));
    await sh(lab, "n2", "ip link set wlan1 mtu 1400");
    await sh(lab, "n3", "ip link set wlan0 mtu 1400");
    await lab.startDaemons();
    await waitForLabels(lab, ["n1", "n2"], ["198.18.0.3", "2001:db8::3"]);
    for (const address of Object.values(INTERNET)) {
      await expectSoon("the relay's complaint", async () => {
        const { stdout } = await execute(lab, lab.node("n1"), [
          "ping",
          "-c",
          "1",
          "-W",
          "5",
          "-M",
          "do",
          "-s",
          "1440",
          address,
        ]);
        expect(stdout).toMatch(/mtu ?= ?1400/);
      });
      await sh(lab, "n1", `ping -c 1 -w 20 -s 1440 ${address}`);
    }
  });

  test("keep a flow on its gateway when a better one appears, and move it when its own fails", async () => {
    const node = [
      { name: "n1", announce: ["0.0.0.0/0"] },
      { name: "n6", announce: ["0.0.0.0/0"] },
    ];
    const lab = await buildLab(chain(6, { node }));
    await lab.act({ action: "uplink", node: "n1", state: "down" });
    await lab.startDaemons();
    await waitForLabels(lab, ["n2", "n3", "n4", "n5"], ["198.18.0.6"]);
    const n2 = lab.node("n2");
    const flow = async () =>
      (await lab.view(n2, "flows")).find(
        ({ protocol, destination }) => protocol === "icmp" && destination === INTERNET[4],
      );
    const inUse = (address) =>
      waitFor(`the gateway ${address}`, async () =>
        (await lab.view(n2, "gateways")).some(
          (row) => row.address === address && row.state === "in use",
        ),
      );
    lab.spawn(n2, ["ping", "-q", "-i", "0.02", "-w", "200", INTERNET[4]]);
    await waitFor("the flow", async () => (await flow())?.gateway === "198.18.0.6");

    await lab.act({ action: "uplink", node: "n1", state: "up" });
    await inUse("198.18.0.1");
    await waitFor("the new route", async () =>
      (await kernelRoutes(lab, "n2")).some(
        ({ dst, gateway: via }) => dst === "default" && via === "198.18.0.1",
      ),
    );
    const before = await packetsTo(lab, "n5", "198.18.0.6");
    await waitFor(
      "the old flow to go on",
      async () => (await packetsTo(lab, "n5", "198.18.0.6")) > before + 50,
    );
    await sh(
      lab,
      "n2",
      `node -e 'const s = require("dgram").createSocket("udp4"); s.send("x", 9, "${INTERNET[4]}", () => s.close())'`,
    );
    expect(
      (await lab.view(n2, "flows")).find(({ destination_port }) => destination_port === 9).gateway,
    ).toBe("198.18.0.1");

    await lab.act({ action: "uplink", node: "n6", state: "down" });
    await waitFor("the flow to move", async () => (await flow()).gateway === "198.18.0.1");
  });

  test("follow a static path against the route, and fall back on IP when a step of it is gone", async () => {
    const step = (name, entry) => ({ name, braid: { labels: { static: [entry] } } });
    const node = [
      step("n1", { prefix: "198.18.0.2/32", via: "198.18.0.5", out: 20 }),
      step("n5", { in: 20, via: "198.18.0.4", out: 21 }),
      step("n4", { in: 21, via: "198.18.0.3", out: 22 }),
      step("n3", { in: 22, via: "198.18.0.2" }),
    ];
    const lab = await startLab(ring(5, { node }));
    const steps = (name) => lab.view(lab.node(name), "labels");
    for (const { name } of node)
      await waitFor(`the step at ${name}`, async () => (await steps(name)).length === 1);
    await waitForRoutes(lab);
    await sh(lab, "n1", "ping -q -c 20 -i 0.01 -w 30 198.18.0.2");
    expect(await steps("n1")).toMatchObject([{ action: "push", out: 20, static: true }]);
    expect((await steps("n3"))[0].packets).toBeGreaterThanOrEqual(20);

    // n5's route to n2 leads back through n1, which must not send the packet round again.
    await lab.act({ action: "stop", node: "n4" });
    await waitFor("the step to go", async () => (await steps("n5")).length === 0);
    await reaches(lab, "n1", "198.18.0.2");
  });

  test("are kept off a link that drops tagged frames", async () => {
    const lab = await startLab(
      chain(3, { node: [gateway("n3")], link: [{ between: ["n2", "n3"], largest_frame: 1514 }] }),
    );
    await waitFor("the warning", () =>
      logOf(lab, "n2").some(({ msg }) => /drops full-size 802.1ad frames/.test(msg)),
    );
    await waitForLabels(lab, ["n1"], ["198.18.0.3"]);
    await sh(lab, "n1", `ping -q -c 5 -i 0.05 -w 20 -s 1472 -M do ${INTERNET[4]}`);
    expect(
      (await lab.view(lab.node("n2"), "labels")).find(
        ({ destination }) => destination === "198.18.0.3",
      ).action,
    ).toBe("pop");
  });

  test("can be turned off on one relay, which then forwards by IP", async () => {
    const lab = await startLab(
      chain(4, {
        node: [
          { name: "n4", announce: ["0.0.0.0/0"] },
          { name: "n2", braid: { labels: { enabled: false } } },
        ],
      }),
    );
    await waitForLabels(lab, ["n3"], ["198.18.0.4"]);
    await reaches(lab, "n1", INTERNET[4]);
    await sh(lab, "n1", `ping -q -c 20 -i 0.01 -w 30 ${INTERNET[4]}`);
    expect(await forwarded(lab, "n2")).toBeGreaterThanOrEqual(40);
    expect(await lab.view(lab.node("n2"), "labels")).toEqual([]);
  });

  test("split what a relay's driver has merged, over both links", async () => {
    const wires = (sides, n) =>
      sides.flatMap((side) =>
        [0, 1].map((lane) => ({
          name: `${side}${lane}`,
          address: `198.19.${side === "east" ? 2 + lane : lane}.${n}`,
        })),
      );
    const node = [["east"], ["west", "east"], ["west"]].map((sides, index) => ({
      name: `n${index + 1}`,
      announce: index === 2 ? ["0.0.0.0/0"] : [],
      braid: {
        node: { address: `198.18.0.${index + 1}` },
        interface: wires(sides, index + 1),
        labels: { bypass_firewall: true },
        forwarding: { scheduler: index === 0 ? "flow_hash" : "round_robin" },
      },
    }));
    const lab = await buildLab({ node });
    for (const [here, there] of [
      ["n1", "n2"],
      ["n2", "n3"],
    ]) {
      for (const lane of [0, 1])
        await sh(
          lab,
          here,
          `ip link add east${lane} type veth peer name west${lane} netns ${lab.namespace(lab.node(there))}`,
        );
    }
    for (const lane of [0, 1]) {
      await sh(lab, "n1", `ethtool -K east${lane} tso off`);
      await sh(
        lab,
        "n2",
        `ethtool -K west${lane} gro on; echo 200000 > /sys/class/net/west${lane}/gro_flush_timeout`,
      );
    }
    await lab.startDaemons();
    await waitForBundles(lab, 2);
    await waitForLabels(lab, ["n1", "n2"], ["198.18.0.3"]);
    const merged = await Promise.all(
      [0, 1].map((lane) => capture(lab, "n2", `west${lane}`, "greater 2000")),
    );
    const leaked = await Promise.all(
      [0, 1].map((lane) => capture(lab, "n3", `west${lane}`, "greater 2000")),
    );
    // Packets fall back on IP while a label, or a link's test for tags, is still to come.
    await waitFor("a transfer that goes by label", async () => {
      const before = await forwarded(lab, "n2");
      const flow = {
        from: lab.node("n1"),
        to: lab.node("n3"),
        seconds: 1,
        flags: ["-b", "50M", "-C", "cubic"],
      };
      return (await throughputMbit(lab, flow)) > 1 && (await forwarded(lab, "n2")) - before < 50;
    });
    expect(merged.flat().length).toBeGreaterThan(0);
    expect(leaked.flat()).toEqual([]);
  });
});
