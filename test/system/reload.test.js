import { appendFileSync, readdirSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readDriver } from "../../lab/netns/radios.ts";
import { channelsOf } from "../../lab/netns/strategies.ts";
import { execute } from "../../lab/netns/traffic.ts";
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
  waitForLabels,
} from "../support/lab.js";
import { tunable } from "../support/radios.js";
import { chain } from "../support/sim.js";

const hasRoute = async (lab, node, prefix) =>
  (await kernelRoutes(lab, node)).some(({ dst }) => dst === prefix);

describe.skipIf(!hasRoot)("a real daemon", () => {
  test("reloads under traffic without a loss, by command and by SIGHUP, and refuses a faulty file", async () => {
    const braid = {
      olsr: { hello_interval_s: 10 },
      probing: { fast_failure: false },
      queues: { always_shape: true },
    };
    const lab = await startLab(
      chain(4, {
        defaults: { channels: [36, 44], signed: true },
        braid,
        node: [{ name: "n4", announce: ["0.0.0.0/0"] }],
      }),
    );
    const [relay, pid] = [lab.node("n2"), lab.daemonPid(lab.node("n2"))];
    await waitForLabels(lab, ["n1", "n2"], ["198.18.0.4"]);
    await reaches(lab, "n1", "192.0.2.1");
    const lost = await lostDuring(
      lab,
      "n1",
      "192.0.2.1",
      async () => {
        editConfig(lab, "n2", (config) => {
          config.announce = [{ prefix: "203.0.113.0/24" }];
          config.queues = { always_shape: true, lengths: { ef: 77 } };
          config.plugins.txtinfo = {};
        });
        expect(await sh(lab, "n2", "braid reload")).toBe(
          "announce[203.0.113.0/24]: added\nplugins.txtinfo: added\nqueues.lengths.ef: 128 -> 77\n",
        );
        await waitFor("the new network", () => hasRoute(lab, "n1", "203.0.113.0/24"));
        await expectSoon("the new queue", async () => {
          expect(await sh(lab, "n2", "tc qdisc show dev wlan0")).toMatch(/limit 77p/);
        });
        const descriptors = readdirSync(`/proc/${pid}/fd`).length;

        editConfig(lab, "n2", (config) =>
          Object.assign(config, { announce: [], routing: { kernel_metric: 7000 } }),
        );
        process.kill(pid, "SIGHUP");
        await waitFor("its withdrawal", async () => !(await hasRoute(lab, "n1", "203.0.113.0/24")));
        await waitFor("the old routes to go", async () =>
          (await kernelRoutes(lab, "n2")).every(({ metric }) => metric === 7000),
        );
        await waitFor(
          "nothing left open",
          () => readdirSync(`/proc/${pid}/fd`).length <= descriptors,
        );
      },
      20,
    );
    expect(lost).toBe(0);
    expect(logOf(lab, "n2")).toContainEqual(
      expect.objectContaining({ change: "routing.kernel_metric: 6980 -> 7000" }),
    );

    appendFileSync(lab.file(relay, "braid.toml"), "\n[log]\nlevel = 3\nformt = 4\n");
    expect(await execute(lab, relay, ["braid", "reload"])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^.*braid.toml:\d+: log.level.*\n.*did you mean "format"/),
    });
    expect([lab.daemonPid(relay), (await lab.status(relay)).problems]).toEqual([pid, []]);
  });

  test("comes back from a reload that cuts it off: by itself, and after a power cut", async () => {
    const lab = await startLab(chain(2, tunable([36])));
    const node = lab.node("n2");
    await reaches(lab, "n1", "198.18.0.2");
    const power = () => readDriver(lab.folder, lab.scenario, node.radios[0]).powerDbm;
    const usualPower = power();
    editConfig(lab, "n2", (config) =>
      Object.assign(config.interface[0], { channel: 149, power_dbm: 1 }),
    );
    expect(await sh(lab, "n2", "braid reload --confirm-within 8s")).toMatch(
      /channel: 36 -> 149.*braid confirm/s,
    );
    await waitFor("the move", () => channelsOf(lab).join(" ") === "36 149" && power() === 1);
    await waitFor(
      "the way back",
      () => channelsOf(lab).join(" ") === "36 36" && power() === usualPower,
    );
    await reaches(lab, "n1", "198.18.0.2");
    expect(await sh(lab, "n2", "braid show events")).toMatch(
      /ago +warn: undoing the reload: nobody has confirmed it/,
    );

    await sh(lab, "n2", "braid reload --confirm-within 1h");
    await lab.act({ action: "power_off", node: "n2" });
    await lab.startDaemon(node);
    expect((await lab.status(node)).problems).toContainEqual(
      expect.stringMatching(/was not confirmed/),
    );
    await reaches(lab, "n1", "198.18.0.2");

    editConfig(lab, "n2", (config) => {
      config.interface[0].channel = 36;
      config.routing = { table: 100 };
    });
    expect(
      await sh(lab, "n2", "braid reload --confirm-within 1h; braid confirm 2>&1 || true"),
    ).toMatch(/may rest on routes/);

    editConfig(lab, "n2", (config) => Object.assign(config, { routing: {} }));
    // Nor may a reload drop the key that the others know.
    writeFileSync(lab.file(node, "mesh.key"), "77".repeat(32));
    await sh(lab, "n2", "braid reload");
    await waitFor("the confirmation", () => sh(lab, "n2", "braid confirm"));
    expect((await lab.status(node)).security.keys).toBe(2);
  });
});
