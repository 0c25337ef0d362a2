import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { pingStream } from "../../bench/pings.ts";
import { execute, throughputMbit, waitForBundles } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { capture } from "../support/frames.js";
import {
  buildLab,
  expectSoon,
  hasRoot,
  logOf,
  reaches,
  sh,
  startLab,
  waitForLabels,
} from "../support/lab.js";
import { chain } from "../support/sim.js";

const THREE = { channels: [36, 44, 149] };
const links = (lab, node) => lab.view(lab.node(node), "links");

/** The packets that each of a node's radios sends to one neighbour while `job` runs. */
async function spread(lab, node, neighbour, job) {
  const bytes = async () =>
    (await links(lab, node))
      .filter((link) => link.name === neighbour)
      .map(({ sent_bytes }) => sent_bytes);
  await waitFor("names", async () => (await bytes()).length > 0);
  const before = await bytes();
  await job();
  return (await bytes()).map((total, index) => Math.floor((total - before[index]) / 1000));
}

const ping = (lab, address) => () =>
  sh(lab, "n1", `ping -q -c 120 -i 0.01 -w 60 -s 958 ${address}`);

describe.skipIf(!hasRoot)("in the kernel, a bundle", () => {
  test("is shared by measured rate, and by turns where the neighbour's table says so", async () => {
    const node = [
      { name: "n2", braid: { neighbour: [{ address: "198.18.0.1", scheduler: "round_robin" }] } },
    ];
    const lab = await startLab(
      chain(2, {
        defaults: { channels: [36, 44] },
        node,
        link: [{ between: ["n1", "n2"], channel: 44, rate_mbit: 30 }],
      }),
    );
    await waitForBundles(lab, 2);
    await waitFor(
      "the rates",
      async () => {
        const [fast, slow] = (await links(lab, "n1")).map(({ rate_mbit }) => rate_mbit);
        return Math.abs(fast / 30.5 - 1) < 0.15 && Math.abs(slow / 20.8 - 1) < 0.15;
      },
      240_000,
    );
    await expectSoon("shares by rate", async () => {
      const [
        {
          links: [fast],
        },
      ] = await lab.view(lab.node("n1"), "bundles");
      expect(fast.share).toSatisfy((share) => share > 0.52 && share < 0.75);
    });
    await expectSoon("equal turns", async () => {
      expect((await lab.view(lab.node("n2"), "bundles"))[0]).toMatchObject({
        scheduler: "round_robin",
        links: [{ share: 0.5 }, { share: 0.5 }],
      });
    });
  });

  test("stripes a fast TCP flow, and keeps pings and a UDP flow to the better link", async () => {
    const link = [{ between: ["n1", "n2"], channel: 44, rate_mbit: 24, delay_ms: 2 }];
    const braid = { probing: { fast_failure: false } };
    const lab = await startLab(chain(2, { defaults: { channels: [36, 44] }, link, braid }));
    await waitForBundles(lab, 2);
    await waitFor("the rates", async () => {
      const [fast, slow] = (await links(lab, "n1")).map(({ rate_mbit }) => rate_mbit);
      return slow > 0 && fast > 1.4 * slow;
    });
    const flow = (flags) => () =>
      throughputMbit(lab, { from: lab.node("n1"), to: lab.node("n2"), seconds: 2, flags });
    for (const job of [ping(lab, "198.18.0.2"), flow(["-u", "-b", "10M"])]) {
      const [fast, slow] = await spread(lab, "n1", "n2", job);
      expect(fast).toBeGreaterThan(100);
      // iperf3's control connection may take the other link.
      expect(slow).toBeLessThan(5);
    }
    const [fast, slow] = await spread(lab, "n1", "n2", flow(["-C", "cubic"]));
    expect(slow / (fast + slow)).toBeGreaterThan(0.1);
  });

  test("moves two heavy UDP flows apart", async () => {
    const lab = await startLab(chain(2, { defaults: { channels: [36, 44] } }));
    await waitForBundles(lab, 2);
    const flags = ["-u", "-b", "10M", "-P", "2"];
    const sent = await spread(lab, "n1", "n2", () =>
      throughputMbit(lab, { from: lab.node("n1"), to: lab.node("n2"), seconds: 3, flags }),
    );
    expect(Math.min(...sent) / Math.max(...sent)).toBeGreaterThan(0.4);
  });

  test("keeps a flow on one link under flow_hash, and on another radio than it came in on", async () => {
    const lab = await startLab(
      chain(3, {
        defaults: { channels: [36, 44] },
        braid: { forwarding: { scheduler: "flow_hash" } },
      }),
    );
    await waitForBundles(lab, 2);
    const busiest = (counts) => counts.findIndex((count) => count >= 100);
    const areWhole = async () =>
      [...(await links(lab, "n1")), ...(await links(lab, "n2"))].every(
        ({ use }) => use === "active",
      );
    for (let flow = 0; flow < 4; flow++) {
      // A stall can take a link out of its bundle, and leave the flow no choice.
      const radios = await waitFor("a flow that keeps to one link of whole bundles", async () => {
        const wereWhole = await areWhole();
        let first;
        const second = await spread(lab, "n2", "n3", async () => {
          first = await spread(lab, "n1", "n2", ping(lab, "198.18.0.3"));
        });
        const taken = [busiest(first), busiest(second)];
        return wereWhole && !taken.includes(-1) && (await areWhole()) && taken;
      });
      expect(radios.sort()).toEqual([0, 1]);
    }
  });

  test("rests a link under fallback, until an active one fails too often", async () => {
    const lab = await startLab(
      chain(2, { defaults: THREE, braid: { forwarding: { scheduler: "fallback" } } }),
    );
    await waitForBundles(lab, 2);
    const resting = await waitFor("a resting link, and two that carry", async () => {
      const sent = await spread(lab, "n1", "n2", ping(lab, "198.18.0.2"));
      expect(sent.filter((count) => count > 20)).toHaveLength(2);
      return (await links(lab, "n1")).find(
        ({ use }, index) => use === "standby" && sent[index] <= 20,
      );
    });
    const active = (await links(lab, "n1")).findIndex(({ use }) => use === "active");
    await lab.act({ action: "disturb", channel: THREE.channels[active], loss: 0.5 });
    await waitFor(
      "its turn",
      async () =>
        (await links(lab, "n1")).some(
          (link) => link.interface === resting.interface && link.use === "active",
        ),
      120_000,
    );
  });

  test("drops a silent link by its probes, long before HELLOs would tell, and takes it back", async () => {
    const lab = await startLab(
      chain(2, { defaults: THREE, braid: { olsr: { hello_interval_s: 100 } } }),
    );
    await waitForBundles(lab, 3);
    lab.spawn(lab.node("n1"), ["ping", "-q", "-i", "0.02", "-w", "120", "198.18.0.2"]);
    await waitFor("probes under traffic", async () =>
      (await links(lab, "n1")).every(({ queue_ms }) => queue_ms !== null),
    );
    await lab.act({ action: "cut", channel: 44 });
    await waitFor(
      "the link to go",
      async () => (await links(lab, "n1")).map(({ use }) => use).join() === "active,down,active",
      30_000,
    );
    await lab.act({ action: "restore" });
    await lab.act({ action: "crash", node: "n2" });
    await lab.act({ action: "start", node: "n2" });
    await waitForBundles(lab, 3);
  });

  test("sleeps while no data flows, and is woken by the kernel", async () => {
    const probing = { rates: false, verify: false };
    const lab = await startLab(chain(2, { braid: { probing } }));
    const tasks = `/proc/${lab.daemonPid(lab.node("n1"))}/task`;
    await waitFor("the bell", () =>
      readdirSync(tasks).some((id) => readFileSync(`${tasks}/${id}/comm`, "utf8") === "bell\n"),
    );
    const frames = await capture(lab, "n2", "wlan0");
    const isProbe = (frame) => frame.readUInt16BE(12) === 0x88b5;
    let [probes, quietSinceMs] = [0, performance.now()];
    await waitFor("a quiet spell", () => {
      const count = frames.filter(isProbe).length;
      if (count > probes) [probes, quietSinceMs] = [count, performance.now()];
      return performance.now() - quietSinceMs > 3000;
    });
    // Nor do its own broadcasts wake it: the kernel counts as many datagrams as have come from n2.
    const surplus = async () => {
      const status = await sh(lab, "n1", "braid status --json");
      const snmp = await sh(lab, "n1", "cat /proc/net/snmp");
      const [datagrams, , errors] = /Udp: (\d.*)/.exec(snmp)[1].split(" ").map(Number);
      const { received_packets, sent_packets } = JSON.parse(status).control_traffic;
      return { own: datagrams - received_packets, errors, sent_packets };
    };
    const first = await surplus();
    await waitFor("HELLOs that do not come back", async () => {
      const { own, errors, sent_packets } = await surplus();
      return sent_packets >= first.sent_packets + 3 && own <= first.own && errors === first.errors;
    });
    lab.spawn(lab.node("n1"), ["ping", "-q", "-i", "0.02", "-w", "60", "198.18.0.2"]);
    // Of its own accord, it would look again only after 30 s.
    await waitFor("probes", () => frames.filter(isProbe).length > probes, 15_000);
  });

  test("leaves out a link that drops full-size frames, and lowers the MTU if it is the only one", async () => {
    const link = [
      { between: ["n1", "n2"], channel: 44, largest_frame: 1350 },
      { between: ["n2", "n3"], largest_frame: 1350 },
    ];
    const lab = await startLab(chain(3, { defaults: { channels: [36, 44] }, link }));
    await waitFor(
      "the verdict",
      async () => (await links(lab, "n1")).map(({ use }) => use).join() === "active,small frames",
    );
    await waitFor("the lower MTU", async () =>
      (await links(lab, "n2"))
        .filter(({ neighbour }) => neighbour === "198.18.0.3")
        .every(({ mtu }) => mtu === 1280),
    );
    await waitFor("large pings", () =>
      sh(lab, "n1", "ping -q -c 10 -i 0.02 -w 3 -s 1472 198.18.0.3"),
    );
    expect(logOf(lab, "n1").filter(({ msg }) => /drops full-size frames/.test(msg))).toHaveLength(
      1,
    );
    expect(await sh(lab, "n1", "braid status")).toMatch(
      /problems +the link to 198.18.0.2 on wlan1 drops full-size/,
    );
  });

  test.each(["SIGKILL", "SIGUSR2"])(
    "loses no packet, labelled or not, while the relay restarts after %s",
    async (signal) => {
      const braid = { olsr: { hello_interval_s: 10 }, probing: { fast_failure: false } };
      const lab = await startLab(
        chain(4, {
          defaults: { channels: [36, 44] },
          braid,
          node: [{ name: "n4", announce: ["0.0.0.0/0"] }],
        }),
      );
      await waitForBundles(lab, 2);
      await waitForLabels(lab, ["n1", "n2"], ["198.18.0.4"]);
      const relay = lab.node("n2");
      const label = async () =>
        (await lab.view(relay, "labels")).find(({ destination }) => destination === "198.18.0.4");
      const streams = ["192.0.2.1", "198.18.0.3"].map((address) =>
        pingStream(lab, lab.node("n1"), address, 14, ["-i", "0.02"]),
      );
      await waitFor("traffic", async () => (await label()).packets > 20);
      const before = await label();
      await lab.stopDaemon(relay, signal);
      await lab.startDaemon(relay);
      expect((await Promise.all(streams)).map(({ lost }) => lost)).toEqual([0, 0]);
      await expectSoon("the label to count on", async () => {
        expect(await label()).toMatchObject({
          in: before.in,
          packets: expect.toSatisfy((count) => count > before.packets + 200),
        });
      });
    },
  );

  test("balances links behind the operator's own qdiscs, which it leaves alone", async () => {
    const lab = await buildLab(chain(2, { defaults: { channels: [36, 44], rate_mbit: 1000 } }));
    for (const [radio, rate] of [
      ["wlan0", 3],
      ["wlan1", 9],
    ])
      await sh(
        lab,
        "n1",
        `tc qdisc add dev ${radio} root tbf rate ${rate}mbit burst 16k latency 100ms`,
      );
    await lab.startDaemons();
    await waitForBundles(lab, 2);
    const flow = { from: lab.node("n1"), to: lab.node("n2"), seconds: 4, flags: ["-C", "cubic"] };
    await waitFor("the faster link to carry most", async () => {
      const [slow, fast] = await spread(lab, "n1", "n2", () => throughputMbit(lab, flow));
      return slow > 0 && fast > 1.5 * slow;
    });
    await lab.act({ action: "stop", node: "n1" });
    expect((await sh(lab, "n1", "tc qdisc")).match(/tbf/g)).toHaveLength(2);
  });

  test("shows in braid top", async () => {
    const lab = await startLab(chain(2));
    await reaches(lab, "n1", "198.18.0.2");
    lab.spawn(lab.node("n1"), ["ping", "-q", "-i", "0.01", "-s", "1200", "-w", "60", "198.18.0.2"]);
    const top = async () =>
      (await execute(lab, lab.node("n1"), ["braid", "top", "--count", "1", "--interval", "0.5"]))
        .stdout;
    await waitFor("a line with rates", async () =>
      /^n2 +wlan0 +active +[01]\.[1-9]\d +[01]\.\d\d +[\d.]+ +\d+% +- +[\d.]+$/m.test(await top()),
    );
  });
});
