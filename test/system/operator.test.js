// An operator's first day: init, import, doctor and why, on real daemons.
import { copyFileSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { channelsOf } from "../../lab/netns/strategies.ts";
import { execute } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { scratchFile, scratchFolder } from "../support/cli.js";
import {
  buildLab,
  expectSoon,
  hasRoot,
  kernelRoutes,
  onPath,
  reaches,
  sh,
  startLab,
  waitForLabels,
} from "../support/lab.js";
import { tunable } from "../support/radios.js";
import { doctor, echoes, startEcho } from "../support/services.js";
import { chain } from "../support/sim.js";

const configOf = (lab, node) => lab.file(lab.node(node), "braid.toml");

/** As OpenWrt's fw4 lays them out, with the radio in a zone that lacks SSH. */
const ZONES = `table inet filter {
  set zone { type ifname; elements = { "wlan0", "lo" } }
  chain refuse { meta l4proto tcp reject with tcp reset; reject; }
  chain input_mesh { udp dport 600-700 accept; tcp dport { 80, 443 } accept; }
  chain input {
    type filter hook input priority 0; policy drop;
    ct state vmap { established : accept, related : accept, invalid : drop }
    icmp type echo-request accept
    iifname @zone jump input_mesh
    jump refuse
  }
  chain forward { type filter hook forward priority 0; policy accept; ct state invalid drop; }
}`;

describe.skipIf(!hasRoot)("an operator", () => {
  test("has two routers mesh by init and invite", async () => {
    const lab = await buildLab(chain(2, tunable([36, 149])));
    const [first, second] = ["n1", "n2"].map((node) => `--config ${configOf(lab, node)}`);
    expect(await execute(lab, lab.node("n1"), ["sh", "-c", `braid init ${first}`])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/exists.*--force/),
    });
    for (const name of ["braid.toml", "mesh.key"]) rmSync(lab.file(lab.node("n1"), name));
    expect(await sh(lab, "n1", `braid init ${first} --country us`)).toMatch(
      /wlan0: channel 36, mesh\nwlan1: channel \d+, mesh\nwrote/,
    );
    expect(
      await sh(lab, "n2", `braid invite ${first} | braid init ${second} --force --join -`),
    ).toMatch(/kept the earlier .*mesh.key/);
    const keys = ["n1", "n2"].map((node) => lab.file(lab.node(node), "mesh.key"));
    expect(keys.map((path) => [readFileSync(path, "utf8"), statSync(path).mode & 0o777])).toEqual(
      Array(2).fill([readFileSync(keys[0], "utf8"), 0o600]),
    );

    await lab.startDaemons();
    await waitFor(
      "two signed links",
      async () =>
        (await lab.view(lab.node("n2"), "links")).filter(
          ({ use, signed }) => use === "active" && signed,
        ).length === 2,
    );
    await reaches(lab, "n2", "198.18.0.1");
    expect(new Set(channelsOf(lab).map(String)).size).toBe(1);
    await expectSoon("a clean bill of health", async () => {
      expect(await doctor(lab, "n2")).toMatchObject({
        status: 0,
        findings: onPath("nft") ? [] : [{ check: "firewall" }],
      });
    });
  });

  test.skipIf(!onPath("nft"))(
    "is told by the doctor of a firewall, another key, a rival and a small MTU, and the firewall's mends work",
    async () => {
      const lab = await buildLab(chain(3, { defaults: { signed: true } }));
      writeFileSync(lab.file(lab.node("n3"), "mesh.key"), "77".repeat(32));
      await sh(lab, "n2", `nft -f ${scratchFile("rules", ZONES)}; ip link set wlan0 mtu 1400`);
      const rival = `${scratchFolder()}/olsrd`;
      copyFileSync("/bin/sleep", rival);
      lab.spawn(lab.node("n2"), [rival, "120"]);
      await startEcho(lab, "n2", 22);
      await lab.startDaemons();
      await reaches(lab, "n1", "198.18.0.2");
      const connects = () => echoes(lab, "n1", "198.18.0.2", 22, 1000);
      expect(await connects()).toBe(false);

      const { status, findings } = await waitFor("the other key", async () => {
        const result = await doctor(lab, "n2");
        return result.findings.some(({ check }) => check === "keys") && result;
      });
      expect(status).toBe(1);
      expect(findings.map(({ level, check, text }) => `${level} ${check}: ${text}`)).toEqual(
        expect.arrayContaining(
          [
            /warning mtu: wlan0 .* 1400/,
            /fault firewall: .* input drops SSH on wlan0/,
            /warning firewall: .*one direction/,
            /fault rivals: olsrd runs/,
            /warning keys: 198.18.0.3 signs with another/,
          ].map((pattern) => expect.stringMatching(pattern)),
        ),
      );
      for (const { mend } of findings.filter(({ check }) => check === "firewall"))
        await sh(lab, "n2", mend.split(";")[0]);
      expect(await connects()).toBe(true);
      expect((await doctor(lab, "n2")).findings.map(({ check }) => check)).not.toContain(
        "firewall",
      );
      expect((await doctor(lab, "n1")).findings.map(({ check }) => check)).not.toContain("rivals");
    },
  );

  test("is told why packets go as they do, and it is so", async () => {
    const lab = await startLab(
      chain(3, {
        defaults: { channels: [36, 44] },
        node: [{ name: "n3", announce: ["0.0.0.0/0"] }],
      }),
    );
    await waitForLabels(lab, ["n1"], ["198.18.0.3"]);
    await reaches(lab, "n1", "192.0.2.1");
    const { in: label } = (await lab.view(lab.node("n2"), "labels")).find(
      ({ destination }) => destination === "198.18.0.3",
    );
    await waitFor("both links", async () =>
      /2 links to n2/.test(await sh(lab, "n1", "braid why N3")),
    );
    expect(await sh(lab, "n1", "braid why 192.0.2.1")).toMatch(
      new RegExp(
        `route +0.0.0.0/0, announced by n3 .*only gateway.*over 2 hops.*to n2.*to n3.*bundle .*label +${label}: .*class +gateway`,
        "s",
      ),
    );
    for (const [address, dscp] of [
      ["198.18.0.2", 0],
      ["198.18.0.2", 28],
      ["198.18.0.2", 24],
      ["192.0.2.1", 46],
      ["192.0.2.1", 10],
    ]) {
      const { class: name } = JSON.parse(
        await sh(lab, "n1", `braid why ${address} --dscp ${dscp} --json`),
      );
      await sh(lab, "n1", `ping -c 1 -W 5 -e ${dscp + 1} -Q ${4 * dscp} ${address}`);
      const flows = (await lab.view(lab.node("n1"), "flows")).filter(
        ({ destination }) => destination === address,
      );
      expect(flows.sort((a, b) => a.idle_s - b.idle_s)[0].class).toBe(name);
    }
    await sh(lab, "n1", "ip route add 192.0.2.0/24 dev wlan1");
    expect(await sh(lab, "n1", "braid why 192.0.2.1")).toMatch(
      /kernel +takes a route that is not braid's: 192.0.2.0\/24 dev wlan1/,
    );
    expect(await sh(lab, "n1", "braid why n1; braid why 2001:db8::1")).toMatch(
      /address of this node.*braid has none/s,
    );
    expect(await execute(lab, lab.node("n1"), ["braid", "why", "nobody"])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/neither/),
    });
  });

  test("keeps olsrd's policy tables, rules and multipliers through an import", async () => {
    const lab = await buildLab(chain(3, { node: [{ name: "n3", announce: ["0.0.0.0/0"] }] }));
    const olsrd =
      'RtTable 111 RtTableDefault 112 RtTablePriority 1000 RtTableDefaultOlsrPriority 1010 Interface "wlan0" { LinkQualityMult 198.18.0.1 0.5 }';
    await sh(
      lab,
      "n2",
      `braid import ${scratchFile("olsrd.conf", olsrd)} --format uci > ${configOf(lab, "n2")}; ip rule add priority 900 lookup 99`,
    );
    await lab.startDaemons();
    await reaches(lab, "n1", "192.0.2.1");
    expect(
      (await kernelRoutes(lab, "n2")).map(({ dst, table }) => `${dst} ${table}`).sort(),
    ).toEqual(["198.18.0.1 111", "198.18.0.3 111", "default 112"]);
    expect((await lab.view(lab.node("n2"), "links"))[0].lq).toBeLessThan(0.51);
    expect(await sh(lab, "n2", "braid why 192.0.2.1")).toMatch(/no rule leads to braid's table/);
    await sh(lab, "n2", "ip rule delete priority 1000");
    await waitFor("the rules", async () =>
      /1000:\s+from all lookup 111.*1010:\s+from all iif braid0 lookup 112/s.test(
        await sh(lab, "n2", "ip rule"),
      ),
    );
    await lab.act({ action: "stop", node: "n2" });
    expect((await sh(lab, "n2", "ip rule")).match(/^\d+/gm)).toEqual([
      "0",
      "900",
      "32766",
      "32767",
    ]);
  });
});
