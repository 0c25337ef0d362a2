import { describe, expect, onTestFinished, test } from "vitest";
import { execute, waitForRoutes } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import {
  editConfig,
  expectSoon,
  hasRoot,
  kernelRoutes,
  logOf,
  lostDuring,
  reaches,
  sh,
  startLab,
} from "../support/lab.js";
import { chain, ring } from "../support/sim.js";
import { wired } from "../support/traces.js";

const DIAMOND = ["a-b@36", "b-d@36", "a-c@44", "c-d@149"];

const view = (lab, node, name) => lab.view(lab.node(node), name);

function waitForPaths(lab, node, vias) {
  return waitFor(`the paths of ${node}`, async () => {
    const paths = await view(lab, node, "paths");
    return (
      paths.every(({ state }) => state === "up") &&
      paths.map(({ via_names }) => via_names.join()).join(" ") === vias
    );
  });
}

async function switched(lab, node) {
  const labels = (await view(lab, node, "labels")).filter(({ pinned }) => pinned);
  return labels.reduce((sum, { packets }) => sum + packets, 0);
}

describe.skipIf(!hasRoot)("real daemons", () => {
  test("switch to AETD while running, lose no ping, and pin its path in both families", async () => {
    // Unmeasured, both ways have the same ETT.
    const braid = { probing: { rates: false } };
    const lab = await startLab(wired(DIAMOND, { defaults: { ipv6: true }, braid }));
    await waitForRoutes(lab);
    await reaches(lab, "a", "198.18.0.4");
    const lost = await lostDuring(
      lab,
      "a",
      "198.18.0.4",
      async () => {
        editConfig(lab, "a", (config) => Object.assign(config, { routing: { metric: "aetd" } }));
        expect(await sh(lab, "a", "braid reload")).toMatch(/routing.metric/);
        await waitForPaths(lab, "a", "c c");
      },
      20,
    );
    expect(lost).toBe(0);
    expect(await sh(lab, "a", "braid status")).toMatch(/by aetd over routes by ett/);
    expect(await sh(lab, "a", "braid show paths")).toMatch(/198.18.0.4 +d: up, via c \(metric\)/);
    expect(await sh(lab, "a", "braid why d")).toMatch(/by aetd: .*next best +\S+ via b/s);
    for (const address of ["198.18.0.4", "2001:db8::4"]) {
      const before = await switched(lab, "c");
      await sh(lab, "a", `ping -c 10 -i 0.01 -s 1400 ${address}`);
      expect((await switched(lab, "c")) - before).toBeGreaterThanOrEqual(10);
    }
    const { stdout } = await execute(lab, lab.node("a"), [
      "ping",
      "-c",
      "1",
      "-t",
      "1",
      "198.18.0.4",
    ]);
    expect(stdout).toMatch(/From 198.18.0.3 .*exceeded/);
  });

  test("spread flows over two paths to the gateway and back, keep each on one, and outlast a cut", async () => {
    const nodes = {
      a: { braid: { routing: { gateway_paths: 2 } } },
      d: { announce: ["0.0.0.0/0"] },
    };
    const lab = await startLab(wired(DIAMOND, {}, nodes));
    for (const node of ["a", "d"]) await waitForPaths(lab, node, "b c");
    const counts = async (node) => (await view(lab, node, "paths")).map(({ packets }) => packets);

    const growth = async (line) => {
      const before = [...(await counts("a")), ...(await counts("d"))];
      await sh(lab, "a", line);
      return [...(await counts("a")), ...(await counts("d"))].map(
        (count, place) => count - before[place],
      );
    };
    // A ping's identifier names its flow.
    await waitFor("flows on all four paths", async () =>
      (await growth("for flow in $(seq 20); do ping -q -c 1 192.0.2.1; done")).every(
        (count) => count > 0,
      ),
    );
    await waitFor(
      "a flow on one path each way",
      async () => (await growth("ping -q -c 40 -i 0.005 192.0.2.1")).sort().join() === "0,0,40,40",
    );

    await lab.act({ action: "cut", between: ["b", "d"], one_way: false });
    await waitFor("every flow to get through", () =>
      sh(lab, "a", "for flow in $(seq 12); do ping -q -c 1 -W 1 192.0.2.1; done"),
    );
    await waitForPaths(lab, "a", "");
    await lab.act({ action: "restore", one_way: false });
    await waitForPaths(lab, "a", "b c");
  });

  test("route by AODV: the first packet waits and arrives, routes expire, and tshark reads the error of a broken link", async () => {
    const braid = { plugins: { aodv: { route_timeout_s: 5 } } };
    const lab = await startLab(wired(["a-b", "b-c", "c-d"], { braid }));
    const nextHop = async () => {
      const route = (await kernelRoutes(lab, "a")).find(({ dst }) => dst === "198.18.0.4");
      expect(route.dev).toMatch(/^wlan/);
      return route.gateway ?? route.dst;
    };
    const isHeld = async () => (await nextHop()) === "198.18.0.4";
    await waitFor("AODV to take over", isHeld);
    for (const node of "bcd")
      await waitFor(
        `AODV on ${node}`,
        async () => (await view(lab, node, "discovery"))[0].routes_by === "aodv",
      );

    const file = lab.file(lab.node("b"), "aodv.pcap");
    const capture = lab.spawn(
      lab.node("b"),
      [
        "timeout",
        "200",
        "tcpdump",
        "-Z",
        "root",
        "-U",
        "--immediate-mode",
        "-i",
        "wlan0",
        "-w",
        file,
        "udp port 654",
      ],
      { stdio: ["ignore", "ignore", "pipe"] },
    );
    onTestFinished(() => capture.kill());
    await new Promise((resolve) => capture.stderr.once("data", resolve));

    expect(await sh(lab, "a", "ping -c 3 -l 3 -W 10 198.18.0.4")).toMatch(/3 received/);
    expect(await nextHop()).toBe("198.18.0.2");
    // On a busy machine, the route may expire while the command starts.
    await expectSoon("its explanation", async () =>
      expect(await sh(lab, "a", "ping -c 1 -W 10 198.18.0.4; braid why d")).toMatch(
        /found by aodv: \S+ over 3 hops/,
      ),
    );
    await waitFor("the route to expire", isHeld);

    const pinger = lab.spawn(lab.node("a"), [
      "ping",
      "-q",
      "-i",
      "0.05",
      "-w",
      "100",
      "198.18.0.4",
    ]);
    await waitFor("the route again", async () => !(await isHeld()));
    await lab.act({ action: "cut", between: ["c", "d"], one_way: false });
    const fields =
      "-T fields -e ip.src -e aodv.type -e aodv.dest_ip -e aodv.unreach_dest_ip -e _ws.malformed";
    const decoded = await waitFor("the error to come back", async () => {
      const { stdout } = await execute(lab, lab.node("b"), [
        "sh",
        "-c",
        `tshark -r ${file} ${fields}`,
      ]);
      return /^198.18.0.2\t3\t\t198.18.0.4/m.test(stdout) && stdout;
    });
    pinger.kill();
    expect(decoded).toMatch(/^198.18.0.1\t1\t198.18.0.4\t\t$/m);
    expect(decoded).toMatch(/^198.18.0.2\t2\t198.18.0.4\t\t$/m);
    expect(decoded).not.toMatch(/malformed/i);
  });

  test("pin a configured path, route while it is cut, and set it up again", async () => {
    const path = [{ to: "198.18.0.3", via: ["198.18.0.4"] }];
    const lab = await startLab(ring(4, { node: [{ name: "n1", braid: { path } }] }));
    const isUp = async () =>
      (await lab.view(lab.node("n1"), "paths")).some(
        ({ reason, state, via }) =>
          reason === "configured" && state === "up" && via.join() === "198.18.0.4",
      );
    const link = { between: ["n4", "n3"], one_way: false };
    await waitFor("the path", isUp);
    await lab.act({ action: "cut", ...link });
    await reaches(lab, "n1", "198.18.0.3");
    await waitFor("its end", async () => !(await isUp()));
    await lab.act({ action: "restore", ...link });
    await waitFor("the path again", isUp);
  });

  test("route by AODV in a mesh with a key", async () => {
    const lab = await startLab(
      chain(3, { defaults: { signed: true }, braid: { plugins: { aodv: {} } } }),
    );
    await waitFor("a route that AODV has found", async () => {
      await reaches(lab, "n1", "198.18.0.3");
      return (await lab.view(lab.node("n1"), "routes")).some(
        ({ node, source, installed }) => node === "198.18.0.3" && source === "aodv" && installed,
      );
    });
    expect((await lab.status(lab.node("n3"))).control_traffic).toMatchObject({
      unsigned_packets: 0,
      wrong_key_packets: 0,
    });
  });

  test("plan weights in a worker, and route by them", async () => {
    const demand = ["b", "e", "f"].map((to) => ({ from: "a", to, mbit: 12 }));
    const braid = {
      routing: { metric: "weights" },
      probing: { rates: false },
      plugins: { weights: { interval_s: 5, search_s: 1 } },
    };
    const lab = await startLab(
      wired(["a-b", "b-e", "b-f", "a-c", "c-d", "d-f"], { demand, braid }),
    );
    await waitFor(
      "the plan to lead the long way",
      async () => {
        const isPlanned = /198.18.0.4 +198.18.0.6 +[\d.]+ +[\d.]+ +12\n/.test(
          await sh(lab, "a", "braid show weights"),
        );
        const { gateway } = (await kernelRoutes(lab, "a")).find(({ dst }) => dst === "198.18.0.6");
        return isPlanned && gateway === "198.18.0.3";
      },
      120_000,
    );
    await reaches(lab, "a", "198.18.0.6");
    expect(
      logOf(lab, "a").filter(({ plugin, level }) => plugin === "weights" && level >= 40),
    ).toEqual([]);
  });
});
