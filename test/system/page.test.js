import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { describe, expect, test } from "vitest";
import { builtFile } from "../../daemon/linux/native.ts";
import { portable } from "../../daemon/model/portable.ts";
import { waitForBundles } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { scenarioOf } from "../../lab/scenario/load.ts";
import { scenarioMesh } from "../../lab/scenario/mesh.ts";
import { hasChromium, listening, openPage, startBrowser, tunnelTo } from "../support/browser.js";
import { scratchFile } from "../support/cli.js";
import { hasRoot, startLab } from "../support/lab.js";
import { chain, simulate, view } from "../support/sim.js";

const HOSTILE = [
  '<img src=x onerror="window.owned=1">',
  "</option></select><script>owned=1</script>",
  `\u202e${"W".repeat(200)}`,
];

/** The plugin `names` lets no such name through, but another might. */
const NAMER = `export default { contract: 1, start: ({ provideNames }) =>
  provideNames((node) => ${JSON.stringify(["home", ...HOSTILE])}[node.split(".")[3] - 1]) };`;

const eventually = (what, check) => waitFor(what, check, 120_000, 250);
const drawn = (page, selector) =>
  page.evaluate(
    (chosen) =>
      document
        .getElementById("map")
        ._cyreg.cy.$(chosen)
        .map((each) => each.data()),
    selector,
  );
const says = (page, id, text) => page.locator(`#${id}`).filter({ hasText: text }).waitFor();

