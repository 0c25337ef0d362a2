import fc from "fast-check";
import { expect, test } from "vitest";
import { zonesOf } from "../../../daemon/firewall/zones.ts";
import { NO_FIREWALL } from "../../../daemon/host/firewall.ts";

const RADIOS = ["wlan0", "wlan1"];
const PLACE = { family: "inet", table: "t" };

const on = (name) => ({ match: { op: "==", left: { meta: { key: "iifname" } }, right: name } });
const ruleIn = (chain, ...expr) => ({ rule: { ...PLACE, chain, handle: 1, expr } });
const baseChain = (name, hook) => ({ chain: { ...PLACE, name, hook, policy: "drop" } });
const underNftables = (nftables, mesh = RADIOS) => zonesOf({ ...NO_FIREWALL, nftables }, mesh);

function underIptables(...lines) {
  const text = ["*filter", ":INPUT DROP", ":FORWARD DROP", ":own -", ...lines, "COMMIT"].join("\n");
  return zonesOf({ ...NO_FIREWALL, iptables: [{ family: 4, backend: "legacy", text }] }, RADIOS);
}

function expectWellFormed({ zoneOf, difference, deviceRules }) {
  expect([...zoneOf.values()]).toEqual([0, difference === undefined ? 0 : 1]);
  expect([difference, ...deviceRules].join()).not.toMatch(/\p{Cc}/u);
}

test("any JSON, with loops of jumps too, gives zones", () => {
  const words =
    "match vmap map set xt jump goto mangle meta payload concat range prefix elem fib op left right key data target addr len val".split(
      " ",
    );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(
        null,
        22,
        -1.5,
        "a",
        "==",
        "@s",
        "*",
        "wlan0",
        "braid0",
        "\u001b[2J",
        on("wlan0").match.left,
      ),
      fc.array(tie("value"), { maxLength: 3 }),
      fc.dictionary(fc.constantFrom(...words), tie("value"), { maxKeys: 3 }),
    ),
  }));
  const statement = fc.oneof(
    value,
    fc.constantFrom(on("wlan0"), on("braid0"), { accept: null }, { jump: { target: "a" } }),
    fc.record({ match: fc.record({ op: fc.constant("!="), left: value, right: value }) }),
    fc.record({ vmap: fc.record({ key: value, data: value }) }),
  );
  const rule = fc.array(statement, { maxLength: 3 }).map((expr) => ruleIn("a", ...expr));
  const objects = fc.array(fc.oneof(rule, rule, value), { maxLength: 5 });
  fc.assert(
    fc.property(fc.constantFrom("input", "forward"), objects, (hook, rest) =>
      expectWellFormed(underNftables([baseChain("a", hook), ...rest])),
    ),
    { numRuns: 100 },
  );
});

test("any listing of iptables gives zones", () => {
  const known =
    '! -i -o -s -p -m -j -g --dport --comment wlan0 wlan+ braid0 tcp own ACCEPT 1:2 ,: 10.0.0.0/99 "'.split(
      " ",
    );
  const words = fc.array(
    fc.oneof(fc.constantFrom(...known), fc.constantFrom(...known), fc.string({ unit: "binary" })),
  );
  const line = fc
    .tuple(fc.constantFrom("INPUT", "FORWARD", "own"), words)
    .map(([chain, rest]) => ["-A", chain, ...rest].join(" "));
  fc.assert(fc.property(fc.array(line), (lines) => expectWellFormed(underIptables(...lines))));
});

test.each([
  [true, "-A INPUT -i wlan+ -j ACCEPT"],
  [true, "-A INPUT -i wlan0 -j own", "-A INPUT -i wlan1 -g own", "-A own -s 10.0.0.0/8 -j ACCEPT"],
  [
    true,
    '-A INPUT -i wlan0 -m comment --comment "a \\" -j DROP" -j ACCEPT',
    "-A INPUT -i wlan1 -j ACCEPT",
  ],
  [true, '-A INPUT -i wlan0 -m limit --limit 1/sec -j LOG --log-prefix "in "'],
  [true, "-A INPUT -m rpfilter --loose -j ACCEPT"],
  [false, "-A INPUT -m rpfilter -j ACCEPT"],
  [false, "-A INPUT -m set --match-set nets src,src -j ACCEPT"],
  [false, "-A FORWARD ! -o wlan1 -j ACCEPT"],
  [
    false,
    "-A INPUT -i wlan0 -m mac --mac-source 02:00:00:00:00:01 -j ACCEPT",
    "-A INPUT -i wlan1 -m mac --mac-source 02:00:00:00:00:02 -j ACCEPT",
  ],
  [
    false,
    "-A INPUT -i wlan0 -p tcp -m tcp ! --dport 22 -j ACCEPT",
    "-A INPUT -i wlan1 -p tcp -m tcp --dport 22 -j ACCEPT",
  ],
])("radios are alike (%s) under iptables' %s", (isAlike, ...lines) => {
  expect(underIptables(...lines).difference === undefined).toBe(isAlike);
});

test("twin rules are recognised beside thousands of banned addresses", () => {
  const bans = Array.from(
    { length: 5000 },
    (_, n) => `-A own -s 10.${n >> 7}.${n & 127}.1/32 -j DROP`,
  );
  const twins = ["braid0", ...RADIOS].map((name) => `-A INPUT -i ${name} -j ACCEPT`);
  expect(underIptables("-A INPUT -j own", ...twins, ...bans)).toMatchObject({
    difference: undefined,
    deviceRules: [],
  });
});

test("a thousand tunnels under one wildcard are one zone", () => {
  const taps = Array.from({ length: 1001 }, (_, n) => `tap${n}`);
  const rules = [baseChain("a", "forward"), ruleIn("a", on("tap*"), { accept: null })];
  const { zoneOf } = underNftables(rules, [...taps, "wlan0"]);
  expect([...zoneOf.values()]).toEqual([...taps.map(() => 0), 1]);
});

test("rules that are too many to compare count as different", () => {
  const marked = (mark) => ({ match: { op: "==", left: { meta: { key: "mark" } }, right: mark } });
  const forRadio = (name, marks) =>
    marks.map((mark) => ruleIn("a", on(name), marked(mark), { accept: null }));
  const marks = Array.from({ length: 1100 }, (_, n) => n);
  const rules = [
    baseChain("a", "input"),
    ...forRadio("wlan0", marks),
    ...forRadio("wlan1", marks.slice(1)),
  ];
  expect(underNftables(rules).difference).toMatch(/treats wlan0 and wlan1 differently/);
});
