import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { capacityOf } from "../../daemon/model/capacity.ts";
import { linksBetween, partedBy } from "../../daemon/model/links.ts";
import { retuned } from "../../daemon/model/mesh.ts";
import { Plan } from "../../daemon/model/priority/plan.ts";
import { chain, grid } from "../support/meshes.js";
import { modelUnder } from "../support/model.js";

const SETTINGS = { gateway_weight: 10, equal_weight: 1, demand_weight: 1, keep_all_links: true };
const DUAL = { defaults: { channels: [36, 149] } };
const gateway = (name, more) => ({ name, announce: ["0.0.0.0/0"], ...more });

/** Takes the leaders' steps until there is none. No step may part two neighbours. */
function settled(start, settings = SETTINGS) {
  let mesh = start;
  for (let steps = 0; steps < 4 * mesh.nodes.size; steps++) {
    const plan = new Plan(mesh, settings);
    const step = [...mesh.nodes.keys()].map((id) => plan.stepOf(id)).find(Boolean);
    if (step === undefined) return mesh;
    if (settings.keep_all_links && !plan.edges.some(({ isOptional }) => isOptional))
      expect(partedBy(mesh, step.moves)).toEqual([]);
    mesh = retuned(mesh, step.moves);
  }
  throw new Error("it does not settle");
}

const plan = (document, settings) => settled(modelUnder("priority", document), settings);

function channelsBetween(mesh, a, b) {
  const [from, to] = [a, b].map((name) =>
    [...mesh.nodes.values()].find((node) => node.name === name),
  );
  return linksBetween(from, to).map(({ channel }) => channel);
}

const star = (leaves, channels, more) => ({
  defaults: { channels },
  node: [{ name: "hub", ...more }, ...leaves.map((name) => ({ name }))],
  link: leaves.map((name) => ({ between: ["hub", name] })),
});

describe("Köbel's requirements", () => {
  test("equal distribution: without a gateway, each neighbour gets a channel of its own where radios suffice", () => {
    const mesh = plan(star(["a", "b", "c"], [36, 44, 149]));
    expect(
      new Set(["a", "b", "c"].flatMap((leaf) => channelsBetween(mesh, "hub", leaf))).size,
    ).toBe(3);
    expect(capacityOf(mesh, "clique").throughputMbit).toBeCloseTo(3 * 23.8, 0);
  });

  test("shared channels: neighbours that outnumber the radios are dealt out evenly", () => {
    const leaves = ["a", "b", "c", "d"];
    const mesh = modelUnder("priority", star(leaves, [36, 149], gateway("hub")));
    expect(new Plan(mesh, SETTINGS).cells.map(({ radios }) => radios.size)).toEqual([3, 3]);
  });

  test("single-edge distribution: the link toward a gateway gets more radios, and the better channels", () => {
    const event = [36, 40, 44, 48, 149, 153, 157].map((channel) => ({
      at_s: 0,
      action: "jam",
      channel,
      share: 0.3,
    }));
    const start = modelUnder(
      "priority",
      chain(3, { defaults: { channels: [36, 44, 149] }, node: [gateway("n3")], event }),
    );
    const mesh = retuned(start, new Plan(start, SETTINGS).moves);
    expect(channelsBetween(mesh, "n2", "n3")).toEqual(expect.arrayContaining([161, 165]));
    expect(channelsBetween(mesh, "n1", "n2")).toHaveLength(1);
  });

  test("weights are tunable, and load counts: a heavier demand takes the spare radio", () => {
    const document = chain(3, {
      defaults: { channels: [36, 44, 149] },
      node: [gateway("n3")],
      demand: [{ from: "n1", to: "n2", mbit: 30 }],
    });
    const radios = (settings) =>
      new Plan(modelUnder("priority", document), settings).cells.filter((cell) =>
        [...cell.radios.keys()].some(({ name }) => name === "n1"),
      ).length;
    expect([radios(SETTINGS), radios({ ...SETTINGS, demand_weight: 0 })]).toEqual([2, 1]);
  });

  test("a single radio reaches all its neighbours on one channel", () => {
    const mesh = plan(grid(3, { ...DUAL, node: [gateway("n1"), { name: "n5", channels: [36] }] }));
    const [own] = channelsBetween(mesh, "n5", "n2");
    for (const other of ["n4", "n6", "n8"])
      expect(channelsBetween(mesh, "n5", other)).toEqual([own]);
  });

  test("a control channel stays, and frees the other radios from links that no route uses", () => {
    const braid = {
      interface: [
        { name: "wlan0", channel: 1, control: "exclusive" },
        { name: "wlan1", channel: 36 },
        { name: "wlan2", channel: 149 },
      ],
    };
    const before = modelUnder(
      "priority",
      grid(5, { defaults: { channels: [1, 36, 149] }, braid, node: [gateway("n13")] }),
    );
    const after = settled(before);
    expect([...after.nodes.values()].every(({ radios }) => radios[0].channel === 1)).toBe(true);
    expect(capacityOf(after).headroom / capacityOf(before).headroom).toBeGreaterThan(1.25);
  });

  test("reactive: a cell leaves a channel that fills, and no other moves", () => {
    const mesh = plan(chain(6, { ...DUAL, node: [gateway("n1")] }));
    const [channel] = channelsBetween(mesh, "n1", "n2");
    for (const node of [...mesh.nodes.values()].slice(0, 2))
      node.foreign = new Map([[channel, { share: 0.5 }]]);
    const after = settled(mesh);
    expect(channelsBetween(after, "n1", "n2")).not.toContain(channel);
    expect(channelsBetween(after, "n2", "n3")).toEqual(channelsBetween(mesh, "n2", "n3"));
  });
});