describe.skipIf(!hasChromium)("the page, in Chromium", () => {
  test.skipIf(!hasRoot)(
    "shows a lab's mesh to a keyboard and a phone, and nothing to another site",
    async () => {
      const lab = await startLab(
        chain(4, {
          strategy: "auto",
          defaults: { channels: [36, 149], tunable: true, signed: true },
          braid: { plugins: { auto: { by_itself: false } } },
          demand: [{ from: "gateway", to: "n1", mbit: 4 }],
          node: [
            {
              name: "n1",
              braid: { plugins: { web: {}, hostile: { path: scratchFile("namer.mjs", NAMER) } } },
            },
            { name: "n4", announce: ["0.0.0.0/0"] },
          ],
        }),
      );
      const [browser, port] = await Promise.all([
        startBrowser(),
        tunnelTo(lab, "n1", 8080),
        waitForBundles(lab, 2),
      ]);
      const home = `http://127.0.0.1:${port}/`;
      const { page, faults, requests } = await openPage(browser, home);
      await says(
        page,
        "summary",
        /^4 nodes, 6 links, 1 gateway; routing by ett. Bottleneck: .* full/,
      );
      const edges = await drawn(page, "edge");
      expect(
        new Set(edges.map(({ label, colour }) => `${label.split(" ")[0]} ${colour}`)).size,
      ).toBe(2);
      expect(edges.filter(({ label, width }) => /%$/.test(label) && width > 2.5)).not.toEqual([]);
      expect(await drawn(page, ".gateway")).toMatchObject([{ id: "198.18.0.4" }]);
      expect(await drawn(page, ".bottleneck")).toHaveLength(1);

      const choose = async (id) => {
        await page.keyboard.press("Tab");
        const place = await page.evaluate(
          (value) =>
            [...document.activeElement.options].findIndex((option) => option.value === value),
          id,
        );
        for (let step = 0; step < place; step++) await page.keyboard.press("ArrowDown");
      };
      await choose("198.18.0.2");
      await says(page, "node", /wlan0 ?36.*wlan1 ?149.*0\.0\.0\.0\/0/);
      expect(await page.locator("#node h2").textContent()).toBe(HOSTILE[0]);
      await choose("198.18.0.4");
      await says(page, "paths", HOSTILE[1]);
      expect(await page.locator("#paths button").allTextContents()).toEqual([
        "ett",
        "etx",
        "hops",
        "weights",
        "wcett",
        "mic",
        "aetd",
        "ibam",
      ]);
      await eventually(
        "the path on the map",
        async () => (await drawn(page, ".path")).length === 4,
      );
      await choose("auto");
      await says(page, "plan", /Preview of auto.*Changes.*wlan/);
      expect(new Set((await drawn(page, "edge")).map(({ colour }) => colour)).size).toBeGreaterThan(
        2,
      );
      expect((await lab.view(lab.node("n1"), "channels")).map(({ channel }) => channel)).toEqual([
        36, 149,
      ]);
      await says(page, "events", "routing IPv4");
      for (const [chart, series] of [
        ["throughput", "wlan0 out"],
        ["air", "36 busy"],
        ["queues", "drops/s"],
      ])
        await says(page, chart, series);

      const looks = () =>
        page.evaluate(() => [
          getComputedStyle(document.body).backgroundColor,
          document.getElementById("map")._cyreg.cy.nodes()[0].style("color"),
        ]);
      const light = await looks();
      await page.emulateMedia({ colorScheme: "dark" });
      await eventually("the dark colours", async () =>
        (await looks()).every((colour, place) => colour !== light[place]),
      );
      await page.setViewportSize({ width: 360, height: 740 });
      await eventually("a page that fits", () =>
        page.evaluate(() => document.documentElement.scrollWidth <= 360),
      );
      expect(
        await page.evaluate(() => [
          window.owned,
          document.querySelectorAll("body img, body script").length,
        ]),
      ).toEqual([undefined, 0]);
      expect([faults, requests.filter((url) => !url.startsWith(home))]).toEqual([[], []]);
      await page.close();

      const stranger = await listening(
        createServer((_, response) => response.end("<!doctype html><body>")),
      );
      const other = await openPage(browser, `http://127.0.0.1:${stranger}/`);
      const outcomes = await other.page.evaluate(async (base) => {
        const tried = (path, options) =>
          fetch(base + path, options).then(
            (response) => response.status,
            () => "refused",
          );
        const frame = document.body.appendChild(
          Object.assign(document.createElement("iframe"), { src: base }),
        );
        await new Promise((resolve) => frame.addEventListener("load", resolve));
        return Promise.all([
          tried("api/live"),
          tried("api/live", { headers: { "X-Braid": "1" } }),
          tried("api/live", { mode: "no-cors" }),
          tried("api/map/0", { method: "POST", mode: "no-cors" }),
        ]);
      }, home);
      expect(outcomes).toEqual(["refused", "refused", "refused", "refused"]);
      expect(other.faults.join()).toMatch(/frame-ancestors/);
      expect((await other.page.goto(`http://rebound.test:${port}/`)).status()).toBe(403);
      expect((await other.page.goto(`${home}api/live`)).status()).toBe(403);
    },
  );

  test("draws 500 nodes at their coordinates, in clusters, and finds one among them", async () => {
    const mesh = scenarioMesh(
      scenarioOf({
        generate: { shape: "grid", width: 25, height: 20 },
        defaults: { channels: [36, 149] },
        node: [{ name: "n1", announce: ["0.0.0.0/0"] }],
      }),
    );
    const nodes = [...mesh.nodes.values()].sort((a, b) => a.name.slice(1) - b.name.slice(1));
    const documents = {
      "map/0": {
        version: 1,
        mesh: portable(mesh),
        heads: nodes.slice(0, 6).map(({ id }, place) => [id, nodes[place < 3 ? 0 : 3].id]),
      },
      "map/1": { version: 1 },
      live: {
        atMs: 0,
        name: "n1",
        metric: "ett",
        problems: [],
        interfaces: [],
        queues: [],
        events: [],
      },
    };
    const types = { html: "text/html", css: "text/css", js: "text/javascript" };
    const port = await listening(
      createServer(({ url }, response) => {
        const file = url.slice(1) || "index.html";
        if (url.startsWith("/api/"))
          return response.end(JSON.stringify(documents[url.slice(5)] ?? []));
        response.setHeader("content-type", types[file.split(".")[1]]);
        return response.end(readFileSync(builtFile(`web/${file}`, "nothing")));
      }),
    );
    const { page, faults } = await openPage(await startBrowser(), `http://127.0.0.1:${port}/`);
    await says(page, "summary", "500 nodes, 1910 links");
    expect(await drawn(page, ".cluster")).toMatchObject([
      { label: "cluster of n1" },
      { label: "cluster of n4" },
    ]);
    await page.selectOption("#first", nodes[312].id);
    await says(page, "node", "n313");
    const at = await eventually("a closer look", () =>
      page.evaluate(
        (ids) => {
          const { cy } = document.getElementById("map")._cyreg;
          return cy.zoom() > 0.5 && ids.map((id) => cy.getElementById(id).position());
        },
        [312, 313, 337].map((place) => nodes[place].id),
      ),
    );
    expect([at[1].x - at[0].x, at[1].y - at[0].y, at[0].y - at[2].y].map(Math.round)).toEqual([
      130, 0, 130,
    ]);
    expect(faults).toEqual([]);
  });
});

test("the page adds not a byte to the mesh's traffic, and knows another node's routes", async () => {
  const traffic = async (plugins) => {
    const mesh = await simulate(
      chain(4, {
        defaults: { channels: [36, 44] },
        node: [
          { name: "n1", braid: { plugins } },
          { name: "n4", announce: ["0.0.0.0/0", "203.0.113.0/24"] },
        ],
      }),
      10,
    );
    const get = async (path) =>
      JSON.parse(
        (await mesh.machine("n1").servers.get(8080)?.({ path: `/api/${path}` }))?.body ?? "null",
      );
    for (let second = 0; second < 20; second++) {
      for (const path of [
        "map/0",
        "live",
        "routes/198.18.0.3",
        "paths/198.18.0.4/198.18.0.2",
        "paths/x/y",
        "routes/",
      ])
        await get(path);
      await mesh.advance(1000);
    }
    return { mesh, get, bytes: mesh.machines.map(({ router }) => router.traffic.sentBytes) };
  };
  const { mesh, get, bytes } = await traffic({ web: {} });
  expect(bytes).toEqual((await traffic({})).bytes);
  const ways = (routes) =>
    routes.map(({ destination, next_hop, cost }) => [destination, next_hop, cost]).sort();
  expect(ways(await get("routes/198.18.0.3"))).toEqual(ways(view(mesh, "n3", "routes")));
});
