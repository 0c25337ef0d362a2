import { readFileSync, statSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { BUILT_IN_VIEWS } from "../../daemon/documents/views.ts";
import { ask } from "../../daemon/linux/control-client.ts";
import { execute, waitForBundles } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { scratchFile } from "../support/cli.js";
import { expectSoon, hasRoot, reaches, sh, startLab } from "../support/lab.js";
import { chain } from "../support/sim.js";

describe.skipIf(!hasRoot)("the operator", () => {
  test("sees every view, with names, as a table and as JSON, through a private socket", async () => {
    const hosts_file = scratchFile("hosts", "127.0.0.1 localhost\n");
    const lab = await startLab(
      chain(3, { node: [{ name: "n1", braid: { plugins: { names: { hosts_file } } } }] }),
    );
    await waitForBundles(lab, 1);
    await waitFor("the hosts file", () =>
      /localhost\n(?=.*198.18.0.2\tn2.mesh).*198.18.0.3\tn3.mesh/s.test(
        readFileSync(hosts_file, "utf8"),
      ),
    );
    for (const view of ["neighbours", "links", "bundles", "routes", "topology", "names"]) {
      expect(await sh(lab, "n1", `braid show ${view}`)).toMatch(/198.18.0.2 +n2|n2 +198.18.0.2/);
      expect(
        JSON.parse(await sh(lab, "n1", `braid show ${view} --json`))[view].length,
      ).toBeGreaterThan(0);
    }
    for (const view of BUILT_IN_VIEWS) await sh(lab, "n1", `braid show ${view}`);
    expect(await sh(lab, "n1", "braid status")).toMatch(
      /node +n1 +198.18.0.1\nmesh +1 neighbour, 3 nodes, 2 routes/,
    );
    expect((await execute(lab, lab.node("n1"), ["braid", "show", "rotues"])).stderr).toMatch(
      /did you mean "routes"/,
    );
    expect(statSync(lab.file(lab.node("n1"), "braid.sock")).mode & 0o777).toBe(0o600);
  });

  test("cannot start a second daemon on the same socket or the same router, and the first goes on", async () => {
    const lab = await startLab(chain(2));
    const node = lab.node("n1");
    const second = (where, socket) =>
      execute(lab, lab.node(where), [
        "braid",
        "run",
        "--config",
        lab.file(node, "braid.toml"),
        "--socket",
        socket,
      ]);
    await lab.act({ action: "stop", node: "n2" });
    expect(await second("n2", lab.file(node, "braid.sock"))).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/already running on .*braid.sock/),
    });
    expect(await second("n1", lab.file(node, "other.sock"))).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/already running on this router/),
    });
    expect(await second("n2", lab.file(node, "braid.toml"))).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/is not a socket/),
    });
    for (const signal of ["SIGHUP", "SIGUSR1"]) process.kill(lab.daemonPid(node), signal);
    await lab.act({ action: "start", node: "n2" });
    await reaches(lab, "n1", "198.18.0.2");
    expect(await sh(lab, "n1", "ss -Hltn")).toBe("");
  });

  test("runs the manual's plugin from a path, and one that throws on its own stops alone", async () => {
    const example = /```js\n([\s\S]*?)```/.exec(readFileSync("docs/plugins.md", "utf8"))[1];
    const plugins = {
      echo: { path: scratchFile("echo.mjs", example), every_s: 1 },
      wild: {
        path: scratchFile(
          "wild.mjs",
          'export default { contract: 1, start() { import("node:net").then((net) => net.connect("/no/such.sock")); } };',
        ),
      },
    };
    const lab = await startLab(chain(3, { braid: { plugins } }));
    const socket = lab.file(lab.node("n1"), "braid.sock");
    await waitFor("both echoes", async () => (await ask(socket, "echoes")).echoes.length === 2);
    await expectSoon("the wild plugin to fail", async () => {
      expect((await lab.status(lab.node("n2"))).plugins.map(({ state }) => state)).toEqual([
        "running",
        "running",
        "failed",
      ]);
    });
  });
});
