import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { execute, waitForBundles } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import {
  buildLab,
  bundledRoutes,
  hasRoot,
  kernelRoutes,
  reaches,
  sh,
  startLab,
} from "../support/lab.js";
import { chain, ring } from "../support/sim.js";

/** Well under the interval of the daemon's own audit, so only an event can explain a repair. */
const BY_EVENT_MS = 12_000;

const STATE = `ip -br link; ip -br address show scope global; ip route; ip -6 route show proto 69; tc qdisc; ip rule; ip neighbour show nud permanent
  cd /proc/sys/net; grep . ipv4/ip_forward ipv4/conf/*/rp_filter ipv4/conf/*/*_redirects ipv4/conf/*/forwarding ipv6/conf/*/forwarding ipv6/conf/*/accept_ra`;

describe.skipIf(!hasRoot)("in the kernel, braid", () => {
  test("restores whatever someone else removes or changes", async () => {
    const lab = await startLab(chain(3, { defaults: { channels: [36, 44], ipv6: true } }));
    await waitForBundles(lab, 2);
    // Both radios of both neighbours. A snapshot from before that would never come back.
    for (const family of [4, 6]) await bundledRoutes(lab, "n2", 4, family);
    const snapshot = () =>
      sh(
        lab,
        "n2",
        `ip route; ip -6 route show proto 69; ip neighbour show nud permanent | sort
      tc filter show dev wlan0 egress | grep -c braid
      for each in wlan0 braid0-path; do tc filter show dev $each ingress | grep -c braid; done; cat /proc/sys/net/ipv4/ip_forward`,
      );
    const before = await snapshot();
    for (const damage of [
      "ip route flush table main; ip -6 route flush proto 69",
      "ip route replace blackhole 198.18.0.3 metric 6980",
      "ip route replace 198.18.0.3 dev wlan0 metric 6980 proto 69; ip route add 203.0.113.0/24 dev wlan0 proto 69",
      "tc qdisc del dev wlan0 clsact; tc qdisc del dev braid0-path clsact",
      "ip neighbour flush dev wlan0 nud all; ip neighbour flush dev wlan1 nud all",
      "ip link set braid0 down",
      "ip link del braid0",
      "echo 0 > /proc/sys/net/ipv4/ip_forward",
    ]) {
      await sh(lab, "n2", damage);
      await waitFor(
        `the repair of: ${damage}`,
        async () => (await snapshot()) === before,
        BY_EVENT_MS,
      );
      await reaches(lab, "n1", "198.18.0.3");
      await reaches(lab, "n1", "2001:db8::3");
    }
  });

  test("picks up an interface that is missing at start, or deleted and made again, and addresses it", async () => {
    const node = [1, 2].map((n) => ({
      name: `n${n}`,
      braid: { interface: [{ name: "eth0", address: `198.19.0.${n}` }] },
    }));
    const lab = await startLab(chain(2, { node }));
    const state = async () => (await lab.status(lab.node("n1"))).interfaces[0].state;
    for (let round = 0; round < 2; round++) {
      await waitFor("the interface to be missed", async () => (await state()) === "missing");
      await sh(
        lab,
        "n1",
        `ip link add eth0 type veth peer name eth0 netns ${lab.namespace(lab.node("n2"))}`,
      );
      await reaches(lab, "n1", "198.19.0.2");
      expect(await state()).toBe("up");
      await sh(lab, "n1", "ip link del eth0");
    }
  });

  test("follows addresses as they come and go", async () => {
    const lab = await startLab(chain(3));
    await reaches(lab, "n1", "198.18.0.3");
    await sh(lab, "n3", "ip -4 address flush wlan0; ip address add 198.18.7.7 dev wlan0");
    await reaches(lab, "n1", "198.18.7.7");
    await waitFor("the old route to go", async () =>
      (await kernelRoutes(lab, "n1")).every(({ dst }) => dst !== "198.18.0.3"),
    );
    for (const n of [1, 2]) await sh(lab, `n${n}`, `ip address add 2001:db8::${n} dev wlan0`);
    await reaches(lab, "n1", "2001:db8::2");
  });

  test("replaces the default route without ever deleting it, and leaves the operator's own alone", async () => {
    const lab = await startLab(ring(5, { node: [{ name: "n3", announce: ["0.0.0.0/0"] }] }));
    const via = (gateway) =>
      waitFor(`a default route via ${gateway}`, async () =>
        (await kernelRoutes(lab, "n1")).some(
          (route) => route.dst === "default" && route.gateway === gateway,
        ),
      );
    await waitForBundles(lab, 1);
    await via("198.18.0.2");
    let events = "";
    lab
      .spawn(lab.node("n1"), ["ip", "-4", "monitor", "route"])
      .stdout.on("data", (text) => (events += text));
    await waitFor(
      "the monitor",
      async () =>
        (await sh(lab, "n1", "ip route add 192.0.2.0/24 dev lo; ip route del 192.0.2.0/24")) ===
          "" && events,
    );
    await sh(lab, "n1", "ip route add unreachable default metric 100");
    await lab.act({ action: "stop", node: "n2" });
    await via("198.18.0.5");
    await waitFor("the event", () => /^default via 198.18.0.5/m.test(events));
    expect(events).not.toMatch(/Deleted default/);
    expect(await sh(lab, "n1", "ip route show default")).toMatch(/^unreachable default metric 100/);
  });

  test("uses the configured table", async () => {
    const lab = await startLab(chain(3, { braid: { routing: { table: 1111 } } }));
    await waitFor("routes", async () => (await kernelRoutes(lab, "n1")).length === 2);
    expect((await kernelRoutes(lab, "n1")).map(({ table }) => table)).toEqual(["1111", "1111"]);
  });

  test.each(["stop", "crash"])(
    "changes only what it must, and after a %s leaves all as it found it",
    async (action) => {
      const lab = await buildLab(
        chain(2, {
          defaults: { ipv6: true },
          node: [{ name: "n1", braid: { node: { address: "198.18.9.9" } } }],
        }),
      );
      await sh(
        lab,
        "n1",
        `ip link add uplink type veth peer name far; ip route add 203.0.113.0/24 dev lo
      echo 1 > /proc/sys/net/ipv4/conf/all/rp_filter; echo 0 > /proc/sys/net/ipv4/conf/uplink/rp_filter; echo 0 > /proc/sys/net/ipv4/ip_forward`,
      );
      const before = await sh(lab, "n1", STATE);
      await lab.startDaemons();
      await reaches(lab, "n2", "198.18.9.9");
      expect(
        await sh(
          lab,
          "n1",
          "cd /proc/sys/net; cat ipv4/conf/uplink/rp_filter ipv6/conf/uplink/accept_ra",
        ),
      ).toBe("1\n2\n");
      expect((await execute(lab, lab.node("n1"), ["braid", "cleanup"])).stderr).toMatch(
        /already running/,
      );

      await lab.act({ action, node: "n1" });
      if (action === "crash") {
        expect(await kernelRoutes(lab, "n1")).not.toEqual([]);
        expect(await sh(lab, "n1", "braid cleanup")).toMatch(/removed \d routes?/);
      }
      expect(await sh(lab, "n1", STATE)).toBe(before);
      expect(existsSync(lab.file(lab.node("n1"), "braid.sock"))).toBe(false);
    },
  );

  test("keeps a neighbour's routes on one radio while its link is silent or the daemon restarts, and moves them when that radio goes", async () => {
    const lab = await startLab(chain(2, { defaults: { channels: [36, 44] } }));
    await waitForBundles(lab, 2);
    const devices = async () => [
      ...new Set((await bundledRoutes(lab, "n1", 2)).map(({ dev }) => dev)),
    ];
    const [radio] = await devices();
    const pinger = lab.spawn(lab.node("n1"), [
      "ping",
      "-q",
      "-i",
      "0.02",
      "-w",
      "120",
      "198.18.0.2",
    ]);
    await lab.act({ action: "cut", channel: radio === "wlan0" ? 36 : 44 });
    await waitForBundles(lab, 1);
    await sh(lab, "n1", "ping -c 1 -w 20 198.18.0.2");
    expect(await devices()).toEqual([radio]);

    await lab.act({ action: "crash", node: "n1" });
    await lab.act({ action: "start", node: "n1" });
    await waitFor(
      "the new daemon's own routes",
      async () => (await lab.status(lab.node("n1"))).uptime_s > 4,
    );
    await waitForBundles(lab, 1);
    expect(await devices()).toEqual([radio]);

    pinger.kill();
    await sh(lab, "n1", `ip link set ${radio} down`);
    await reaches(lab, "n1", "198.18.0.2", BY_EVENT_MS);
    expect((await kernelRoutes(lab, "n1")).map(({ dev }) => dev)).not.toContain(radio);
  });

  test("leaves the operator's own static neighbour entry in place", async () => {
    const lab = await buildLab(chain(2));
    const { mac } = lab.node("n2").radios[0];
    await sh(lab, "n1", `ip neighbour add 198.18.0.2 lladdr ${mac} dev wlan0`);
    const before = await sh(lab, "n1", "ip neighbour show nud permanent");
    await lab.startDaemons();
    await waitForBundles(lab, 1);
    await reaches(lab, "n1", "198.18.0.2");
    await lab.act({ action: "stop", node: "n1" });
    expect(await sh(lab, "n1", "ip neighbour show nud permanent")).toBe(before);
  });

  test("shares a qdisc with someone else's filter, and leaves that behind", async () => {
    const lab = await buildLab(chain(2));
    await sh(
      lab,
      "n1",
      "tc qdisc add dev wlan0 clsact; tc filter add dev wlan0 egress prio 5 u32 match u32 0 0",
    );
    await lab.startDaemons();
    await reaches(lab, "n1", "198.18.0.2");
    await lab.act({ action: "stop", node: "n1" });
    expect(
      await sh(lab, "n1", "tc filter show dev wlan0 ingress; tc filter show dev wlan0 egress"),
    ).toMatch(/^filter protocol all pref 5 u32/);
  });
});
