// This machine's architecture only: `npm run package` starts and checks the others as it builds them.

import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { waitFor } from "../../lab/netns/wait.ts";
import { buildDeb, compileTree } from "../../packaging/debian.ts";
import { run } from "../../packaging/shell.ts";
import { isNative, TARGETS } from "../../packaging/targets.ts";
import { bootContainer } from "../support/container.js";
import { table } from "../support/firewall.js";
import {
  buildLab,
  hasRoot,
  kernelRoutes,
  lostDuring,
  onPath,
  reaches,
  sh,
  waitForLabels,
} from "../support/lab.js";
import { newOperator } from "../support/operator.js";
import { setFirewall } from "../support/services.js";
import { chain } from "../support/sim.js";

describe.skipIf(!onPath("dpkg-deb"))("the Debian package", () => {
  let folder;
  let deb;
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), "braid-deb-"));
    const [target, tree] = [TARGETS.find(isNative), join(folder, "tree")];
    await compileTree(target, tree);
    deb = await buildDeb("braid", target, { tree, root: join(folder, "root"), out: folder });
  }, 280_000);
  afterAll(() => rmSync(folder, { recursive: true }));

  test.skipIf(!onPath("lintian"))("is clean under lintian", async () => {
    expect(await run(["lintian", "--fail-on", "error,warning", deb])).not.toMatch(/^[EW]: /m);
  });

  test.skipIf(!hasRoot || !onPath("systemd-nspawn"))(
    "runs under a real systemd, from installation to removal",
    async () => {
      const alice = newOperator("alice");
      const braid = {
        olsr: { hello_interval_s: 10 },
        probing: { fast_failure: false },
        security: { operators: [alice.line] },
        plugins: { remote: { without_key: true }, experiments: {} },
      };
      copyFileSync(alice.file, join(folder, "key"));
      const node = [
        { name: "n2", daemon: false },
        { name: "n4", announce: ["0.0.0.0/0"] },
      ];
      const lab = await buildLab(chain(4, { defaults: { channels: [36, 44] }, braid, node }));
      const inside = await bootContainer(lab, lab.node("n2"), folder);
      const unit = async (property) =>
        (await inside(`systemctl show --value -p ${property} braid`)).trim();
      const install = "dpkg --force-unsafe-io --force-depends --no-triggers -i /mnt/*.deb";
      await inside(`[ -e /usr/bin/node ] || ln -s ${process.execPath} /usr/bin/node; ${install}`);
      expect([await unit("UnitFileState"), await unit("ActiveState")]).toEqual([
        "enabled",
        "inactive",
      ]);
      expect(
        await inside(
          "bash -c '. /usr/share/bash-completion/completions/braid; COMP_WORDS=(braid show rou); COMP_CWORD=2; _braid_yargs_completions; echo $COMPREPLY'",
        ),
      ).toBe("routes\n");
      expect(await inside("zcat /usr/share/man/man[58]/braid*")).toMatch(
        /hello_interval_s.*confirm\\-within/s,
      );
      await inside("systemd-analyze security --threshold=30 braid");

      await lab.startDaemons();
      await inside(`braid init --interface wlan0,wlan1; sed -i 's,^key_file.*,operators = ["${alice.line}"],' /etc/braid/braid.toml
      printf '[plugins.remote]\\nwithout_key = true\\n[plugins.experiments]\\n[plugins.push]\\ninstall_hook = "/etc/braid/hook"\\n' >> /etc/braid/braid.toml
      printf '[olsr]\\nhello_interval_s = 10\\n' >> /etc/braid/braid.toml; systemctl start braid`);
      expect(JSON.parse(await inside("braid status --json"))).toMatchObject({
        packet_path: { active: true },
        problems: [],
      });
      await waitForLabels(lab, ["n1"], ["198.18.0.4"]);
      await reaches(lab, "n1", "192.0.2.1");

      // Its sandbox lets it follow the firewall, and list it with nft.
      const radios = "set radios { type ifname; elements = { wlan1 }; }";
      await setFirewall(
        lab,
        "n2",
        table({ input: "iifname @radios udp dport 9 drop" }, radios, "accept"),
      );
      await waitFor("the rule to be read", async () =>
        /treats wlan0 and wlan1 differently/.test(await inside("braid status --json")),
      );
      await setFirewall(lab, "n2", "");
      await waitFor(
        "both radios again",
        async () => !/"firewall"/.test(await inside("braid show links --json")),
      );

      // Its sandbox lets it run ping and iperf3, replace its file, and hand a package over.
      const managed = await inside(`export BRAID_IDENTITY=/mnt/key; cd /tmp
      self=$(braid status --json | grep -m1 '"address"' | cut -d'"' -f4)
      braid test $self 198.18.0.1 --time 1 --rate 1
      printf '#!/bin/sh\\nexec systemd-run --wait --collect --quiet cp "$1" "/opt/$2"\\n' > /etc/braid/hook; chmod +x /etc/braid/hook
      echo parcel > a.tgz; braid push a.tgz --to $self; cat /opt/a.tgz
      (echo '# Pushed.'; cat /etc/braid/braid.toml) > new.toml; braid push new.toml --to $self; head -1 /etc/braid/braid.toml`);
      expect(managed).toMatch(/ idle .* udp +[\d.]+ .*installed\nparcel\n.*# Pushed.\n$/s);

      const pids = [await unit("MainPID")];
      const replacedBy = async (line) => {
        await inside(line);
        const next = await waitFor("the next daemon", async () => {
          const pid = await unit("MainPID");
          return (
            pid !== "0" && !pids.includes(pid) && (await unit("SubState")) === "running" && pid
          );
        });
        pids.push(next);
        await waitFor("its routes", async () =>
          /198.18.0.4 .*wlan/.test(await inside("braid show routes")),
        );
      };
      const lost = await lostDuring(lab, "n1", "192.0.2.1", async () => {
        await replacedBy("systemctl restart braid");
        await replacedBy(install);
        await replacedBy("systemctl kill --signal=KILL braid");
        await inside(
          "printf '[[announce]]\\nprefix = \"203.0.113.0/24\"\\n' >> /etc/braid/braid.toml; systemctl reload braid",
        );
        await waitFor("the reload", async () =>
          (await kernelRoutes(lab, "n1")).some(({ dst }) => dst === "203.0.113.0/24"),
        );
      });
      expect([lost, await unit("MainPID")]).toEqual([0, pids.at(-1)]);

      // A hung daemon, and a typo in the file that its successor finds.
      await inside(`mkdir /run/systemd/system/braid.service.d
      printf '[Service]\\nWatchdogSec=6\\n' > /run/systemd/system/braid.service.d/test.conf; systemctl daemon-reload`);
      await replacedBy("systemctl restart braid");
      const fed = await unit("WatchdogTimestampMonotonic");
      await waitFor(
        "a ping of the watchdog",
        async () => (await unit("WatchdogTimestampMonotonic")) !== fed,
      );
      await replacedBy("echo typo >> /etc/braid/braid.toml; systemctl kill --signal=STOP braid");
      expect(await inside("journalctl -u braid -p err -o cat")).toMatch(
        /Watchdog timeout.*^the last good configuration runs/ms,
      );
      expect(await inside("journalctl -u braid -o cat")).toMatch(
        /^link up neighbour=198.18.0.1 interface=wlan0$/m,
      );

      await inside(
        "dpkg --force-unsafe-io --no-triggers --purge braid; test -s /etc/braid/mesh.key -a ! -e /var/lib/braid",
      );
      expect([await kernelRoutes(lab, "n2"), await sh(lab, "n2", "ip link; tc qdisc")]).toEqual([
        [],
        expect.not.stringMatching(/braid0|htb/),
      ]);
    },
  );
});
