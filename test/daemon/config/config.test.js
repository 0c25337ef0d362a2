import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { stringify } from "smol-toml";
import { expect, test } from "vitest";
import { readConfiguration } from "../../../daemon/cli/configuration.ts";
import { checkConfig } from "../../../daemon/config/check.ts";
import { shapeOf } from "../../../daemon/config/faults.ts";
import { configSchema } from "../../../daemon/config/schema.ts";
import { TomlFile } from "../../../daemon/config/toml.ts";
import { statusOf } from "../../../daemon/control/status.ts";
import { decodeText } from "../../../daemon/text/decode.ts";
import { UserError } from "../../../daemon/text/user-error.ts";
import { BUILT_IN_PLUGINS } from "../../../plugins/index.ts";
import { scratchFile } from "../../support/cli.js";
import { reference } from "../../support/reference.js";
import { chain, overhear, simulate, view } from "../../support/sim.js";

const MINIMAL = '[[interface]]\nname = "wlan0"\n';
const read = async (content) =>
  (await readConfiguration(scratchFile("braid.toml", content))).config;
const complaint = (content) =>
  read(content).catch((error) => error.message.replaceAll(/^\S*\//gm, ""));

test("one interface is a complete configuration", async () => {
  expect(await read(MINIMAL)).toMatchObject({
    interface: [{ name: "wlan0" }],
    routing: { table: 254 },
    plugins: {},
  });
});

test.each([
  ['[node]\nadress = "198.18.0.1"', '4: node.adress is not a setting; did you mean "address"?'],
  ["[ruoting]\ntable = 5", '3: ruoting is not a setting; did you mean "routing"?'],
  ["willingness = 3", "3: interface.willingness is not a setting; it belongs under [olsr]."],
  ["[olsr]\n\n# why\nwillingness = 9", "6: olsr.willingness is 9; use a whole number from 0 to 7"],
  ['[olsr]\nwillingness = "3"', '4: olsr.willingness is "3"; write the number without quotes'],
  [
    '[[announce]]\nprefix = "198.51.100.121/7"',
    '4: announce.prefix is "198.51.100.121/7"; that has host bits set; the network is "198.0.0.0/7"',
  ],
  [
    '[node]\naddress = "2001:db8::1"',
    '4: node.address is "2001:db8::1"; that belongs under the key "address6"',
  ],
  ["[[interface]]\n", '3: interface.name is missing; use an interface name, such as "wlan0"'],
  [MINIMAL, "4: wlan0 is in an earlier [[interface]] too; keep one"],
  [
    '[announce]\nprefix = "0.0.0.0/0"',
    "3: announce is a table; write it as [[announce]], in double brackets",
  ],
  [
    "[plugins.name]",
    '3: there is no built-in plugin "name"; did you mean "names"? Your own needs a path.',
  ],
  [
    '[plugins.names]\nhost_file = "/x"',
    '4: plugins.names.host_file is not a setting; did you mean "hosts_file"?',
  ],
  [
    '[node]\naddress = "\\u001b[2J"',
    '4: node.address is "\\u001b[2J"; use an IPv4 address, such as "198.18.0.1"',
  ],
  [
    "channel = 38",
    "3: there is no channel 38; use 1 to 14, or a 5 GHz channel such as 36, 40, 44 or 48",
  ],
  ["channel = 6\nwidth_mhz = 80", "4: there is no channel 6 at 80 MHz; use a narrower one"],
  ['mode = "ibss"', "3: mode is for a radio that braid runs; add a channel, or remove it"],
  [
    'channel = 1\nbssid = "02:00:00:00:00:01"',
    '4: only IBSS has a bssid; set mode = "ibss", or remove it',
  ],
  [
    '[radios]\ncountry = "Germany"',
    '4: radios.country is "Germany"; use a country\'s two letters, such as "DE"',
  ],
])("%j is refused with its line, cause and mend", async (more, expected) => {
  expect(await complaint(MINIMAL + more)).toBe(`braid.toml:${expected}`);
});

test.each([
  ["[node]\naddress = 198.18.0.1", /:4: .*goes in double quotes/],
  ["[node]\naddress = “198.18.0.1”", /:4: .*straight quotes/],
  ["[olsr]\nhysteresis = yes", /:4: .*true or false/],
  ["[node]\n[node]", /:4: .*keep one/],
])("the syntax error %j gets a mend", async (more, expected) => {
  expect(await complaint(MINIMAL + more)).toMatch(expected);
});

test("all faults are listed in the file's order, past values that span lines", async () => {
  const text = `[log]\nlevel = """\nwillingness = 1\n"""\n${MINIMAL}[olsr]\nwillingness = [\n 1,\n]\nipv6 = 3`;
  expect((await complaint(text)).split("\n").map((line) => line.split(":")[1])).toEqual([
    "2",
    "8",
    "11",
  ]);
});

test("a file saved on Windows reads like a clean one", async () => {
  const clean = `# Dachgeschoß\n${MINIMAL}[olsr]\nwillingness = 6\n`;
  const crlf = clean.replaceAll("\n", "\r\n");
  const utf16 = (text) => Buffer.from(text, "utf16le");
  const forms = [
    crlf,
    `\ufeff${crlf}`,
    utf16(`\ufeff${crlf}`),
    utf16(`\ufeff${crlf}`).swap16(),
    utf16(crlf),
    Buffer.from(crlf, "latin1"),
  ];
  for (const form of forms) expect(await read(form)).toEqual(await read(clean));
  expect(await complaint(utf16(`\ufeff${crlf}dialect = 1\r\n`))).toMatch(/^braid.toml:6: /);
});

test("a file over the size limit is refused", async () => {
  expect(await complaint(MINIMAL + "#".repeat(1 << 20))).toBe(
    "braid.toml: it is over the limit of 1 MiB",
  );
});

test("any bytes and any document give a configuration or a complaint", () => {
  const check = (text) => {
    try {
      const file = new TomlFile("f", text);
      const checked = checkConfig(file.document);
      return "value" in checked || /^f:\d+: /.test(file.errorFor(checked.faults).message);
    } catch (error) {
      return error instanceof UserError;
    }
  };
  fc.assert(fc.property(fc.uint8Array(), (bytes) => check(decodeText(bytes))));
  const places = Object.entries(shapeOf(configSchema)).flatMap(([table, schema]) =>
    Object.keys(shapeOf(schema)).map((key) => [table, key]),
  );
  const value = fc.oneof(
    fc.string(),
    fc.integer(),
    fc.double(),
    fc.boolean(),
    fc.array(fc.nat()),
    fc.dictionary(fc.string(), fc.nat()),
  );
  fc.assert(
    fc.property(fc.constantFrom(...places), value, fc.boolean(), ([table, key], given, isList) =>
      check(
        stringify({
          interface: [{ name: "a" }],
          [table]: isList ? [{ [key]: given }] : { [key]: given },
        }),
      ),
    ),
  );
});

test("the same settings in another order give the same routes and the same packets", async () => {
  const flip = (value) => {
    if (Array.isArray(value)) return value.map(flip).reverse();
    if (typeof value !== "object") return value;
    return Object.fromEntries(
      Object.entries(value)
        .map(([key, inner]) => [key, flip(inner)])
        .reverse(),
    );
  };
  const settings = {
    node: { address: "198.18.1.2" },
    interface: [
      { name: "wlan0", link_multipliers: { default: 0.9, "198.18.0.1": 0.5 } },
      { name: "wlan1" },
      { name: "wlan2" },
    ],
    announce: [{ prefix: "0.0.0.0/0" }, { prefix: "203.0.113.0/24" }],
    olsr: { hello_validity_s: 9, hello_interval_s: 3, willingness: 6 },
  };
  const outcome = async (braid) => {
    const mesh = await simulate(
      chain(3, { defaults: { channels: [36, 44, 149] }, node: [{ name: "n2", braid }] }),
    );
    const heard = overhear(mesh);
    await mesh.advance(20_000);
    return [
      statusOf(mesh.machine("n2").router),
      view(mesh, "n1", "routes"),
      heard.map(({ packet }) => packet.toString("hex")),
    ];
  };
  expect(stringify(flip(settings))).not.toBe(stringify(settings));
  expect(await outcome(flip(settings))).toEqual(await outcome(settings));
});

test("the examples are valid", async () => {
  const names = readdirSync("config");
  expect(names.length).toBeGreaterThan(0);
  for (const name of names) await readConfiguration(`config/${name}`);
});

test("the manual's reference is the schema's; `npx vitest run -u config` rewrites it", async () => {
  const plugins = await Promise.all(
    Object.entries(BUILT_IN_PLUGINS).map(async ([name, load]) => [name, (await load()).default]),
  );
  const [introduction] = readFileSync("docs/configuration.md", "utf8").split("## Reference");
  await expect(introduction + reference(plugins)).toMatchFileSnapshot(
    "../../../docs/configuration.md",
  );
});
