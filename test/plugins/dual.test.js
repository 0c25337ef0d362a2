// Zhou's two distributed algorithms, through the real core in the simulator.

import { describe, expect, test } from "vitest";
import { statusOf } from "../../daemon/control/status.ts";
import { hopsOf } from "../../daemon/model/routes.ts";
import { areStrategiesDone } from "../../lab/sim/channels.ts";
import { moversWithin, settle } from "../../lab/sim/settling.ts";
import { chain, expectWhole, grid, simulate, view } from "../support/sim.js";

const DUAL = { defaults: { channels: [36, 149] } };

describe.each(["da1", "da2"])("%s", (strategy) => {
  test("gives an access point two routes that share no link, raises the capacity, and stays still", async () => {
    const mesh = await simulate(
      grid(3, { ...DUAL, strategy, node: [{ name: "n5", announce: ["0.0.0.0/0"] }] }),
      8,
    );
    const throughput = async () => (await view(mesh, "n1", "capacity"))[0].throughput_mbit;
    const before = await throughput();
    expect(await settle(mesh)).toMatchObject({ partings: 0 });
    expect(await throughput()).toBeGreaterThan(before);
    const doubles = ["n1", "n3", "n7", "n9"]
      .map((node) => view(mesh, node, "paths").filter(({ reason }) => reason === "planned"))
      .filter((paths) => paths.length === 2);
    expect(doubles.length).toBeGreaterThan(0);
    for (const [first, second] of doubles) {
      expect([first.state, second.state]).toEqual(["up", "up"]);
      const [own, other] = [first, second].map(({ via }) =>
        hopsOf(["here", ...via, "there"]).map((ends) => ends.sort().join()),
      );
      expect(own.filter((link) => other.includes(link))).toEqual([]);
    }
    expect(await moversWithin(mesh, 150_000)).toEqual([]);

    await mesh.act({ action: "power_off", node: "n9" });
    await mesh.advance(20_000);
    await settle(mesh);
    expect(areStrategiesDone(mesh)).toBe(true);
    expectWhole(mesh);
  });

  test("says that it needs a gateway", async () => {
    const mesh = await simulate(chain(2, { ...DUAL, strategy }), 15);
    expect(statusOf(mesh.machine("n1").router).problems).toEqual([
      expect.stringMatching(/no gateway/),
    ]);
  });
});
