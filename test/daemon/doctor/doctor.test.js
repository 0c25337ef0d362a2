import { expect, test } from "vitest";
import { checkConfig } from "../../../daemon/config/check.ts";
import { statusOf } from "../../../daemon/control/status.ts";
import { examine } from "../../../daemon/doctor/checks.ts";
import { NO_FIREWALL } from "../../../daemon/host/firewall.ts";
import { tunable } from "../../support/radios.js";
import { chain, simulate, view } from "../../support/sim.js";

/** Of a simulated node, on a machine with nothing amiss. */
async function evidenceOf(mesh, node) {
  const { router, kernel } = mesh.machine(node);
  return {
    config: router.config,
    interfaces: await kernel.interfaces(),
    inventory: router.radios.keeper.inventory,
    daemon: {
      status: statusOf(router),
      links: view(mesh, node, "links"),
      events: view(mesh, node, "events"),
    },
    missingCapabilities: [],
    modules: { veth: true, cls_bpf: true, sch_ingress: true, sch_htb: true },
    blockedRadios: [],
    programs: [],
    ofNetworkManager: [],
    ofSupplicant: [],
    firewall: NO_FIREWALL,
  };
}

const complaints = (evidence) =>
  examine(evidence)
    .filter(({ level }) => level !== "ok")
    .map(({ level, check, text, mend }) => `${level} ${check}: ${text} | ${mend}`);

const configWith = (radio, more) =>
  checkConfig({ interface: [{ name: "wlan0", channel: 36, ...radio }], ...more }).value;
const healthy = await evidenceOf(await simulate(chain(2, tunable([36])), 10), "n1");

test("a healthy node gets no complaint", () => {
  expect(complaints(healthy)).toEqual([]);
});

test.each([
  [{ missingCapabilities: ["CAP_BPF"] }, /fault permissions: .*CAP_BPF \| .*as root/],
  [{ isKeyExposed: true }, /warning permissions: .*chmod 600/],
  [{ daemon: undefined, modules: { cls_bpf: false } }, /warning kernel: .*cls_bpf.*kmod-sched-bpf/],
  [{ daemon: undefined, bpfFault: "no bpf" }, /warning kernel: .*no bpf/],
  [{ config: configWith({ channel: 52 }) }, /fault country: .*radar.* \| choose from 36/],
  [
    { config: configWith({}, { radios: { country: "XQ" } }) },
    /fault country: .*XQ.*wireless-regdb/,
  ],
  [
    { config: configWith({}), inventory: { ...healthy.inventory, country: "00" } },
    /warning country: no country/,
  ],
  [{ config: configWith({ name: "wlan9" }) }, /fault country: there is no radio for wlan9/],
  [{ blockedRadios: ["phy0"] }, /fault country: .*rfkill unblock/],
  [{ ofNetworkManager: ["wlan0"] }, /fault rivals: .*nmcli device set wlan0 managed no/],
  [{ ofSupplicant: ["wlan0"] }, /fault rivals: wpa_supplicant runs on wlan0/],
  [{ config: configWith({ mode: "sae" }) }, /fault rivals: .*no wpa_supplicant/],
  [{ firewall: { ...NO_FIREWALL, unreadable: "nft is not installed" } }, /unknown firewall/],
])("finds fault %# and gives its mend", (change, finding) => {
  expect(complaints({ ...healthy, ...change })).toContainEqual(expect.stringMatching(finding));
});

const OPEN = ["-A INPUT -i wlan+ -j ACCEPT", "-A FORWARD -i wlan+ -o wlan+ -j ACCEPT"];

/** What the doctor says of a router with two radios, whose firewall has these rules and drops the rest. */
function firewallComplaints(rules, settings = {}) {
  const text = ["*filter", ":INPUT DROP", ":FORWARD DROP", ":OUTPUT ACCEPT", ...rules].join("\n");
  const firewall = { ...NO_FIREWALL, iptables: [{ family: 4, backend: "nft", text }] };
  const radios = [{ name: "wlan0" }, { name: "wlan1" }];
  const config = checkConfig({ interface: radios, ...settings }).value;
  return complaints({ ...healthy, firewall, config }).filter((line) =>
    line.includes(" firewall: "),
  );
}

test.each([
  ["is open on the radios", OPEN, {}, []],
  [
    "lacks SSH",
    ["-A INPUT -p udp -m udp --dport 698 -j ACCEPT", OPEN[1]],
    {},
    [
      /^fault .*INPUT drops SSH on wlan0, wlan1 \| iptables-nft -t filter -I INPUT -i wlan0 -p tcp --dport 22 -j ACCEPT && /,
    ],
  ],
  [
    "does not forward between the radios",
    [OPEN[0], "-A FORWARD -i wlan0 -o wlan0 -j ACCEPT", "-A FORWARD -i wlan1 -o wlan1 -j ACCEPT"],
    {},
    [
      /^fault .*relay from wlan0 to wlan1/,
      /^warning .*treats wlan0 and wlan1 differently.*bundle = false/,
    ],
  ],
  [
    "differs on a radio that is kept apart anyway",
    ["-A INPUT -i wlan1 -p tcp -m tcp --dport 80 -j DROP", ...OPEN],
    { interface: [{ name: "wlan0" }, { name: "wlan1", bundle: false }] },
    [],
  ],
  [
    "relies on braid0, and lacks SSH there",
    ["-A INPUT -p udp -j ACCEPT", OPEN[0], "-A FORWARD -i braid0 -o braid0 -j ACCEPT"],
    {},
    [
      /^fault .*drops SSH on braid0/,
      /^warning .*`-A FORWARD -i braid0 -o braid0 -j ACCEPT`.* \| add the same rule for wlan0, wlan1/,
    ],
  ],
  [
    "drops invalid packets",
    ["-A FORWARD -m conntrack --ctstate INVALID -j DROP", ...OPEN],
    {},
    [/^warning .*one direction only, as unequal routes/],
  ],
  [
    "is bypassed",
    ["-A FORWARD -m conntrack --ctstate INVALID -j DROP", ...OPEN],
    { labels: { bypass_firewall: true } },
    [/^warning .*one direction only, as `bypass_firewall`/, /^warning .*does not see the labelled/],
  ],
])("judges a firewall that %s", (_, rules, settings, expected) => {
  expect(firewallComplaints(rules, settings)).toEqual(
    expected.map((text) => expect.stringMatching(text)),
  );
});

test("finds a duplicate address, and a link that drops large frames", async () => {
  const twin = (name) => ({ name, braid: { node: { address: "198.18.9.9" } } });
  const mesh = await simulate(
    chain(5, {
      node: [twin("n1"), twin("n5")],
      link: [{ between: ["n1", "n2"], largest_frame: 1400 }],
    }),
    130,
  );
  expect(complaints(await evidenceOf(mesh, "n1"))).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/^fault addresses: .*198.18.9.9/),
      expect.stringMatching(/^warning mtu: .*carries only 1280 bytes/),
    ]),
  );
});
