import { describe, expect, test } from "vitest";
import { waitFor } from "../../lab/netns/wait.ts";
import { hasRoot, kernelRoutes, reaches, sh, startLab } from "../support/lab.js";
import { chain } from "../support/sim.js";

describe.skipIf(!hasRoot)("a daemon that falls behind the kernel's events", () => {
  test("lives, and mends what it did not hear of", async () => {
    const lab = await startLab(chain(2));
    await reaches(lab, "n1", "198.18.0.2");
    const pid = lab.daemonPid(lab.node("n1"));
    process.kill(pid, "SIGSTOP");
    await sh(
      lab,
      "n1",
      `seq 20000 | sed 's/.*/route add blackhole 203.0.113.1 table 9 metric &/' | ip -batch -
      ip route flush proto 69
      awk '$2 == 0 && $9 > 0 { dropped = 1 } END { exit !dropped }' /proc/net/netlink`,
    );
    process.kill(pid, "SIGCONT");
    await waitFor("the route", async () => (await kernelRoutes(lab, "n1")).length > 0, 20_000);
    expect(lab.daemonPid(lab.node("n1"))).toBe(pid);
  });
});
