import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseConfiguration } from "../../../daemon/cli/configuration.ts";
import { writeDraft } from "../../../daemon/config/draft.ts";
import { readUci, uciQuoted } from "../../../daemon/config/uci-syntax.ts";
import { decodeText } from "../../../daemon/text/decode.ts";
import { UserError } from "../../../daemon/text/user-error.ts";

async function meaning(text) {
  const { config, plugins } = await parseConfiguration("braid", text);
  return { ...config, plugins: plugins.map(({ name, settings }) => [name, settings]) };
}

const RELAY = readFileSync("config/relay.uci", "utf8");
const WLAN = "config interface\n\toption name wlan0\n";

test("the relay's example means the same in both forms", async () => {
  expect(await meaning(RELAY)).toEqual(await meaning(readFileSync("config/relay.toml", "utf8")));
});

test("every kind of value means the same in both forms", async () => {
  const tables = [
    {
      name: "interface",
      isRepeated: true,
      settings: {
        name: "wlan0",
        channel: 36,
        network: "it's #1",
        rates_mbit: [5.5, 6],
        accept_unsigned: true,
        link_multipliers: { "2001:db8::2": 0.5, default: 1 },
      },
    },
    { name: "interface", isRepeated: true, settings: { name: "5", channel: 1, network: "0" } },
    {
      name: "security",
      settings: { operators: [`ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI${"A".repeat(43)} my laptop`] },
    },
    { name: "queues.weights", settings: { ef: 9 } },
    { name: "queues", settings: { strict_gateway: true } },
    { name: "labels.static", isRepeated: true, settings: { in: 3, via: "198.18.0.2" } },
    { name: "gateway", settings: { check_hosts: ["192.0.2.1"], hysteresis: false } },
    { name: "node", settings: { latitude: -33.9, longitude: 18 } },
    { name: "plugins.cluster", settings: { thin_out: true } },
    { name: "plugins.names", settings: { name: "007" } },
  ];
  const [toml, uci] = await Promise.all(
    ["toml", "uci"].map((form) => meaning(writeDraft({ heading: ["a\nb"], tables }, form))),
  );
  expect(uci).toEqual(toml);
  expect(uci.interface[0]).toMatchObject(tables[0].settings);
  expect(uci.plugins).toMatchObject([
    ["cluster", { thin_out: true }],
    ["names", { name: "007" }],
  ]);
});

test.each([
  ["double quotes", (text) => text.replaceAll("'", '"')],
  ["no quotes", (text) => text.replaceAll("'", "")],
  ["no indent, and no last line end", (text) => text.replaceAll("\t", "").trimEnd()],
  ["a package line", (text) => `package braid\n${text}`],
  [
    "Windows's line ends and UTF-16",
    (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  ],
])("a file with %s means the same", async (_, change) => {
  expect(await meaning(decodeText(Buffer.from(change(RELAY))))).toEqual(await meaning(RELAY));
});

test.each([
  ["\toption channel 'six'", /^braid:3: interface.channel is "six"; use a whole number/],
  ["\toption chanel 6", /^braid:3: .*did you mean "channel"/],
  ["\toption accept_unsigned maybe", /^braid:3: .*use 1 or 0/],
  ["\toption network 'open", /^braid:3: a quote is left open/],
  ["\toption network “roof”", /^braid:3: use straight quotes/],
  ["\toption network = roof", /^braid:3: UCI has no "="/],
  ["\toption network my roof", /^braid:3: .*in quotes/],
  ["\tOption channel 6", /^braid:3: write "option" in lower case/],
  ["\nconfig rooting", /^braid:4: .*did you mean "routing"/],
  ["config log\nconfig log", /^braid:4: .*on line 3 too/],
  ["config plugin", /^braid:3: name the plugin/],
  ["config plugin cluster\n\toption thin_out 2", /^braid:4: plugins.cluster.thin_out/],
  [WLAN, /^braid:4: wlan0 is in an earlier config interface too/],
])("%j is refused with its line and mend", async (lines, message) => {
  await expect(meaning(WLAN + lines)).rejects.toThrow(message);
});

test("any text survives quoting", () => {
  fc.assert(
    fc.property(fc.string({ unit: "grapheme", minLength: 1 }), (value) => {
      const [{ options }] = readUci("", `config a\noption b ${uciQuoted(value)}`);
      expect(options.get("b").values).toEqual([value]);
    }),
  );
});

test("any jumble of UCI is read, or refused with a line", async () => {
  const words =
    "config option list plugin interface queues queues_weights labels labels_static static weights name ef names constructor __proto__ link_multipliers mcs 1 ' \" \\ # ; \n \n \nconfig \noption \nlist".split(
      " ",
    );
  await fc.assert(
    fc.asyncProperty(fc.array(fc.constantFrom(...words), { maxLength: 14 }), (parts) =>
      meaning(WLAN + parts.join(" ")).then(
        () => true,
        (error) => error instanceof UserError && /^braid:\d+: /.test(error.message),
      ),
    ),
    { numRuns: 1000 },
  );
  expect(Object.keys(Object.prototype)).toEqual([]);
});
