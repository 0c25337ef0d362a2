import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { ask } from "../../daemon/linux/control-client.ts";
import { Swarm, TRACKER } from "../../lab/netns/swarm.ts";
import { execute, waitForRoutes } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { scratchFile, scratchFolder } from "../support/cli.js";
import { buildLab, editConfig, hasRoot, onPath, sh, startLab } from "../support/lab.js";
import { chain, ring } from "../support/sim.js";

const eventually = (what, check) => waitFor(what, check, 120_000, 300);
const CURL = "curl -sS --noproxy '*' -m 20";

describe.skipIf(!hasRoot)("real daemons", () => {
  test.skipIf(!onPath("aria2c"))(
    "keep a swarm of aria2 within the mesh, and serve ALTO to curl",
    async () => {
      const lab = await buildLab(chain(3, { node: [{ name: "n1", announce: ["0.0.0.0/0"] }] }));
      const [gateway, ...inside] = lab.scenario.nodes;
      const bytes = 3e6;
      const swarm = new Swarm(lab, {
        gateway,
        inside,
        outside: 2,
        bytes,
        accessMbit: 10,
        isRanked: true,
        stopsAtSeed: true,
      });
      onTestFinished(() => swarm.remove());
      await swarm.build();
      const [certificate_file, key_file] = ["certificate", "key"].map(
        (name) => `${swarm.folder}/${name}`,
      );
      await sh(
        lab,
        "n1",
        `openssl req -x509 -newkey ed25519 -nodes -subj /CN=n1 -addext subjectAltName=IP:198.18.0.1 -out ${certificate_file} -keyout ${key_file}`,
      );
      editConfig(lab, "n1", ({ plugins }) =>
        Object.assign(plugins.alto, { listen_tls: "198.18.0.1:8443", certificate_file, key_file }),
      );
      await lab.startDaemons();
      await waitForRoutes(lab);
      const need = `${CURL} -H content-type:application/json -d '{"mbit": 7}' 198.18.0.1:8181/demand`;
      expect(JSON.parse(await eventually("ALTO", () => sh(lab, "n3", `${need} -f`)))).toMatchObject(
        { to: "198.18.0.3" },
      );
      expect((await swarm.download()).gatewayBytes).toBeLessThan(bytes / 10);

      const outside = (line) => sh(lab, "n1", `ip netns exec ${lab.internetOf(gateway)}.0 ${line}`);
      const announce = (name, left = 0) =>
        `${CURL} '${TRACKER}/announce?info_hash=${"0".repeat(20)}&peer_id=${name.padEnd(20, "x")}&port=7000&left=${left}&compact=0'`;
      await sh(lab, "n2", announce("first"));
      expect(await sh(lab, "n3", announce("second", 1))).toContain(
        "2:ip10:198.18.0.27:peer id20:first",
      );
      expect(await outside(announce("third", 1))).toMatch(
        /^(?!.*198.18).*2:ip9:192.0.2.27:peer id/,
      );
      expect(await outside(`${CURL} 192.0.2.2:8181/network-map`)).toMatch(/^(?!.*198.18).*"mesh"/);
      expect(
        await outside(
          `${CURL} -H content-type:application/json -d '{}' ${TRACKER}/agent/register?0`,
        ),
      ).toMatch(/not signed/);
      expect(
        await sh(
          lab,
          "n3",
          `${CURL} --cacert ${certificate_file} https://198.18.0.1:8443/cost-map-num-ibam`,
        ),
      ).toContain('"node-198-18-0-3"');
      await eventually("the demand", async () =>
        (await ask(lab.file(lab.node("n2"), "braid.sock"), "model")).demands.some(
          ({ to, mbit }) => to === "198.18.0.3" && mbit === 7,
        ),
      );

      await lab.act({ action: "crash", node: "n1" });
      // The tracker asks an agent on behalf of strangers only now and then, so one announce may not reach it.
      const [answer, agents] = await eventually("the tracker to miss its agent", async () => {
        const answer = await outside(announce("third", 1));
        const { agents } = await ask(swarm.socket, "agents");
        return agents[0].answers === false && [answer, agents];
      });
      expect(answer).toContain("192.0.2.2");
      expect(agents).toMatchObject([{ ranges: "192.0.2.2/32" }]);
    },
  );

  test("keep copies of a file, make one anew, and fetch it from the source that they select", async () => {
    const plugins = {
      replicas: { repair_after_s: 3, scheme: "guarantee" },
      content: { max_mbit: 4 },
    };
    const node = ["n1", "n2", "n4"].map((name) => ({ name, announce: ["0.0.0.0/0"] }));
    const lab = await startLab(ring(5, { defaults: { signed: true }, braid: { plugins }, node }));
    await waitForRoutes(lab);
    const [data, folder] = [randomBytes(1_500_000), scratchFolder()];
    const run = (name, words) =>
      execute(lab, lab.node(name), ["sh", "-c", `cd ${folder}; braid content ${words}`]);
    const socket = (name) => lab.file(lab.node(name), "braid.sock");
    const rowAt = async (name) => (await ask(socket(name), "replicas")).replicas[0];
    const placed = (test) =>
      eventually("the copies", async () => {
        const row = await rowAt("n3");
        return (
          row.copies === 2 &&
          row.holders.split(" ").length === 2 &&
          test(row) &&
          row.holders.split(" ")
        );
      });
    expect(
      (await run("n5", `add '${scratchFile("a film.mkv", data)}' --on gateways`)).stdout,
    ).toMatch(/^[0-9a-f]{64} {2}a film.mkv\n$/);
    const [dead] = await placed(() => true);
    await lab.act({ action: "stop", node: `n${dead.at(-1)}` });
    const holders = await placed((row) => !row.holders.includes(dead));
    expect((await run("n3", "list")).stdout).toMatch(
      /a film.mkv +[0-9a-f]{12} +1.5 MB +2 of 2 +gateways +absent/,
    );

    const [getting, startMs] = [run("n3", "get 'a film.mkv'"), performance.now()];
    const { source, mbit } = await eventually("the download", async () => {
      const row = await rowAt("n3");
      return row.source && row;
    });
    expect([holders.includes(source), ["198.18.0.2", "198.18.0.4"].includes(source), mbit]).toEqual(
      [true, true, 4],
    );
    expect(await getting).toMatchObject({ status: 0, stdout: "a film.mkv: 1.5 MB\n" });
    expect(performance.now() - startMs).toBeGreaterThan(3000);
    expect(fs.readFileSync(`${folder}/a film.mkv`).equals(data)).toBe(true);
    expect((await run("n3", "get 'a film.mkv'")).stderr).toMatch(
      /exists; name another file, or give --force/,
    );
    expect((await run("n3", "get nothing")).stderr).toMatch(/no node within reach has "nothing"/);

    const question = {
      requests: ["n3", "n5"].map((name) => ({ node: name, item: "film" })),
      replicas: { film: holders },
    };
    const select = (more) =>
      eventually("a selection", () => ask(socket("n3"), "select", { ...question, ...more }));
    expect(await select({ scheme: "max_min" })).toMatchObject({
      feasible: true,
      exhaustive: true,
      choices: [{ hops: 1 }, { hops: 1 }],
    });
    expect(await select({ minimum_mbit: 500 })).toMatchObject({
      scheme: "guarantee",
      feasible: false,
    });
    expect((await run("n3", "remove 'a film.mkv'")).status).toBe(0);
    await eventually(
      "its removal",
      async () => (await run("n5", "list")).stdout === "no content\n",
    );
  });
});
