// The plugins that serve the link state, against what olsrd itself said of the same mesh.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { loadScenario } from "../../lab/scenario/load.ts";
import { scratchFile } from "../support/cli.js";
import { chain, simulate } from "../support/sim.js";

const recording = (name) => readFileSync(`test/recordings/etx-ipv4.${name}`, "utf8");
const mesh = await simulate(
  chain(4, {
    defaults: { channels: [36, 44] },
    node: [
      {
        name: "n2",
        braid: { plugins: { jsoninfo: {}, txtinfo: {}, netjson: {}, prometheus: {} } },
      },
      { name: "n4", announce: ["0.0.0.0/0", "203.0.113.0/24"] },
    ],
  }),
  20,
);
const get = async (port, path) =>
  (await mesh.machine("n2").servers.get(port)({ path, unixTimeS: 7 }))?.body;

/** Either radio may be the best link, and the recording's are named r0 and r1. */
const alike = (text) =>
  text
    .replace(/\b(wlan|r)\d\b/g, "radio")
    .replace(/(\/\d+\t|"gateway":")198\.18\.[01]\./g, "$1next.");

describe("jsoninfo", () => {
  const olsrd = JSON.parse(recording("jsoninfo.json"));

  test.each(["neighbors", "links", "routes", "hna", "mid", "topology", "2hop"])(
    "has olsrd's rows and values in /%s",
    async (name) => {
      const ours = JSON.parse(await get(9090, `/${name}`))[name];
      const fields = [...Object.keys(ours[0]), "ipAddress"].filter((key) => key !== "validityTime");
      const lines = (rows) => rows.map((row) => alike(JSON.stringify(row, fields))).sort();
      expect(Object.keys(olsrd[`/${name}`][name][0])).toEqual(
        expect.arrayContaining(Object.keys(ours[0])),
      );
      expect(lines(ours)).toEqual(lines(olsrd[`/${name}`][name]));
    },
  );

  test("answers several at once, and nothing else", async () => {
    expect(Object.keys(JSON.parse(await get(9090, "/mid//links/")))).toEqual([
      "systemTime",
      "timeSinceStartup",
      "links",
      "mid",
    ]);
    expect(JSON.parse(await get(9090, ""))).toMatchObject({
      config: { mainIp: "198.18.0.2" },
      gateways: { ipv4: [{ selected: true, hops: 2 }] },
    });
    for (const path of ["/links/secrets", "/constructor"])
      expect(await get(9090, path)).toBeUndefined();
  });
});

test("txtinfo has olsrd's lines, to the tab", async () => {
  const tables = (text) =>
    alike(text)
      .split("\n\n")
      .slice(0, 6)
      .map((table) => table.split("\n").sort());
  expect(tables(await get(2006, "/all"))).toEqual(tables(recording("txtinfo.txt")));
  expect(await get(2006, "/links/hna")).toMatch(
    /^Table: Links\n(.+\n){5}\nTable: HNA\n(.+\n){3}\n$/,
  );
  expect(await get(2006, "/secrets")).toBeUndefined();
});

test("netjson gives a graph that the simulator reads back, and the routes", async () => {
  const graph = await get(2005, "/NetworkGraph");
  expect(JSON.parse(graph).nodes[0]).toEqual({
    id: "198.18.0.2",
    label: "n2",
    local_addresses: ["198.18.1.2"],
  });
  const { nodes, links } = loadScenario({ scenario: scratchFile("graph.json", graph) });
  expect([nodes.length, links.length]).toEqual([4, 6]);
  expect(JSON.parse(await get(2005, "/NetworkRoutes")).routes).toContainEqual(
    expect.objectContaining({ destination: "203.0.113.0/24", cost: 2 }),
  );
});

test("prometheus gives the node's and each link's figures", async () => {
  const text = await get(9698, "/metrics");
  expect(text).toMatch(/^braid_nodes 4$/m);
  expect(text).toMatch(
    /^# TYPE braid_control_sent_bytes_total counter\nbraid_control_sent_bytes_total [1-9]/m,
  );
  expect(
    text.match(
      /^braid_link_etx\{interface="wlan\d",remote="[\d.]+",neighbour="[\d.]+",name="n[13]"\} 1$/gm,
    ),
  ).toHaveLength(4);
});
