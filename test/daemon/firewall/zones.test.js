// Each ruleset is loaded into the kernel, and read back through the real port.
import { describe, expect, test } from "vitest";
import { zonesOf } from "../../../daemon/firewall/zones.ts";
import { NO_FIREWALL } from "../../../daemon/host/firewall.ts";
import { BRAID0_ONLY, firewallNamespace, nft, table } from "../../support/firewall.js";
import { hasRoot, onPath } from "../../support/lab.js";

const RADIOS = ["wlan0", "wlan1"];
const BOTH = "{ wlan0, wlan1 }";

const input = (rules, more) => nft(table({ input: rules }, more));
const forward = (rules, more) => nft(table({ forward: rules }, more));
const prerouting = (rules) => nft(table({ prerouting: rules }));
const postrouting = (rules) => nft(table({ postrouting: rules }));
const netdev = (...chains) => nft(`table netdev edge {\n${chains.join("\n")}\n}`);
const bound = (name, devices, rules, hook = "ingress") =>
  `chain ${name} { type filter hook ${hook} devices = { ${devices} } priority 0;\n${rules}\n}`;
const ipRules = (...rules) => rules.map((rule) => `ip rule add ${rule}`).join("\n");

/** Laid out as OpenWrt's fw4 lays out its zones, each of which is a list of devices. */
function zoned(zones) {
  const each = (line) =>
    Object.entries(zones)
      .map(([zone, devices]) => line(zone, `{ ${devices} }`))
      .join("\n");
  const flows = "ct state vmap { established : accept, related : accept }";
  const chains = {
    input: `iif lo accept; ${flows}
      tcp flags & (fin | syn | rst | ack) == syn jump syn_flood
      ${each((zone, devices) => `iifname ${devices} jump input_${zone} comment "${zone}"`)}
      jump handle_reject`,
    forward: `${flows}
      ${each((zone, devices) => `iifname ${devices} jump forward_${zone}`)}
      jump handle_reject`,
    postrouting: "oifname eth1 meta nfproto ipv4 masquerade",
  };
  const more = `chain handle_reject { meta l4proto tcp reject with tcp reset; reject; }
    chain syn_flood { limit rate 25/second burst 50 packets return; drop; }
    chain accept_to_wan { oifname eth1 ct state invalid counter drop; oifname eth1 counter accept; }
    ${each(
      (zone, devices) => `chain accept_from_${zone} { iifname ${devices} counter accept; }
        chain accept_to_${zone} { oifname ${devices} counter accept; }
        chain input_${zone} { icmp type 8 limit rate 9/second accept; jump accept_from_${zone}; }
        chain forward_${zone} { jump accept_to_wan; jump accept_to_${zone}; }`,
    )}`;
  return nft(table(chains, more));
}

const RESET = `nft flush ruleset
  for priority in 10 11 12 13; do ip rule del priority $priority 2>/dev/null || true; done
  ip link set wlan0 group 0`;

/** Returns the zones under each script, by the name of its case. */
async function zonesUnder(cases, reset = RESET) {
  const run = await firewallNamespace();
  const zones = {};
  for (const [name, script] of Object.entries(cases)) {
    const { rules } = await run(`${reset}\n${script}`);
    expect(rules.unreadable, name).toBeUndefined();
    zones[name] = zonesOf(rules, RADIOS);
  }
  return Object.entries(zones);
}

async function expectAlike(cases, reset) {
  for (const [name, { zoneOf, difference }] of await zonesUnder(cases, reset)) {
    expect.soft(difference, name).toBeUndefined();
    expect.soft([...zoneOf.values()], name).toEqual([0, 0]);
  }
}

async function expectApart(cases, reset) {
  for (const [name, { zoneOf, difference }] of await zonesUnder(cases, reset)) {
    expect.soft(difference, name).toMatch(/ treats wlan0 and wlan1 differently$/);
    expect.soft([...zoneOf.values()], name).toEqual([0, 1]);
  }
}

test("without a firewall, all interfaces are alike", () => {
  expect(zonesOf(NO_FIREWALL, RADIOS)).toEqual({
    zoneOf: new Map(RADIOS.map((name) => [name, 0])),
    admitsSsh: new Set(RADIOS),
    difference: undefined,
    deviceRules: [],
  });
});

test("under a firewall that cannot be read, each interface is its own zone", () => {
  const zones = zonesOf({ ...NO_FIREWALL, unreadable: "nft is not installed" }, RADIOS);
  expect([...zones.zoneOf.values()]).toEqual([0, 1]);
  expect(zones.difference).toBe("the firewall cannot be read (nft is not installed)");
});

