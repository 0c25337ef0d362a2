import fc from "fast-check";
import { parse } from "smol-toml";
import { describe, expect, test } from "vitest";
import { imported } from "../../../daemon/cli/import.ts";
import { UserError } from "../../../daemon/text/user-error.ts";
import { braid, scratchFile, scratchFolder } from "../../support/cli.js";
import { sharedFile } from "../../support/shared.js";

async function outcome(text, path = "olsrd.conf") {
  const result = await imported(path, text, "toml");
  return { config: parse(result.text), remarks: result.remarks };
}

const GATEWAY = `# A gateway on two radios
MainIp 198.18.0.1
RtTable 111
RtTableDefault 112
RtTablePriority 1000
RtTableDefaultOlsrPriority 1010
RtTableDefaultPriority none
Willingness 7
LinkQualityAlgorithm "etx_ffeth"
SmartGateway yes
SmartGatewaySpeed 2000 16000
Hna4 { 203.0.113.0 255.255.255.0
  198.51.100.64/26 }
Interface "wlan0" "wlan1"
{
  LinkQualityMult 198.18.0.2 0.5
  HelloInterval 3.0
}
Interface "wlan1" { LinkQualityMult default 0.7 }
InterfaceDefaults {
  HelloInterval 9.0 # overridden
  HelloValidityTime 90.0
  TcInterval 2.0
  TcValidityTime 60.0
  LinkQualityMult default 0.9
}
LoadPlugin "olsrd_dyn_gw.so.0.5" {
  PlParam "Ping" "192.0.2.7"
}
LoadPlugin "/usr/lib/olsrd_txtinfo.so.1.1" { PlParam "Accept" "198.18.0.9" }
`;

