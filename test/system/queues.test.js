import { describe, expect, test } from "vitest";
import { throughputMbit, waitForBundles } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { capture, labelOf } from "../support/frames.js";
import {
  buildLab,
  bundledRoutes,
  hasRoot,
  logOf,
  reaches,
  sh,
  startLab,
  waitForLabels,
} from "../support/lab.js";
import { chain } from "../support/sim.js";

const queues = (lab) => lab.view(lab.node("n1"), "queues");

/** Until the test ends. Resolves once the queue of that class overflows. */
async function flood(lab, mbit, name, dscp, port) {
  lab.spawn(lab.node("n2"), ["iperf3", "-s", "-1", "-p", String(port)], { stdio: "ignore" });
  await waitFor("iperf3", () => sh(lab, "n2", `ss -Hltn sport = :${port}`));
  lab.spawn(
    lab.node("n1"),
    [
      "iperf3",
      "-c",
      "198.18.0.2",
      "-p",
      String(port),
      "-u",
      "-b",
      `${mbit}M`,
      "-l",
      "1400",
      "--dscp",
      String(dscp),
      "-t",
      "600",
    ],
    { stdio: "ignore" },
  );
  await waitFor(`${name} to overflow`, async () =>
    (await queues(lab)).some((queue) => queue.class === name && queue.drops > 0),
  );
}

/** Gives n1 the chain `netdev t c`, which sees all that leaves its radio. */
async function watchEgress(lab) {
  // Netfilter skips what tc has redirected, so the packets are counted one device further down.
  const [{ addr_info }] = JSON.parse(await sh(lab, "n1", "ip -j -4 address show dev wlan0"));
  const steps = [
    "ip link set wlan0 down",
    "ip address flush dev wlan0",
    "ip link set wlan0 name lower up",
    "ip link add link lower name wlan0 up type macvlan mode passthru",
    `ip address add ${addr_info[0].local}/${addr_info[0].prefixlen} dev wlan0`,
    "nft 'add table netdev t; add chain netdev t c { type filter hook egress device lower priority 0; }'",
  ];
  await sh(lab, "n1", steps.join(" && "));
}

