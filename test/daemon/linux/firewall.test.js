import { chmodSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { zonesOf } from "../../../daemon/firewall/zones.ts";
import { findProgram } from "../../../daemon/linux/firewall-programs.ts";
import { waitFor } from "../../../lab/netns/wait.ts";
import { scratchFile, scratchFolder } from "../../support/cli.js";
import { BRAID0_ONLY, firewallNamespace, nft, table } from "../../support/firewall.js";
import { hasRoot } from "../../support/lab.js";

const RADIOS = ["wlan0", "wlan1"];
const SETS = "set banned { type ipv4_addr; }\nset radios { type ifname; elements = { wlan0 }; }";
const WITH_SETS = nft(table({ input: "ip saddr @banned drop; iifname @radios accept" }, SETS));

/** A namespace whose `nft` counts the listings asked of it, and can be made to fail at them. */
async function watchedNamespace() {
  const folder = scratchFolder();
  const [log, broken] = [join(folder, "log"), join(folder, "broken")];
  const script = `#!/bin/sh
    if [ "$1" = --json ]; then
      echo >> ${log}
      if [ -e ${broken} ]; then echo "JSON support not compiled-in" >&2; exit 1; fi
    fi
    exec ${findProgram("nft")} "$@"`;
  chmodSync(scratchFile("nft", script, folder), 0o755);
  const run = await firewallNamespace({ PATH: `${folder}:${process.env.PATH}` });
  const reports = async () => (await run("", { reads: false })).reports;
  return {
    run,
    reports,
    reported: (count) => waitFor(`report ${count}`, async () => (await reports()) >= count),
    listings: () => (existsSync(log) ? readFileSync(log).length : 0),
    breakNft: () => writeFileSync(broken, ""),
  };
}

describe.skipIf(!hasRoot)("the firewall port", () => {
  test("runs no program without tables, nor while nothing changes", async () => {
    const { run, listings } = await watchedNamespace();
    expect((await run()).rules).toMatchObject({ nftables: [], iptables: [] });
    expect(listings()).toBe(0);
    expect((await run(nft(table(BRAID0_ONLY)))).isSame).toBe(false);
    expect((await run()).isSame).toBe(true);
    expect(listings()).toBe(1);
  });

  test("passes over banned addresses, and reports a change to a set of interfaces", async () => {
    const { run, reports, reported, listings } = await watchedNamespace();
    await run(WITH_SETS, { reads: false });
    await reported(1);
    await run();
    const before = listings();
    const bans = "for n in $(seq 20); do nft add element inet filter banned { 10.9.9.$n }; done";
    // A report would come within a second.
    await run(`${bans}; sleep 1.2`, { reads: false });
    await run("sleep 0.1", { reads: false });
    expect((await run()).isSame).toBe(true);
    expect([await reports(), listings()]).toEqual([1, before]);

    await run("nft add element inet filter radios { wlan1 }", { reads: false });
    await reported(2);
    const { rules } = await run();
    expect(zonesOf(rules, RADIOS).difference).toBeUndefined();
    expect(JSON.stringify(rules)).not.toContain("10.9.9.");
  });

  test("keeps the last rules when nft fails, and says why", async () => {
    const { run, breakNft } = await watchedNamespace();
    await run(nft(table(BRAID0_ONLY)));
    breakNft();
    const { rules } = await run("nft add table ip other");
    expect(zonesOf(rules, RADIOS)).toMatchObject({
      difference: "the firewall cannot be read (nft failed: JSON support not compiled-in)",
      deviceRules: { length: 2 },
    });
  });

  test("finds the chains that name braid0 even if nft has never worked", async () => {
    const { run, breakNft, listings } = await watchedNamespace();
    breakNft();
    const { rules } = await run(nft(table({ ...BRAID0_ONLY, output: "oifname wlan0 accept" })));
    expect(zonesOf(rules, RADIOS).deviceRules).toEqual([
      "a rule that cannot be read (inet filter input)",
      "a rule that cannot be read (inet filter forward)",
    ]);
    await run();
    expect(listings()).toBe(1);
  });
});