describe("olsrd.conf", () => {
  test("keeps its timers, policy tables, multipliers, networks and plugins", async () => {
    const { config, remarks } = await outcome(GATEWAY);
    expect(config).toEqual({
      node: { address: "198.18.0.1" },
      interface: [
        { name: "wlan0", link_multipliers: { default: 0.9, "198.18.0.2": 0.5 } },
        { name: "wlan1", link_multipliers: { default: 0.7, "198.18.0.2": 0.5 } },
      ],
      announce: [
        { prefix: "203.0.113.0/24" },
        { prefix: "198.51.100.64/26" },
        { prefix: "0.0.0.0/0", uplink_kbit: 2000, downlink_kbit: 16_000 },
      ],
      gateway: { check_hosts: ["192.0.2.7"] },
      routing: {
        metric: "etx",
        table: 111,
        default_table: 112,
        rule_priority: 1000,
        relayed_rule_priority: 1010,
        kernel_metric: 2,
      },
      olsr: {
        ipv6: false,
        dialect: "etx_ffeth",
        willingness: 7,
        hello_interval_s: 3,
        hello_validity_s: 90,
        tc_interval_s: 2,
        tc_validity_s: 60,
        refresh_interval_s: 15,
      },
      plugins: { txtinfo: { listen: "0.0.0.0:2006", accept: "198.18.0.9" } },
    });
    expect(remarks).toEqual([
      expect.stringMatching(/^olsrd.conf:10: SmartGateway yes: .*no tunnels/),
      "olsrd.conf:21: HelloInterval 9.0: another line overrides it",
    ]);
  });

  test.each([
    ["lower case", (text) => text.toLowerCase()],
    ["whole numbers for its timers", (text) => text.replace(/ (\d+)\.0\b(?!\.)/g, " $1")],
    [
      "tabs, and no space at its braces",
      (text) => text.replace(/ *([{}]) */g, "$1").replaceAll(" ", "\t"),
    ],
    ["single quotes", (text) => text.replaceAll('"', "'")],
    ["everything on one line", (text) => text.replace(/#.*/g, "").replaceAll("\n", " ")],
  ])("with %s means the same", async (_, change) => {
    expect((await outcome(change(GATEWAY))).config).toEqual((await outcome(GATEWAY)).config);
  });

  test("of RFC 3626 and IPv6 keeps that, its hysteresis, and a gateway that is always announced", async () => {
    const { config } = await outcome(
      'IpVersion 6 LinkQualityLevel 0 UseHysteresis yes HystThrLow 0.2 RtTable 0x6f Hna6 { :: 0 2001:db8:1::/48 } Interface "a" {}',
    );
    expect(config).toMatchObject({
      announce: [{ prefix: "::/0" }, { prefix: "2001:db8:1::/48" }],
      gateway: { check_uplink: false },
      routing: { metric: "hops", table: 111, default_table: 254 },
      olsr: { ipv4: false, dialect: "rfc3626", hysteresis: true, hysteresis_low: 0.2 },
    });
  });

  test.each([
    ["OlsrPort 699", /OlsrPort 699: .*WILL NOT MEET/],
    ['LoadPlugin "olsrd_secure.so.0.6" { PlParam "Keyfile" "/k" }', /olsrd_secure.*WILL NOT MEET/],
    ['LoadPlugin "olsrd_jsoninfo.so" { PlParam "UUIDFile" "/u" }', /PlParam UUIDFile/],
    ['Interface "b" { Mode "ether" }', /Mode ether/],
    ['Interface "b" { HelloInterval 5.0 }', /HelloInterval 5.0: .*which is 2/],
    ['Interface "a" { HelloValidityTime 4.0 }', /HelloValidityTime 4.0: .*so it is 6/],
    ["Hna6 { 2001:db8:: 32 }", /olsrd skips it too/],
    ['Interface "a" { LinkQualityMult default 0.0 }', /takes 0 for 1/],
    ['Interface "b" { TcInterval 30.0 }', /TcInterval 30.0: .*which is 5/],
    ["LinkQualityWinSize 100", /LinkQualityWinSize/],
  ])("lists %j", async (line, remark) => {
    expect((await outcome(`Interface "a" { HelloInterval 2.0 }\n${line}`)).remarks).toEqual([
      expect.stringMatching(new RegExp(`^olsrd.conf:2: .*${remark.source}`)),
    ]);
  });

  test.each([
    ["Wilingness 3", /:2: .*did you mean "Willingness"/],
    ["HelloInterval 2.0", /:2: .*belongs in a block of Interface/],
    ["Willingness\nMprCoverage 2", /:2: Willingness lacks a value/],
    ["Willingness = 3", /:2: .*no "="/],
    ["HystScaling 0,5", /:2: .*decimal point/],
    ["Hna4 {", /:2: .*never closed/],
    ["Hna4 { 203.0.113.7 255.255.255.0 }", /:2: .*the network is 203.0.113.0\/24/],
    ["Hna4 { 203.0.0.0 255.0.255.0 }", /:2: .*netmask/],
    ["Interface “b” {}", /:2: use straight quotes/],
    ["Willingness 2.5", /once imported, olsr.willingness/],
  ])("with %j is refused, with the cause", async (line, message) => {
    await expect(outcome(`Interface "a" {}\n${line}`)).rejects.toThrow(message);
  });
});

test("dyn_gw that guards only other networks makes no gateway", async () => {
  const { config, remarks } = await outcome(
    'Interface "a" {} LoadPlugin "olsrd_dyn_gw.so" { PlParam "HNA" "203.0.113.0 255.255.255.0" PlParam "Ping" "203.0.113.1" }',
  );
  expect([config.announce, remarks.length]).toEqual([undefined, 2]);
});

test("dyn_gw that names the default route among its networks makes a gateway", async () => {
  const parameters = [
    ["HNA", "203.0.113.0 255.255.255.0"],
    ["Ping", "203.0.113.1"],
    ["HNA", "0.0.0.0 0.0.0.0"],
    ["Ping", "192.0.2.1"],
  ].map(([key, value]) => `PlParam "${key}" "${value}"`);
  const { config, remarks } = await outcome(
    `Interface "a" {} LoadPlugin "olsrd_dyn_gw.so" { ${parameters.join("\n")} }`,
  );
  expect(config).toMatchObject({
    announce: [{ prefix: "0.0.0.0/0" }],
    gateway: { check_hosts: ["192.0.2.1"] },
  });
  expect(JSON.stringify(remarks)).toMatch(/203.0.113.0 .*NOT announced/);
});

describe("olsrd's UCI", () => {
  const UCI = `config olsrd
	option RtTable '111'
	option SmartGateway 'no'
config InterfaceDefaults
	option speed '6'
config Interface
	list interface 'mesh'
	list interface 'lan'
	list LinkQualityMult '198.18.0.2 0.5'
	list LinkQualityMult 'default 0.8'
config Interface
	option ignore '1'
	option interface 'wan'
config Hna4
	option netaddr '203.0.113.0'
	option netmask '255.255.255.0'
config LoadPlugin
	option library 'olsrd_nameservice'
	option hosts_file '/tmp/hosts/olsr'
	option suffix '.olsr'
	option lat '48.2'
	option lon '16.37'
`;

  test("means what its init script makes of it, with the devices from netifd's files", async () => {
    const folder = scratchFolder();
    scratchFile(
      "network",
      "config interface 'lan'\n\toption device 'br-lan'\nconfig interface 'mesh'\n",
      folder,
    );
    scratchFile(
      "wireless",
      "config wifi-iface\n\toption network 'mesh'\n\toption ifname 'mesh0'\n",
      folder,
    );
    const link_multipliers = { "198.18.0.2": 0.5, default: 0.8 };
    expect((await outcome(UCI, `${folder}/olsrd`)).config).toMatchObject({
      node: { latitude: 48.2, longitude: 16.37 },
      interface: [
        { name: "mesh0", link_multipliers },
        { name: "br-lan", link_multipliers },
      ],
      announce: [{ prefix: "203.0.113.0/24" }],
      routing: { table: 111 },
      olsr: { hello_interval_s: 4, hello_validity_s: 150, tc_interval_s: 3, tc_validity_s: 600 },
      plugins: { names: { hosts_file: "/tmp/hosts/olsr", domain: "olsr" } },
    });
  });

  test("says where a device is unknown, or another file counts", async () => {
    expect((await outcome(UCI, `${scratchFolder()}/olsrd`)).remarks.join()).toMatch(
      /mesh, lan .*device/,
    );
    await expect(outcome("config olsrd\noption config_file /etc/olsrd.conf")).rejects.toThrow(
      /:2: olsrd runs on \/etc\/olsrd.conf/,
    );
  });
});

test.for(["funkfeuer.olsrd.conf", "openwrt-default.olsrd.uci"])(
  "%s is imported to a file that braid accepts, in both forms",
  async (name, { skip }) => {
    const path = sharedFile(`olsrd/${name}`) ?? skip();
    for (const format of ["toml", "uci"]) {
      const { status, stdout, stderr } = await braid("import", path, "--format", format);
      expect([status, stderr]).toEqual([0, expect.stringMatching(/not carried over.*httpinfo/s)]);
      expect((await braid("check", "--config", scratchFile("braid", stdout))).stdout).toMatch(
        /ok \(1 interface/,
      );
    }
  },
);

test("a file with any of its words changed is imported, or refused in so many words", async () => {
  const words = GATEWAY.split(/(\s+)/);
  const other = fc.oneof(fc.constantFrom(...words), fc.string({ maxLength: 4 }));
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(words.length - 1), other), { maxLength: 3 }),
      (edits) =>
        outcome(edits.reduce((all, [place, word]) => all.with(place, word), words).join("")).then(
          ({ config }) => config.interface.length > 0,
          (error) => error instanceof UserError && error.message.startsWith("olsrd.conf:"),
        ),
    ),
    { numRuns: 500 },
  );
});
