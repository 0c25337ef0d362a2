import { describe, expect, test } from "vitest";
import { pingStream } from "../../bench/pings.ts";
import { channelsOf, waitForChoice } from "../../lab/netns/strategies.ts";
import { execute, throughputMbit } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { expectSoon, hasRoot, reaches, sh, startLab } from "../support/lab.js";
import { chain, ring } from "../support/sim.js";

const DUAL = { defaults: { channels: [36, 149] } };
const GATEWAY = { name: "n1", announce: ["0.0.0.0/0"] };
const eventually = (what, check) => waitFor(what, check, 200_000, 400);
const channels = (lab) => channelsOf(lab).join(" ");

describe.skipIf(!hasRoot)("real daemons", () => {
  test("under priority give the gateway's link a channel of its own, measure demand, and answer what if", async () => {
    const lab = await startLab(
      chain(4, {
        ...DUAL,
        strategy: "priority",
        node: [GATEWAY],
        braid: { model: { demand_smoothing_s: 10 } },
      }),
    );
    await eventually("a channel that only n1 and n2 are on", async () => {
      const [, , ...others] = channelsOf(lab);
      return (await lab.view(lab.node("n2"), "distribution")).some(
        ({ name, use, channel }) =>
          name === "n1" && use === "exclusive" && !others.flat().includes(channel),
      );
    });
    await reaches(lab, "n4", "192.0.2.1");
    await expectSoon("the model to follow", async () => {
      expect(await sh(lab, "n4", "braid show capacity")).toMatch(
        /bottleneck +n[12] > n[23] on channel \d+, where \d link/,
      );
      const { what_if: after, headroom } = JSON.parse(
        await sh(lab, "n4", "braid capacity --add-gateway n4 --json"),
      );
      expect(after.headroom).toBeGreaterThan(headroom);
    });
    expect(
      await execute(lab, lab.node("n4"), ["braid", "capacity", "--add-radio", "n9"]),
    ).toMatchObject({ status: 1, stderr: expect.stringContaining('no node "n9"') });

    const flow = {
      from: lab.node("n2"),
      to: lab.node("n4"),
      seconds: 2,
      flags: ["--udp", "--bitrate", "8M"],
    };
    const { flows } = await eventually("the demand", async () => {
      await throughputMbit(lab, flow);
      return (await lab.view(lab.node("n1"), "capacity")).find(({ demand }) => demand === "known");
    });
    expect(flows).toMatchObject([{ from_name: "n2", to_name: "n4", hops: 2 }]);
  });

  test.each(["da1", "da2"])("under %s pin two paths to the gateway", async (strategy) => {
    const lab = await startLab(ring(4, { ...DUAL, strategy, node: [GATEWAY] }));
    await eventually("both paths", async () => {
      const paths = await lab.view(lab.node("n3"), "paths");
      return (
        paths.filter(({ reason, state }) => reason === "planned" && state === "up").length === 2
      );
    });
    await reaches(lab, "n3", "192.0.2.1");
  });

  test("under cluster take a channel for each cluster, and rest the common radio behind the borders", async () => {
    const link = [
      ["a", "a1"],
      ["a", "a2"],
      ["a", "b1"],
      ["b", "b1"],
      ["b", "b2"],
      ["b", "b3"],
      ["b", "b4"],
    ].map((between) => ({ between }));
    const node = ["a", "a1", "a2", "b", "b1", "b2", "b3", "b4"].map((name) => ({ name }));
    const lab = await startLab({
      ...DUAL,
      strategy: "cluster",
      node,
      link,
      braid: { plugins: { cluster: { thin_out: true } } },
    });
    // Who heads depends on the order in which the daemons come up; the simulator's tests pin that down.
    await eventually("the clusters", async () => {
      const rows = await lab.view(lab.node("a"), "clusters");
      const tuned = ({ name }) => channelsOf(lab)[lab.node(name).index];
      const channelOf = (head) => tuned(rows.find(({ node }) => node === head))[1];
      const isSound =
        rows.length === node.length &&
        rows.every((row) => tuned(row)[1] === channelOf(row.head)) &&
        new Set(rows.map(({ head }) => channelOf(head))).size > 1 &&
        rows.some((row) => !row.border && tuned(row)[0] === 0);
      if (!isSound) throw new Error(`${channels(lab)}; ${JSON.stringify(rows)}`);
      return true;
    });
    await reaches(lab, "a1", lab.node("b4").address);
  });

  test("under common come together, in their window", async () => {
    const braid = { channels: { window: "* * * * *" } };
    const lab = await startLab(
      chain(2, { ...DUAL, strategy: "common", braid, node: [{ name: "n2", channels: [36, 44] }] }),
    );
    await eventually("the same channels", () => channels(lab) === "36,149 36,149");
  });

  test("under demand receive on their own channels, through the kernel's queues, and clean up", async () => {
    const lab = await startLab(
      chain(4, { ...DUAL, strategy: "demand", demand: [{ from: "n1", to: "n4", mbit: 5 }] }),
    );
    await eventually(
      "three channels",
      () =>
        new Set(
          channelsOf(lab)
            .slice(1)
            .map(([fixed]) => fixed),
        ).size === 3,
    );
    await waitForChoice(lab, 0);
    await reaches(lab, "n1", "198.18.0.4");
    // n3 sends on two channels in turn. Were a gate to leak, frames would go out on the wrong one.
    // A leak spoils every stream, and a stall of this machine only one.
    const lossShare = async () => {
      const flags = ["-s", "1400", "-i", "0.02"];
      const { lost, roundTripsMs } = await pingStream(lab, lab.node("n1"), "198.18.0.4", 4, flags);
      return lost / roundTripsMs.length;
    };
    let share = await lossShare();
    for (let again = 0; again < 2 && share >= 0.05; again++) share = await lossShare();
    expect(share).toBeLessThan(0.05);
    const gates = JSON.parse(await sh(lab, "n3", "tc -s -j qdisc show dev wlan1")).filter(
      ({ kind }) => kind === "tbf",
    );
    expect(gates).toHaveLength(6);
    // A channel that a neighbour has left may have had as many bytes of probes.
    expect(gates.filter(({ bytes }) => bytes > 50_000).length).toBeGreaterThanOrEqual(2);

    await sh(lab, "n3", "tc qdisc delete dev wlan1 root");
    await eventually("the queues", async () =>
      /tbf/.test(await sh(lab, "n3", "tc qdisc show dev wlan1")),
    );
    await reaches(lab, "n1", "198.18.0.4");
    await lab.act({ action: "stop", node: "n3" });
    expect(await sh(lab, "n3", "tc qdisc show")).not.toMatch(/htb|tbf|clsact/);
  });
});