describe.runIf(hasRoot)("with the kernel's own listing", () => {
  test("radios are alike where no packet can tell them apart", () =>
    expectAlike({
      "one zone": zoned({ lan: "br-lan", mesh: "wlan0, wlan1" }),
      wildcard: input('iifname "wlan*" accept'),
      "wildcard in a set": input('iifname { "wlan*", "eth0" } accept'),
      negation: input("iifname != eth0 accept"),
      index: input(`iif ${BOTH} accept`),
      "named set": input("iifname @s accept", `set s { type ifname; elements = ${BOTH}; }`),
      "address set": input("ip saddr @s accept", "set s { type ipv4_addr; }"),
      twins: input("iifname wlan0 tcp dport 22 accept; iif wlan1 tcp dport 22 counter accept"),
      "twins in another order": input(`iifname wlan0 tcp dport 22 accept
        iifname wlan0 udp dport 53 reject; iifname wlan1 udp dport 53 reject
        ip saddr 10.0.0.0/8 udp dport 1-1024 accept; iifname wlan1 tcp dport 22 accept`),
      "one rule or two": input(`iifname wlan0 tcp dport { 22, 23 } accept
        iifname wlan1 tcp dport 23 accept; iifname wlan1 tcp dport 22 accept`),
      "twins with limits": input(`iifname wlan0 limit rate 5/second accept
        iifname wlan1 limit rate 5/second accept`),
      "twin chains": input(
        "iifname vmap { wlan0 : jump a, wlan1 : goto b }",
        "chain a { tcp dport 22 accept; }\nchain b { tcp dport 22 accept; }",
      ),
      concatenation: input("iifname . tcp dport { wlan0 . 22, wlan1 . 22, eth0 . 80 } accept"),
      "counters and logs": input("iifname wlan0 counter; iifname wlan1 limit rate 1/second log"),
      "a rule that repeats the policy": input("iifname wlan0 drop"),
      "an unused chain": input("", "chain unused { iifname wlan0 accept; }"),
      "all four pairs": forward(`iifname wlan0 oifname wlan0 accept
        iifname wlan1 oifname ${BOTH} accept; iifname . oifname { wlan0 . wlan1 } accept`),
      masquerade: postrouting("oifname wlan0 masquerade; oifname wlan1 masquerade"),
      "marks in another order": prerouting(`iifname wlan0 meta mark set 1
        iifname wlan1 udp dport 5 ip dscp set ef; iifname wlan0 udp dport 5 ip dscp set ef
        iifname wlan1 meta mark set 1`),
      "a map of marks": prerouting("meta mark set iifname map { wlan0 : 1, wlan1 : 1, lo : 2 }"),
      "one group": input("iifgroup 5 accept; iifgroup default tcp dport 22 accept"),
      "a loose reverse-path filter": prerouting("fib saddr oif missing drop"),
      "a chain on both devices": netdev(bound("a", "wlan0, wlan1", "udp dport 9 drop")),
      "a chain on each device": netdev(bound("a", "wlan0", "drop"), bound("b", "wlan1", "drop")),
      "a dormant table": nft(table({ input: "iifname wlan0 accept" }, "flags dormant")),
      "twin policy rules": ipRules("pref 10 iif wlan0 lookup 7", "pref 11 iif wlan1 lookup 7"),
      "braid's own policy rule": ipRules("pref 10 iif wlan0 lookup 7 protocol 69"),
    }));

  test("radios are apart where some packet can", () =>
    expectApart({
      "two zones": zoned({ a: "wlan0", b: "wlan1" }),
      name: input("iifname wlan0 tcp dport 22 accept"),
      index: input("iif wlan1 accept"),
      wildcard: input('iifname "wlan1*" accept'),
      "wildcard in a set": input('iifname { "wlan1*", "eth0" } accept'),
      negation: input("iifname != { wlan0, lo } accept"),
      "named set": input("iifname @s accept", "set s { type ifname; elements = { wlan0 }; }"),
      "a set that packets fill": input(
        "iifname @s accept; tcp dport 1 add @s { iifname }",
        "set s { type ifname; flags dynamic; }",
      ),
      "named verdict map": input(
        "iifname vmap @m",
        "map m { type ifname : verdict; elements = { wlan0 : accept, wlan1 : drop }; }",
      ),
      "behind a map of addresses": input(
        "ip saddr vmap @m",
        `chain a { iifname wlan0 accept; }
        map m { type ipv4_addr : verdict; elements = { 10.0.0.1 : jump a }; }`,
      ),
      concatenation: input("iifname . tcp dport { wlan0 . 22, wlan1 . 23 } accept"),
      "an order that matters": input(`iifname wlan0 tcp dport 22 accept
        ip saddr 10.0.0.0/8 drop; iifname wlan1 tcp dport 22 accept`),
      "jump and goto": input(
        "iifname wlan0 jump a; iifname wlan1 goto a; accept",
        "chain a { udp dport 9 drop; }",
      ),
      "a second limit": input(
        "iifname wlan0 limit rate 5/second accept; limit rate 5/second accept",
      ),
      "drop and reject": input("iifname wlan0 reject"),
      "no crossing": forward("iifname . oifname { wlan0 . wlan0, wlan1 . wlan1 } accept"),
      "toward a third interface": forward('iifname wlan0 oifname "ppp*" accept'),
      "from a third interface": forward("iifname . oifname { guest . wlan1 } accept"),
      output: nft(table({ output: "oifname wlan0 udp dport 9 drop" })),
      masquerade: postrouting("oifname wlan0 masquerade"),
      "two translations": postrouting(
        "oifname wlan0 snat ip to 10.0.0.1; oifname wlan1 snat ip to 10.0.0.2",
      ),
      "a map of marks": prerouting("meta mark set iifname map { wlan0 : 1, wlan1 : 2 }"),
      "a mark before or after its test": prerouting(
        "iifname wlan0 meta mark set 1; meta mark 1 drop; iifname wlan1 meta mark set 1",
      ),
      "conntrack zones": prerouting("iifname wlan0 ct zone set 1"),
      groups: `ip link set wlan0 group 5\n${input("iifgroup 5 accept")}`,
      "a strict reverse-path filter": prerouting("fib saddr . iif oif missing drop"),
      "a chain on one device": netdev(bound("a", "wlan0", "udp dport 9 drop")),
      "an egress chain": netdev(bound("a", "wlan1", "udp dport 9 drop", "egress")),
      "a policy rule": ipRules("pref 10 iif wlan0 unreachable"),
      "an inverted policy rule": ipRules("pref 10 not oif wlan0 lookup 7"),
      "policy rules with other marks": ipRules(
        "pref 10 iif wlan0 fwmark 1 lookup 7",
        "pref 11 iif wlan1 fwmark 2 lookup 7",
      ),
      "a policy rule that is jumped over": ipRules(
        "pref 10 fwmark 1 goto 12",
        "pref 11 iif wlan0 prohibit",
        "pref 12 iif wlan1 prohibit",
      ),
    }));

  test("the difference names the rule, and three interfaces make two zones", async () => {
    const run = await firewallNamespace();
    const { rules } = await run(
      input(`iifname wlan0 udp dport 698 accept; iifname { wlan1, eth0 } udp dport 698 accept
        iifname wlan1 tcp dport 22 accept`),
    );
    expect(zonesOf(rules, [...RADIOS, "eth0"])).toEqual({
      zoneOf: new Map(Object.entries({ wlan0: 0, wlan1: 1, eth0: 0 })),
      admitsSsh: new Set(["wlan1"]),
      difference: expect.stringMatching(
        /^`iifname wlan1 tcp dport 22 accept` \(inet filter input, handle \d+\) treats wlan0 and wlan1/,
      ),
      deviceRules: [],
    });
  });

  test("SSH is admitted unless it is known to be dropped", async () => {
    const cases = {
      "from some addresses": input("iifname wlan0 ip saddr 10.0.0.0/8 tcp dport 22 accept"),
      "in one family": input("iifname wlan0 meta nfproto ipv4 accept"),
      "below a limit": input("iifname wlan0 tcp dport 22 limit rate 3/minute accept"),
      "by a concatenation": input("iifname . tcp dport { wlan0 . 22, wlan1 . 80 } accept"),
      "dropped early": prerouting("iifname wlan1 tcp dport 1-1023 drop"),
      "dropped in one family": prerouting("iifname wlan1 meta nfproto ipv4 tcp dport 22 drop"),
      "dropped at the device": netdev(bound("a", "wlan1", "tcp dport 22 drop")),
      "outside every zone": zoned({ mesh: "wlan0" }),
    };
    for (const [name, { admitsSsh }] of await zonesUnder(cases))
      expect.soft([...admitsSsh], name).toEqual(["wlan0"]);
  });

  test("a rule for braid0 is named until the radios get the same", async () => {
    const withMore = (input, forward) =>
      nft(
        table({
          input: `${BRAID0_ONLY.input}\n${input}`,
          forward: `${BRAID0_ONLY.forward}\n${forward}`,
        }),
      );
    const [ssh, relay] = ["iifname braid0 tcp dport 22 accept", BRAID0_ONLY.forward];
    const twins = [`iifname ${BOTH} tcp dport 22 accept`, `iifname ${BOTH} oifname ${BOTH} accept`];
    const cases = {
      "the released manual": [withMore("", ""), ssh, relay],
      twins: [withMore(...twins)],
      "wider rules": [withMore('iifname "wlan*" accept', "accept")],
      "twins, and a rule for the radios alone": [
        withMore(`iifname ${BOTH} ip saddr 10.0.0.1 drop; ${twins[0]}`, twins[1]),
      ],
      "a twin for one radio": [withMore("iifname wlan0 tcp dport 22 accept", twins[1]), ssh],
      "a twin that is never reached": [withMore(`reject; ${twins[0]}`, twins[1]), ssh],
      "no crossing": [
        withMore(twins[0], "iifname . oifname { wlan0 . wlan0, wlan1 . wlan1 } accept"),
        relay,
      ],
      "one zone": [zoned({ mesh: "braid0, wlan0, wlan1" })],
      "never named": [input('iifname wlan0 accept; iifname "br*" accept')],
      "a rule that changes nothing": [nft(table({ input: ssh }, "", "accept"))],
      "a counter": [input("iifname braid0 counter")],
      "a drop": [prerouting("iifname braid0 udp dport 9 drop"), "iifname braid0 udp dport 9 drop"],
      "a negation": [prerouting("iifname != braid0 drop"), "iifname != braid0 drop"],
      "a masquerade": [postrouting("oifname braid0 masquerade"), "oifname braid0 masquerade"],
      "a twin masquerade": [postrouting('oifname braid0 masquerade; oifname "wlan*" masquerade')],
      "from a LAN": [
        forward("iifname lan oifname braid0 accept"),
        "iifname lan oifname braid0 accept",
      ],
      "a named set": [
        input("iifname @s accept", "set s { type ifname; elements = { braid0 }; }"),
        "iifname @s accept",
      ],
      "a policy rule": [ipRules("pref 10 iif braid0 prohibit"), "iif braid0 prohibit"],
    };
    const scripts = Object.entries(cases).map(([name, [script]]) => [name, script]);
    for (const [name, { deviceRules }] of await zonesUnder(Object.fromEntries(scripts))) {
      const texts = deviceRules.map((description) => description.split("`")[1]);
      expect.soft(texts, name).toEqual(cases[name].slice(1));
    }
  });

  test.runIf(onPath("iptables-nft"))(
    "rules of iptables-nft are read with their options",
    async () => {
      const rules = (...lines) => lines.map((line) => `iptables-nft ${line}`).join("\n");
      const ports = (name, list) =>
        `-A INPUT -i ${name} -p tcp -m multiport --dports ${list} -j REJECT`;
      await expectAlike({
        twins: rules(ports("wlan0", "22,80"), `${ports("wlan1", "80,22")} -m comment --comment -j`),
        wildcard: rules("-t nat -A POSTROUTING -o wlan+ -j MASQUERADE"),
        "a loose reverse-path filter": rules(
          "-t raw -A PREROUTING -m rpfilter --loose --invert -j DROP",
        ),
      });
      await expectApart({
        ports: rules(ports("wlan0", "22,80"), ports("wlan1", "22,81")),
        "a strict reverse-path filter": rules("-t raw -A PREROUTING -m rpfilter --invert -j DROP"),
      });
    },
  );

  test.runIf(onPath("iptables-legacy"))("rules of legacy iptables are read", async () => {
    const run = await firewallNamespace();
    const { rules } = await run(`iptables-legacy -A INPUT -i braid0 -j ACCEPT
      iptables-legacy -A INPUT ! -i wlan0 -p tcp --dport 22 -j DROP`);
    expect(zonesOf(rules, RADIOS)).toMatchObject({
      zoneOf: new Map(Object.entries({ wlan0: 0, wlan1: 1 })),
      admitsSsh: new Set(["wlan0"]),
      deviceRules: ["`-A INPUT -i braid0 -j ACCEPT` (iptables-legacy, table filter)"],
    });
  });
});
