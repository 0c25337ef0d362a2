import { expect, test } from "vitest";
import { settle } from "../../lab/sim/settling.ts";
import { Allocator, receivedMbit } from "../../plugins/demand/allocation.ts";
import { line, meshOf } from "../support/model.js";
import { change } from "../support/radios.js";
import { chain, expectWhole, simulate, view } from "../support/sim.js";

const DUAL = { defaults: { channels: [36, 149] } };
const fixedChannels = (mesh) =>
  mesh.scenario.nodes.map(({ name }) => view(mesh, name, "channels")[0].channel);

test("the thesis's vector: each demand, largest first, goes to the least loaded channel", () => {
  const ids = [..."abcde"];
  const radios = [
    { name: "wlan0", channel: 36, widthMhz: 20, role: "fixed", choices: [36, 64, 112] },
  ];
  const nodes = Object.fromEntries(["s", ...ids].map((id) => [id, { strategy: "demand", radios }]));
  const demands = [7, 6, 3, 2, 1].map((mbit, place) => ({ from: "s", to: ids[place], mbit }));
  const allocation = new Allocator(
    meshOf(
      nodes,
      ids.map((id) => ["s", id]),
      { demands },
    ),
  ).allocate();
  expect([...allocation]).toEqual(
    [36, 64, 112, 112, 112].map((channel, place) => [ids[place], channel]),
  );
});

test("a relay of 1 and 2 Mbit/s has a demand of 3", () => {
  const demands = [
    { from: "0", to: "2", mbit: 1 },
    { from: "0", to: "3", mbit: 2 },
  ];
  expect(receivedMbit(line(4, { demands })).get("1")).toBe(3);
});

test("receivers on a demand's path spread out, the others stay, and all follow a move by hand", async () => {
  const mesh = await simulate(
    chain(5, { ...DUAL, strategy: "demand", demand: [{ from: "n1", to: "n4", mbit: 5 }] }),
  );
  expect(await settle(mesh)).toMatchObject({ partings: 0 });
  const [first, ...others] = fixedChannels(mesh);
  expect([first, others.pop(), others.sort()]).toEqual([36, 36, [36, 40, 44]]);
  expectWhole(mesh);

  expect(await change(mesh, "n5", { channel: 48 })).toMatchObject({ outcome: "refused" });
  expect(await change(mesh, "n5", { channel: 40 })).toMatchObject({
    outcome: "changed",
    moves: [{ name: "n5" }],
  });
  await mesh.advance(5000);
  expectWhole(mesh);
});

test("local balancing evens out the number of nodes, and leaves no single radio behind", async () => {
  const mesh = await simulate(
    chain(5, {
      ...DUAL,
      strategy: "balance",
      air: { interference_hops: 4 },
      node: [{ name: "n1", channels: [36] }],
    }),
  );
  expect(await settle(mesh)).toMatchObject({ partings: 0 });
  expect(fixedChannels(mesh).slice(0, 2)).toEqual([36, 36]);
  expect(new Set(fixedChannels(mesh)).size).toBe(3);
  expectWhole(mesh);
});

test("a node whose switchable radio is unplugged sends on its fixed one, and takes the other back with its power", async () => {
  const braid = {
    interface: [{ name: "wlan0", channel: 36, mode: "ibss", switchable: "wlan1", power_dbm: 7 }],
  };
  const mesh = await simulate(
    chain(2, {
      ...DUAL,
      strategy: "demand",
      braid,
      demand: [
        { from: "n1", to: "n2", mbit: 5 },
        { from: "n2", to: "n1", mbit: 5 },
      ],
    }),
    30,
  );
  expect(new Set(fixedChannels(mesh)).size).toBe(2);
  const { tuners } = mesh.air;
  const radio = mesh.scenario.nodes[1].radios[1];
  const plugged = tuners.states[radio.id];
  expect(plugged.powerDbm).toBe(7);

  tuners.set(radio, { ...plugged, tuning: undefined, isGone: true });
  await mesh.advance(120_000);
  expect(new Set(fixedChannels(mesh)).size).toBe(1);
  expectWhole(mesh);

  tuners.set(radio, { ...plugged, tuning: undefined, powerDbm: 20 });
  await mesh.advance(120_000);
  expect(tuners.states[radio.id].powerDbm).toBe(7);
  expectWhole(mesh);
});
