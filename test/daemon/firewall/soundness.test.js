import fc from "fast-check";
import { expect, test } from "vitest";
import { zonesOf } from "../../../daemon/firewall/zones.ts";
import { firewallNamespace, nft } from "../../support/firewall.js";
import { hasRoot } from "../../support/lab.js";

const RADIOS = ["wlan0", "wlan1"];

/** An IPv4 packet in a broadcast frame, in hexadecimal. */
function probe(source, protocol, port) {
  const header = Buffer.of(
    0x45,
    0,
    0,
    40,
    0,
    0,
    0,
    0,
    64,
    protocol,
    0,
    0,
    10,
    0,
    0,
    source,
    10,
    9,
    9,
    9,
  );
  let sum = 0;
  for (let offset = 0; offset < header.length; offset += 2) sum += header.readUInt16BE(offset);
  header.writeUInt16BE(~(sum + (sum >> 16)) & 0xffff, 10);
  const transport = Buffer.alloc(20);
  transport.writeUInt16BE(port, 2);
  return `ffffffffffff0200000000010800${Buffer.concat([header, transport]).toString("hex")}`;
}

const PROBES = [1, 2, 9].flatMap((source) =>
  [6, 17].flatMap((protocol) => [1, 2, 9].map((port) => probe(source, protocol, port))),
);

/** Notes each packet that has come through, with its mark. */
const OBSERVER = `table ip observer {
  ${RADIOS.map((name) => `set ${name} { type ipv4_addr . inet_proto . inet_service . mark; flags dynamic; }`).join("\n")}
  chain last {
    type filter hook prerouting priority 100;
    ${RADIOS.map((name) => `iifname ${name} add @${name} { ip saddr . meta l4proto . th dport . meta mark }`).join("\n")}
  }
}`;

const tests = fc.constantFrom(
  "",
  "tcp dport 1",
  "udp dport != 2",
  "th dport 1-2",
  "meta l4proto udp",
  "ip saddr 10.0.0.0/30",
  "ip saddr != 10.0.0.1",
  "ip saddr . tcp dport { 10.0.0.1 . 1, 10.0.0.2 . 2 }",
  "meta mark 1",
);
const ACTIONS = ["accept", "drop", "return", "meta mark set 1", "meta mark set 2"];
const interfaces = fc.constantFrom(
  [""],
  ['iifname "wlan*"'],
  ["iifname wlan0", "iifname wlan1"],
  ["iif wlan1", "iifname != wlan1"],
  ["iifname { wlan0, eth0 }", "iifname != { wlan0, lo }"],
  ["iifname . th dport { wlan0 . 1, wlan1 . 2 }", "iifname . th dport { wlan1 . 1, wlan0 . 2 }"],
);

/** Every rule is there for both radios, but in any order, so that only the order can matter. */
function rulesWith(actions) {
  return fc
    .array(fc.tuple(interfaces, tests, fc.constantFrom(...actions)), { minLength: 2, maxLength: 4 })
    .map((rules) => rules.flatMap(([twins, ...rest]) => twins.map((on) => [on, ...rest].join(" "))))
    .chain((lines) => fc.shuffledSubarray(lines, { minLength: lines.length }))
    .map((lines) => lines.join("\n"));
}

const rulesets = fc
  .tuple(
    rulesWith([...ACTIONS, "jump inner", "goto inner"]),
    rulesWith(ACTIONS),
    fc.constantFrom("accept", "drop"),
  )
  .map(
    ([outer, inner, policy]) => `table inet filter {
      chain inner {\n${inner}\n}
      chain outer { type filter hook prerouting priority 0; policy ${policy};\n${outer}\n}
    }`,
  );

test.skipIf(!hasRoot)("the kernel treats real packets alike on radios of one zone", async () => {
  const run = await firewallNamespace();
  await run("ip link set wlan0 up; ip link set wlan1 up");
  const seen = { alike: 0, different: 0 };
  const property = fc.asyncProperty(rulesets, async (ruleset) => {
    const { rules } = await run(nft(ruleset));
    const frames = { wlan0: PROBES, wlan1: PROBES };
    await run(nft(`${ruleset}\n${OBSERVER}`), { reads: false });
    const { output } = await run("nft --json list table ip observer", { reads: false, frames });
    const [first, second] = JSON.parse(output)
      .nftables.filter(({ set }) => set)
      .map(({ set }) =>
        (set.elem ?? [])
          .map((element) => JSON.stringify(element))
          .sort()
          .join(),
      );
    if (first !== second) seen.different++;
    if (zonesOf(rules, RADIOS).difference !== undefined) return;
    expect(first).toBe(second);
    if (first !== "") seen.alike++;
  });
  await fc.assert(property, { numRuns: process.env.LONG ? 1000 : 40 });
  expect(seen.alike).toBeGreaterThan(0);
  expect(seen.different).toBeGreaterThan(0);
});
