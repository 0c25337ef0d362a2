import { describe, expect, test } from "vitest";
import { ip } from "../../lab/netns/namespaces.ts";
import { execute } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { buildLab, hasRoot, kernelRoutes, reaches, sh, startLab } from "../support/lab.js";
import { chain } from "../support/sim.js";

const hasDefault = (lab, wanted, family = 4) =>
  waitFor(
    `the default route to ${wanted ? "come" : "go"}`,
    async () =>
      (await kernelRoutes(lab, "n1", family)).some(({ dst }) => dst === "default") === wanted,
  );
const withGateway = (gateway) =>
  chain(2, {
    defaults: { ipv6: true },
    node: [{ name: "n2", announce: ["0.0.0.0/0", "::/0"], braid: { gateway } }],
  });
const inInternet = (lab, line) =>
  sh(lab, "n2", `ip netns exec ${lab.internetOf(lab.node("n2"))} sh -c '${line}'`);

describe.skipIf(!hasRoot)("a gateway", () => {
  test("withdraws while its uplink has no carrier, answers nothing or has no route", async () => {
    const lab = await startLab(withGateway({}));
    for (const [state, reason] of [
      ["down", /no carrier/],
      ["silent", /does not answer/],
    ]) {
      for (const family of [4, 6]) await hasDefault(lab, true, family);
      await lab.act({ action: "uplink", node: "n2", state });
      for (const family of [4, 6]) await hasDefault(lab, false, family);
      expect((await lab.view(lab.node("n2"), "gateways"))[0]).toMatchObject({
        state: "withdrawn",
        reason: expect.stringMatching(reason),
      });
      await lab.act({ action: "uplink", node: "n2", state: "up" });
    }
    await reaches(lab, "n1", "192.0.2.1");
    await sh(lab, "n2", "ip route del default");
    await hasDefault(lab, false);
    expect(await sh(lab, "n2", "braid status")).toMatch(
      /not announcing the IPv4 gateway: the system has no default/,
    );
  });

  test("whose next hop ignores pings is judged by ARP", async () => {
    const lab = await buildLab(withGateway({}));
    await inInternet(lab, "echo 1 > /proc/sys/net/ipv4/icmp_echo_ignore_all");
    await lab.startDaemons();
    for (const [state, isThere] of [
      ["up", true],
      ["silent", false],
      ["up", true],
    ]) {
      await lab.act({ action: "uplink", node: "n2", state });
      await hasDefault(lab, isThere);
    }
  });

  test("with check_hosts withdraws when nothing beyond the next hop answers", async () => {
    const lab = await buildLab(withGateway({ check_hosts: ["198.51.100.1", "198.51.100.2"] }));
    const internet = lab.internetOf(lab.node("n2"));
    ip(["address add 198.51.100.2 dev lo"], internet);
    await lab.startDaemons();
    await hasDefault(lab, true);
    ip(["address del 198.51.100.2/32 dev lo"], internet);
    await hasDefault(lab, false);
  });

  test("does not get back, from a node, packets for a network that the node announces and lacks", async () => {
    const lab = await startLab(
      chain(2, {
        node: [
          { name: "n1", announce: ["203.0.113.0/24"] },
          { name: "n2", announce: ["0.0.0.0/0"] },
        ],
      }),
    );
    await reaches(lab, "n1", "192.0.2.1");
    await waitFor("the network", async () =>
      (await kernelRoutes(lab, "n2")).some(({ dst }) => dst === "203.0.113.0/24"),
    );
    const { stdout } = await execute(lab, lab.node("n2"), [
      "ping",
      "-c",
      "1",
      "-W",
      "1",
      "203.0.113.5",
    ]);
    expect(stdout).toMatch(/0 received, 100% packet loss/);
  });
});
