import { describe, expect, test } from "vitest";
import { settle } from "../../lab/sim/settling.ts";
import { chooseChannel } from "../../plugins/cluster/channel.ts";
import { Clusters, standingUnder } from "../../plugins/cluster/clusters.ts";
import { chooseHead, leadersOf } from "../../plugins/cluster/membership.ts";
import plugin from "../../plugins/cluster/plugin.ts";
import { CHOICES, meshOf } from "../support/model.js";
import { channels } from "../support/radios.js";
import { expectWhole, simulate } from "../support/sim.js";

function clustersOf(pairs, heads = {}, more = {}) {
  const nodes = [...new Set(pairs.flat())].map((id) => [
    id,
    { strategy: "cluster", channels: [6, 36] },
  ]);
  const mesh = meshOf(Object.fromEntries(nodes), pairs);
  for (const { radios } of mesh.nodes.values()) radios[1].choices = CHOICES;
  return new Clusters(
    mesh,
    new Map(
      Object.entries(heads).map(([id, head]) => [id, { ...standingUnder(head), ...more[id] }]),
    ),
  );
}

describe("the thesis's steps", () => {
  const HUB = [..."abcdef"].map((member) => ["h", member]);
  const FIGURE = [...HUB, ["a", "b"], ["a", "x"], ["b", "x"]];

  test("a node without leaders is a head, and one whose leaders are all members merges", () => {
    expect(chooseHead(clustersOf(FIGURE), "h")).toBe("h");
    expect(leadersOf(clustersOf(FIGURE), "x")).toEqual(["b", "a"]);
    expect(chooseHead(clustersOf(FIGURE, { h: "h" }), "a")).toBe("h");
    expect(chooseHead(clustersOf(FIGURE, { h: "h", a: "h" }), "x")).toBeUndefined();
    expect(chooseHead(clustersOf(FIGURE, { h: "h", a: "h", b: "h" }), "x")).toBe("h");
  });

  test("a leader must be heard as well as the mean", () => {
    const clusters = clustersOf(FIGURE);
    for (const [id, signalDbm] of [
      ["a", -60],
      ["b", -80],
    ])
      clusters.mesh.nodes.get("x").neighbours.set(id, [{ channel: 36, mbit: 20, signalDbm }]);
    expect(leadersOf(clusters, "x")).toEqual(["a"]);
  });

  const TWO = [
    ["a", "a2"],
    ["a2", "b2"],
    ["b2", "b"],
  ];
  const HEADS = { a: "a", a2: "a", b: "b", b2: "b" };

  test("a head avoids other clusters, then busy channels, then those with networks", () => {
    const clusters = clustersOf(TWO, HEADS, { b: { channel: 36 } });
    const busy = CHOICES.slice(1, -2).map((channel) => [channel, { share: 0.3, networks: 0 }]);
    clusters.mesh.nodes.get("a2").foreign = new Map([
      ...busy,
      [161, { share: 0, networks: 3 }],
      [165, { share: 0, networks: 1 }],
    ]);
    expect(chooseChannel(clusters, "a", 0, () => 0)).toBe(165);
  });

  test("of two clusters on one channel, only the lower moves", () => {
    const clusters = clustersOf(TWO, HEADS, { a: { channel: 44 }, b: { channel: 44 } });
    expect(chooseChannel(clusters, "a", 44, () => 0)).not.toBe(44);
    expect(chooseChannel(clusters, "b", 44, () => 0)).toBe(44);
  });
});

test("a node promises no more than its standing can list, says so once, and fills a place that comes free", () => {
  const askers = [..."123456789"];
  const { mesh } = clustersOf(askers.map((asker) => ["h", asker]));
  const standings = new Map(
    askers.map((asker) => [asker, { ...standingUnder(asker), partners: ["h"] }]),
  );
  const warnings = [];
  let review;
  plugin.start({
    settings: { thin_out: true },
    log: { info() {}, warn: (fields) => warnings.push(fields) },
    channel: () => ({
      onPublished() {},
      published: () => standings,
      publish: (standing) => standings.set("h", standing),
    }),
    chooseChannels(strategy) {
      review = () => strategy(mesh, "h");
    },
    addView() {},
    addresses: () => ["h"],
    mesh: () => mesh,
    nowMs: () => 0,
    random: () => 0,
  });
  review();
  expect(standings.get("h").promised).toEqual([..."1234567"]);
  standings.set("1", standingUnder("1"));
  review();
  expect(standings.get("h").promised).toEqual([..."2345678"]);
  expect(warnings).toEqual([{ table: "a cluster's lists", limit: 7 }]);
});

/** Two stars, with a good and a spare link between them; `s` has one radio. */
function twoStars(settings = {}) {
  const pairs = [..."123"].flatMap((leaf) => [
    ["a", `a${leaf}`],
    ["b", `b${leaf}`],
  ]);
  const link = [...pairs, ["a", "a4"], ["b", "s"], ["a1", "b1"], ["a2", "b2"], ["a3", "a4"]].map(
    (between) => ({ between }),
  );
  const names = ["a", "a1", "a2", "a3", "a4", "b", "b1", "b2", "b3", "s"];
  const node = names.map((name) => ({ name, ...(name === "s" && { channels: [6] }) }));
  return {
    strategy: "cluster",
    defaults: { channels: [6, 36] },
    braid: { plugins: { cluster: settings } },
    node,
    link,
  };
}

const rows = (mesh, node = "a") => mesh.machine(node).router.plugins.view("clusters");
const namesWhere = (mesh, test) =>
  rows(mesh)
    .filter(test)
    .map(({ name }) => name)
    .sort()
    .join(" ");

test("clusters take their own channels, ride out a head's restart, and repair its loss", async () => {
  const mesh = await simulate(twoStars());
  expect(await settle(mesh)).toMatchObject({ partings: 0 });
  expect(namesWhere(mesh, ({ role }) => role === "head")).toBe("a b");
  const before = channels(mesh);
  expect(before).toMatch(/^(6,(\d+) )\1{4}(6,(?!\2 )\d+ )\3{3}6$/);

  for (const action of ["crash", "start"]) await mesh.act({ action, node: "a" });
  await mesh.advance(80_000);
  expect([channels(mesh), namesWhere(mesh, ({ role }) => role === "head")]).toEqual([
    before,
    "a b",
  ]);

  await mesh.act({ action: "power_off", node: "b" });
  await mesh.advance(30_000);
  await settle(mesh);
  expect(rows(mesh).map(({ head }) => head)).toEqual(Array(7).fill("198.18.0.1"));
  expect(new Set(rows(mesh).map(({ channel }) => channel)).size).toBe(1);
});

test("thinning out rests the common radio behind the borders, and wakes it when a border fails, or to listen", async () => {
  const mesh = await simulate(twoStars({ thin_out: true }));
  expect(await settle(mesh)).toMatchObject({ partings: 0 });
  // b has a neighbour with one radio.
  expect(namesWhere(mesh, ({ resting }) => !resting)).toBe("a1 b b1 s");
  expect(channels(mesh)).toMatch(/^-,/);
  expectWhole(mesh);

  await mesh.act({ action: "power_off", node: "b1" });
  await mesh.advance(20_000);
  expectWhole(mesh);
  expect(rows(mesh)).toHaveLength(9);
  await settle(mesh);
  await mesh.advance(70_000);
  expect(namesWhere(mesh, ({ border }) => border)).toBe("a2 b2");
  await mesh.advance(600_000);
  expect(mesh.machine("a3").logs).toContainEqual(
    expect.objectContaining({ message: "radio wakes", reason: "to listen for newcomers" }),
  );
  expectWhole(mesh);
});