test("any mix of radios, bands and nodes that do not take part settles, keeps its links, and stays in its bands", () => {
  const kinds = fc.constantFrom([36], [36, 149], [36, 149], [36, 6], [36, 149, 6], [149, 36, 44]);
  fc.assert(
    fc.property(
      fc.nat(1000),
      fc.array(fc.tuple(kinds, fc.nat(9)), { minLength: 12, maxLength: 12 }),
      (seed, nodes) => {
        const node = nodes.map(([channels, lot], index) => ({
          name: `n${index + 1}`,
          channels,
          announce: lot === 0 ? ["0.0.0.0/0"] : [],
        }));
        const before = modelUnder("priority", {
          seed,
          generate: { shape: "random", nodes: 12 },
          node,
        });
        const strangers = [...before.nodes.values()].filter((_, index) => nodes[index][1] === 1);
        for (const stranger of strangers) stranger.strategy = undefined;
        const after = settled(before);
        for (const { id, radios } of strangers) expect(after.nodes.get(id).radios).toEqual(radios);
        for (const { radios } of after.nodes.values()) {
          expect(new Set(radios.map(({ channel }) => channel)).size).toBe(radios.length);
          expect(radios.every(({ channel, configured }) => channel > 14 === configured > 14)).toBe(
            true,
          );
        }
      },
    ),
    { numRuns: 60 },
  );
});

test("giving up unused links lets a central gateway use both its radios in full", () => {
  const document = grid(7, { ...DUAL, node: [gateway("n25")] });
  const [all, some] = [true, false].map((keep_all_links) => {
    const mesh = modelUnder("priority", document);
    return capacityOf(retuned(mesh, new Plan(mesh, { ...SETTINGS, keep_all_links }).moves));
  });
  expect(some.flows.every(({ path }) => path.length > 0)).toBe(true);
  expect(some.headroom).toBeGreaterThan(1.15 * all.headroom);
});

test("a chain does not stop at a gateway's link alone, which is worse than common channels", () => {
  const start = modelUnder("priority", chain(5, { ...DUAL, node: [gateway("n1")] }));
  const [first] = start.nodes.keys();
  const half = retuned(start, new Plan(start, SETTINGS).stepOf(first).moves);
  expect(channelsBetween(half, "n1", "n2")).toHaveLength(2);
  const shared = ["n1", "n3"].map((other) => channelsBetween(settled(half), "n2", other));
  expect(new Set(shared.flat()).size).toBe(shared.flat().length);
});
