import fc from "fast-check";
import { expect, test } from "vitest";
import { renderStatus } from "../../../daemon/cli/status.ts";
import { renderView } from "../../../daemon/cli/view-tables.ts";
import { statusOf } from "../../../daemon/control/status.ts";
import { BUILT_IN_VIEWS } from "../../../daemon/documents/views.ts";
import { chain, simulate, view } from "../../support/sim.js";

const widest = (text) => Math.max(...text.split("\n").map((line) => line.length));

test("columns line up", async () => {
  const mesh = await simulate(
    chain(3, { node: [{ name: "n3", announce: ["203.0.113.0/24"] }] }),
    5,
  );
  expect(renderView("routes", view(mesh, "n1", "routes"), 80).split("\n")).toEqual([
    "DESTINATION     NAME  NEXT HOP    NAME  COST  HOPS  DEVICE",
    "198.18.0.2      n2    198.18.0.2  n2    1.00     1  wlan0",
    "198.18.0.3      n3    198.18.0.2  n2    2.00     2  wlan0",
    "203.0.113.0/24  n3    198.18.0.2  n2    2.00     2  wlan0",
  ]);
});

test("the longest addresses and names fit 80 columns, and no address is cut", async () => {
  const address6 = (n) => `2001:db8:aaaa:bbbb:cccc:dddd:eeee:fff${n}`;
  const node = [1, 2].map((n) => ({
    name: `n${n}`,
    address6: address6(n),
    announce: n === 2 ? ["::/0"] : [],
    braid: {
      plugins: { names: { name: "x".repeat(63) } },
      path: [{ to: address6(3 - n), via: [] }],
    },
  }));
  const mesh = await simulate(chain(2, { defaults: { ipv6: true }, node }), 12);
  for (const name of BUILT_IN_VIEWS.filter(
    (each) => !["queues", "flows", "radios", "channels", "survey"].includes(each),
  )) {
    const text = renderView(name, view(mesh, "n1", name), 80);
    expect(widest(text)).toBeLessThanOrEqual(80);
    if (name !== "capacity") expect(text).toContain(address6(2));
  }
  expect(widest(renderStatus(statusOf(mesh.machine("n1").router), 80))).toBeLessThanOrEqual(80);
});

test("the views of radios fit 80 columns, and a network's name stays text", async () => {
  const node = [
    { name: "n2", braid: { interface: [{ name: "wlan0", channel: 40, network: "\u202e[2J" }] } },
  ];
  const braid = { radios: { scan_interval_s: 1 } };
  const mesh = await simulate(chain(2, { defaults: { tunable: true }, braid, node }), 15);
  const [radios, channels, survey] = ["radios", "channels", "survey"].map((name) =>
    renderView(name, view(mesh, "n1", name), 80),
  );
  expect(radios).toMatch(/phy0 .*country US.*5 GHz +20, 40, 80 MHz wide.*usable: 36 40 44 48 149/s);
  expect(channels).toMatch(/wlan0 +channel 36, 20 MHz, neighbours: 0\n +configured/);
  expect(survey).toMatch(/wlan0 +40 .* -\d\d \\u202e\[2J/);
  expect(widest([radios, channels, survey].join("\n"))).toBeLessThanOrEqual(80);
});

test("a plugin's rows stay inside the window, and stay text", () => {
  const text = fc.string({ unit: "binary-ascii", size: "medium" });
  fc.assert(
    fc.property(fc.array(fc.dictionary(text, text), { minLength: 1 }), (rows) => {
      const table = renderView("anything", rows, 80);
      return widest(table) <= 80 && !/\p{Cc}/u.test(table.replaceAll("\n", ""));
    }),
  );
});