describe.skipIf(!hasRoot)("the queues", () => {
  test("share a full radio by their weights, follow its capacity, and starve no HELLO", async () => {
    const braid = {
      queues: { weights: { af1: 3, best_effort: 1 }, lengths: { af1: 20, best_effort: 10 } },
      olsr: { hello_interval_s: 0.2, hello_validity_s: 20 },
    };
    const lab = await startLab(chain(2, { defaults: { rate_mbit: 12 }, braid }));
    await waitForBundles(lab, 1);
    // iperf3 opens a stream with one best-effort datagram, and gives up if a full queue drops that.
    await flood(lab, 12, "af1", 10, 5001);
    await flood(lab, 12, "best_effort", 0, 5002);
    const shapedTo = (least, most) =>
      waitFor(`a rate from ${least} to ${most}`, async () =>
        (await queues(lab)).every(({ shaped_mbit }) => shaped_mbit > least && shaped_mbit < most),
      );
    expect((await queues(lab)).filter(({ drops }) => drops > 0)).toHaveLength(2);
    await shapedTo(8, 11);

    const sent = async () =>
      Object.fromEntries((await queues(lab)).map((queue) => [queue.class, queue.sent_packets]));
    await waitFor("shares of three to one", async () => {
      const before = await sent();
      const after = await waitFor("packets", () =>
        sent().then((now) => now.best_effort > before.best_effort + 200 && now),
      );
      return (
        Math.abs((after.af1 - before.af1) / (after.best_effort - before.best_effort) / 3 - 1) < 0.1
      );
    });
    expect(
      (await queues(lab)).every(({ backlog_packets, length }) => backlog_packets <= length),
    ).toBe(true);

    await lab.act({ action: "jam", channel: 36, share: 0.6 });
    await shapedTo(2, 5);
    await lab.act({ action: "jam", channel: 36, share: 0 });
    await shapedTo(8, 11);
    await waitFor(
      "every HELLO to arrive",
      async () => (await lab.view(lab.node("n2"), "links"))[0].lq === 1,
    );
    expect(await sh(lab, "n1", "braid show queues; braid show flows")).toMatch(
      /wlan0 +[\d.]+ +af1 +3 +\d+\/20[\s\S]*udp +198.18.0.1:\d+ +198.18.0.2:5001 +af1/,
    );
  });

  test.each([
    ["a radio with one long queue", {}, true],
    ["a radio with flow queues", { standard: "n", rate_mbit: 14.4 }, false],
    ["a separate box with flow queues", { standard: "n", rate_mbit: 14.4, driver: "none" }, false],
  ])("by default, come in front of one long queue only: %s", async (_, defaults, isShaped) => {
    const lab = await startLab(chain(2, { defaults: { rate_mbit: 12, ...defaults } }));
    await waitForBundles(lab, 1);
    expect(await sh(lab, "n1", "tc qdisc")).not.toContain("htb");
    const flags = ["-u", "-b", "20M"];
    await throughputMbit(lab, { from: lab.node("n1"), to: lab.node("n2"), seconds: 4, flags });
    expect((await queues(lab)).length).toBe(isShaped ? 7 : 0);
  });

  test("stay away from a separate box whose airtime fairness holds up a slow neighbour", async () => {
    const link = [
      { between: ["n1", "n2"], rate_mbit: 7.2 },
      { between: ["n1", "n3"], rate_mbit: 144 },
    ];
    const lab = await startLab(chain(3, { link, defaults: { standard: "n", driver: "none" } }));
    await waitForBundles(lab, 1);
    const download = (to) =>
      throughputMbit(lab, { from: lab.node("n1"), to, seconds: 8, flags: ["-C", "cubic"] });
    await Promise.all([download(lab.node("n2")), download(lab.node("n3"))]);
    expect(await queues(lab)).toEqual([]);
  });

  test("give each class its 802.11 user priority, as RFC 8325 has it", async () => {
    const lab = await buildLab(chain(2));
    await watchEgress(lab);
    const priorities = { 0: 0, 8: 1, 10: 0, 18: 3, 26: 4, 34: 4, 40: 5, 46: 6, 48: 7 };
    for (const [dscp, priority] of Object.entries(priorities)) {
      await sh(
        lab,
        "n1",
        `nft add rule netdev t c ip protocol icmp ip dscp ${dscp} meta priority 0:${(256 + priority).toString(16)} counter`,
      );
    }
    await lab.startDaemons();
    await waitForBundles(lab, 1);
    await bundledRoutes(lab, "n1", 1);
    for (const dscp of Object.keys(priorities))
      await sh(lab, "n1", `ping -c 1 -w 20 -Q ${dscp * 4} 198.18.0.2`);
    expect((await sh(lab, "n1", "nft list ruleset")).match(/counter packets [1-9]/g)).toHaveLength(
      Object.keys(priorities).length,
    );
  });

  test("need not be on for a labelled call to go as voice", async () => {
    const gateway = { name: "n3", announce: ["0.0.0.0/0"] };
    const lab = await buildLab(
      chain(3, { braid: { queues: { enabled: false } }, node: [gateway] }),
    );
    await lab.startDaemons();
    await waitForLabels(lab, ["n1"], ["198.18.0.3"]);
    const frames = await capture(lab, "n2", "wlan0");
    await sh(lab, "n1", `ping -c 1 -w 20 -s 777 -Q ${46 * 4} 198.18.0.3`);
    const call = await waitFor("the frame", () => frames.find(({ length }) => length === 777 + 46));
    expect(labelOf(call).priority).toBe(6);
  });

  test("come back when someone deletes them, and stay away when turned off", async () => {
    const lab = await startLab(
      chain(2, {
        braid: { queues: { always_shape: true } },
        node: [{ name: "n2", braid: { queues: { enabled: false } } }],
      }),
    );
    await reaches(lab, "n1", "198.18.0.2");
    for (const damage of [
      "tc qdisc del dev wlan0 root",
      "tc filter del dev wlan0 parent 698:",
      "tc class del dev wlan0 classid 698:12",
    ]) {
      await sh(lab, "n1", damage);
      await waitFor(
        `the repair of: ${damage}`,
        async () =>
          (await queues(lab)).length === 7 && (await sh(lab, "n1", "tc filter show dev wlan0")),
        12_000,
      );
    }
    expect(await sh(lab, "n2", "tc qdisc")).not.toContain("htb");
    expect(logOf(lab, "n1").filter(({ level }) => level === "error")).toEqual([]);
  });
});
