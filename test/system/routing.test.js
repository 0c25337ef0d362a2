import { describe, expect, test } from "vitest";
import { throughputMbit, waitForBundles, waitForRoutes } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { buildLab, hasRoot, kernelRoutes, logOf, reaches, sh, startLab } from "../support/lab.js";
import { chain, grid } from "../support/sim.js";

describe.skipIf(!hasRoot)("real daemons", () => {
  test("keep a denied prefix and a denied gateway out of the kernel", async () => {
    const filter = { deny_prefixes: ["10.9.0.0/16"], deny_gateways: ["198.18.0.2"] };
    const node = [
      { name: "n1", braid: { filter } },
      { name: "n2", announce: ["0.0.0.0/0", "10.1.0.0/16", "10.9.2.0/24"] },
    ];
    const lab = await startLab(chain(3, { node }));
    const routes = async (name) => (await kernelRoutes(lab, name)).map(({ dst }) => dst);
    const denied = ["10.9.2.0/24", "default"];
    await waitFor("all of it on the node without a filter", async () => {
      const found = await routes("n3");
      return denied.every((route) => found.includes(route));
    });
    await waitFor("the accepted prefix", async () => (await routes("n1")).includes("10.1.0.0/16"));
    expect((await routes("n1")).filter((route) => denied.includes(route))).toEqual([]);
  });

  test.each(["198.18.0.3", "2001:db8::3"])(
    "carry one TCP flow to %s over all radios, with the relay's daemon frozen",
    async (address) => {
      const lab = await startLab(chain(3, { defaults: { channels: [36, 44, 149], ipv6: true } }));
      await waitForBundles(lab, 3);
      const relay = lab.node("n2");
      const flow = () =>
        throughputMbit(lab, { from: lab.node("n1"), to: lab.node("n3"), seconds: 1, address });
      const sent = async () =>
        (await lab.view(relay, "bundles"))
          .find(({ neighbour }) => neighbour === address)
          .links.map(({ sent_bytes }) => sent_bytes);
      await waitFor("a frozen relay to use all three links", async () => {
        // On a busy machine a link may first look late, and only traffic has it measured again.
        await flow();
        const before = await sent();
        process.kill(lab.daemonPid(relay), "SIGSTOP");
        await flow().finally(() => process.kill(lab.daemonPid(relay), "SIGCONT"));
        const added = (await sent()).map((total, index) => total - before[index]);
        return added.length === 3 && Math.min(...added) > 100_000;
      });

      const [device] = JSON.parse(await sh(lab, "n3", "ip -json -stats link show braid0"));
      expect(device.stats64.rx.packets).toBe(0);
    },
  );

  test("route a 4×4 grid end to end, and log no warning", async () => {
    const lab = await startLab(grid(4));
    await waitForRoutes(lab);
    await reaches(lab, "n1", "198.18.0.16");
    await reaches(lab, "n13", "198.18.0.4");
    expect(logOf(lab, "n6").filter(({ level }) => level !== "info")).toEqual([]);
  });

  test("say why when BPF is out of reach, and use plain routes beside bundling neighbours", async () => {
    const lab = await startLab(
      chain(3, {
        defaults: { channels: [36, 44], ipv6: true },
        node: [{ name: "n2", daemon: false }],
      }),
    );
    await lab.startDaemon(lab.node("n2"), ["setpriv", "--bounding-set=-bpf,-sys_admin"]);
    for (const address of ["198.18.0.3", "198.18.1.3", "2001:db8::3", "2001:db8:1::3"])
      await reaches(lab, "n1", address);
    expect((await lab.status(lab.node("n2"))).packet_path).toEqual({
      active: false,
      reason: expect.stringMatching(/CAP_BPF/),
    });
    expect(logOf(lab, "n2").filter(({ cause }) => /CAP_BPF/.test(cause))).toHaveLength(1);
    expect((await kernelRoutes(lab, "n2")).every(({ dev }) => dev.startsWith("wlan"))).toBe(true);
    expect(await sh(lab, "n2", "ip link")).not.toContain("braid0");
  });

  test.each([true, false])(
    "work on shared subnets with link-local-only and small-MTU radios (packet path %s)",
    async (packet_path) => {
      const node = [1, 2, 3].map((n) => ({
        name: `n${n}`,
        braid: { node: { address6: `2001:db8:9::${n}` } },
      }));
      const lab = await buildLab(
        chain(3, {
          defaults: { channels: [36, 44] },
          braid: { forwarding: { packet_path } },
          node,
        }),
      );
      for (const n of [1, 2, 3]) {
        await sh(
          lab,
          `n${n}`,
          `ip -4 address flush wlan0; ip address add 198.18.0.${n}/24 dev wlan0; ip address add 2001:db8::${n}/64 dev wlan0 nodad`,
        );
      }
      for (const name of ["n2", "n3"]) await sh(lab, name, "ip link set wlan1 mtu 1300");
      await lab.startDaemons();
      await waitForBundles(lab, packet_path ? 2 : 1);
      await waitFor(
        "both links in IPv6",
        async () => (await lab.view(lab.node("n1"), "links")).filter(({ etx }) => etx).length === 4,
      );
      for (const address of ["198.18.0.3", "2001:db8:9::3", "2001:db8::3"]) {
        await reaches(lab, "n1", address);
        await waitFor(`full-size packets to ${address}`, () =>
          sh(lab, "n3", `ping -q -c 6 -i 0.05 -w 2 -s 1450 ${address.replace(/3$/, "1")}`),
        );
      }
    },
  );

  test("count malformed packets and go on", async () => {
    const lab = await startLab(chain(2));
    await reaches(lab, "n1", "198.18.0.2");
    const script = `const s = require("dgram").createSocket("udp4");
      for (const size of [0, 3, 17, 1400, 9000]) s.send(Buffer.alloc(size, 7), 698, "198.18.0.2");
      setTimeout(() => s.close(), 500);`;
    await sh(lab, "n1", `node --input-type=commonjs -e '${script}'`);
    await waitFor(
      "the count",
      async () => (await lab.status(lab.node("n2"))).control_traffic.malformed_packets === 5,
    );
    await reaches(lab, "n1", "198.18.0.2");
  });
});
