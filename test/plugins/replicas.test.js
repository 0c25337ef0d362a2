import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { answer } from "../../daemon/control/api.ts";
import { statusOf } from "../../daemon/control/status.ts";
import { catalogueOf, isSpare, STATES } from "../../plugins/replicas/catalogue.ts";
import { replicas } from "../../plugins/replicas/generated/replicas.js";
import { entriesOn, MAX_ENTRIES } from "../../plugins/replicas/shelves.ts";
import { outcomeOf } from "../support/radios.js";
import { chain, ring, simulate } from "../support/sim.js";

async function library(shape, settings = {}, more = {}) {
  const plugins = { replicas: { repair_after_s: 20, ...settings }, content: { max_mbit: 100 } };
  const mesh = await simulate(
    shape(6, { defaults: { signed: true }, braid: { plugins }, ...more }),
    12,
  );
  const post = async (node, name, body) =>
    (
      await outcomeOf(
        mesh,
        answer(mesh.machine(node).router, "POST", `/v1/${name}`, JSON.stringify(body)),
      )
    ).body;
  async function add(node, name, terms, bytes = 20_000) {
    const data = Buffer.alloc(bytes, name);
    const item = { hash: createHash("sha256").update(data).digest("hex"), bytes };
    await post(node, "content", { ...item, offset: 0, piece: data.toString("base64") });
    const { error } = await post(node, "replicas", {
      verb: "add",
      ...item,
      name,
      copies: 1,
      on_gateways: false,
      ...terms,
    });
    if (error) throw new Error(error);
    return item.hash;
  }
  const rows = (node) => mesh.machine(node).router.plugins.view("replicas");
  const holdersAfter = async (seconds) => {
    await mesh.advance(1000 * seconds);
    return mesh.machines.flatMap(({ router, node }) =>
      router && rows(node.name)[0]?.here === "held" ? node.name : [],
    );
  };
  return { mesh, post, add, rows, holdersAfter };
}

test("copies are made, restored when a holder dies but not when it reboots, and thinned out when it is back", async () => {
  const { mesh, add, holdersAfter } = await library(ring);
  await add("n1", "film", { copies: 3 });
  const first = await holdersAfter(50);
  expect(first).toHaveLength(3);
  await mesh.act({ action: "crash", node: first[1] });
  await mesh.advance(5000);
  await mesh.act({ action: "start", node: first[1] });
  expect(await holdersAfter(60)).toEqual(first);

  await mesh.act({ action: "stop", node: first[1] });
  expect(await holdersAfter(90)).toHaveLength(3);
  await mesh.act({ action: "start", node: first[1] });
  expect(await holdersAfter(15)).toHaveLength(4);
  expect(await holdersAfter(40)).toHaveLength(3);
});

test("copies go to the gateways alone, past one with a full disk; and a removal reaches a holder that was away", async () => {
  const node = ["n2", "n4", "n6"].map((name) => ({ name, announce: ["0.0.0.0/0"] }));
  const { mesh, add, post, rows, holdersAfter } = await library(ring, {}, { node });
  mesh.machine("n4").disk.sizeBytes = 1000;
  const hash = await add("n1", "film", { copies: 3, on_gateways: true });
  expect(await holdersAfter(60)).toEqual(["n1", "n2", "n6"]);
  await add("n1", "film", { copies: 2, on_gateways: true });
  expect(await holdersAfter(40)).toEqual(["n2", "n6"]);

  await mesh.act({ action: "stop", node: "n6" });
  await post("n3", "replicas", { verb: "remove", hash });
  await mesh.advance(10_000);
  await mesh.act({ action: "start", node: "n6" });
  expect([await holdersAfter(30), rows("n1")]).toEqual([[], []]);
  await add("n5", "film", { copies: 2 });
  expect(await holdersAfter(50)).toHaveLength(2);
});

test("two downloads from one holder go at the rates of the scheme, and a guarantee that cannot be kept is reported", async () => {
  const settings = { scheme: "guarantee", minimum_mbit: 1, take_copies: false };
  const { mesh, add, post, rows } = await library(chain, settings, {
    defaults: { signed: true, tunable: true, rate_mbit: 6 },
  });
  const hash = await add("n1", "film", {}, 6_000_000);
  await mesh.advance(30_000);
  for (const node of ["n2", "n3"]) await post(node, "replicas", { verb: "get", hash });
  await mesh.advance(4000);
  const before = [rows("n2")[0], rows("n3")[0]];
  expect(before).toMatchObject([
    { source: "198.18.0.1", mbit: expect.toSatisfy((mbit) => mbit > 1.5) },
    { mbit: 1 },
  ]);
  await mesh.advance(10_000);
  for (const [place, node] of ["n2", "n3"].entries())
    expect(
      (rows(node)[0].have_bytes - before[place].have_bytes) / 1.25e6 / before[place].mbit,
    ).toBeCloseTo(1, 0.6);

  for (const node of ["n5", "n6"]) await post(node, "replicas", { verb: "get", hash });
  await mesh.advance(4000);
  expect(statusOf(mesh.machine("n6").router).problems).toEqual([
    expect.stringContaining("cannot give each download its 1 Mbit/s"),
  ]);
  await mesh.advance(150_000);
  expect(["n2", "n3", "n5", "n6"].map((node) => rows(node)[0].here)).toEqual(
    Array(4).fill("cached"),
  );
});

test("a download goes on from another holder when its source dies", async () => {
  const node = ["n1", "n4"].map((name) => ({ name, announce: ["0.0.0.0/0"] }));
  const { mesh, add, post, rows } = await library(
    ring,
    {},
    { node, defaults: { signed: true, rate_mbit: 6 } },
  );
  const hash = await add("n1", "film", { copies: 2, on_gateways: true }, 3_000_000);
  await mesh.advance(50_000);
  await post("n2", "replicas", { verb: "get", hash });
  await mesh.advance(3000);
  expect(rows("n2")).toMatchObject([{ here: "coming", source: "198.18.0.1" }]);
  await mesh.act({ action: "crash", node: "n1" });
  await mesh.advance(60_000);
  expect(rows("n2")).toMatchObject([{ here: "cached" }]);
});

test("items added on one node end up on several, and a copy that cannot be read for the moment is kept", async () => {
  const { mesh, add, rows } = await library(ring);
  for (const name of "abcdefgh") await add("n1", name);
  await mesh.advance(60_000);
  const holders = () => rows("n1").map((row) => row.holders);
  const before = holders();
  expect([before.join(" ").split(" ").length, new Set(before).size > 2]).toEqual([8, true]);
  const node = `n${before.find((each) => each !== "198.18.0.1").at(-1)}`;
  await mesh.act({ action: "crash", node });
  mesh.machine(node).disk.sha256 = () => Promise.reject(new Error("EMFILE: too many open files"));
  await mesh.act({ action: "start", node });
  await mesh.advance(15_000);
  expect(holders()).toEqual(before);
});

test("without a key no node takes a copy, and a full shelf refuses", async () => {
  const { add, holdersAfter } = await library(chain, {}, { defaults: {} });
  for (let count = 0; count < MAX_ENTRIES; count++)
    await add("n1", `${count} `.padEnd(64, "x"), { copies: 2 }, 100);
  await expect(add("n1", "one more")).rejects.toThrow(/this node holds 32 items/);
  await expect(add("n2", "../up")).rejects.toThrow(/^name is/);
  expect(await holdersAfter(20)).toEqual(["n1"]);
});

test("a full shelf takes no copy, and has room again once an item is removed", async () => {
  const { mesh, add, post, rows } = await library((_, more) => chain(2, more));
  const onGateways = { on_gateways: true };
  // There is no gateway, so these stay where they are added.
  const hashes = [];
  for (let count = 0; count < MAX_ENTRIES; count++)
    hashes.push(await add("n1", `item ${count}`, onGateways, 100));
  await add("n2", "film", { copies: 2 });
  await mesh.advance(40_000);
  const film = () => rows("n1").find(({ name }) => name === "film");
  expect(film()).toMatchObject({ here: "absent", holders: "198.18.0.2" });
  expect(rows("n2").filter(({ holders }) => holders === "198.18.0.1")).toHaveLength(MAX_ENTRIES);

  await post("n1", "replicas", { verb: "remove", hash: hashes[0] });
  await mesh.advance(40_000);
  expect(film()).toMatchObject({ here: "held", copies: 2 });
  await expect(add("n1", "one more")).rejects.toThrow(/this node holds 32 items/);
});

test("any shelf can be read, and the holders of an item never all find themselves spare", () => {
  fc.assert(
    fc.property(fc.uint8Array(), fc.string({ unit: "binary" }), (hash, name) => {
      const entries = [hash, Buffer.alloc(32)].map((each) => ({
        hash: each,
        name,
        bytes: 1,
        copies: 1,
      }));
      const shelf = replicas.Shelf.decode(replicas.Shelf.encode({ entries }).finish());
      for (const entry of entriesOn(shelf)) expect(entry.name).not.toMatch(/^[.-]|[/\p{Cc}]/u);
    }),
  );
  const entry = fc.record({
    hash: fc.constant("a"),
    name: fc.constant("a"),
    copies: fc.integer({ min: 1, max: 3 }),
    on_gateways: fc.boolean(),
    revision: fc.nat(2),
    state: fc.constantFrom(...STATES),
  });
  const shelf = fc.record({
    takesCopies: fc.boolean(),
    isGateway: fc.boolean(),
    entries: fc.array(entry, { maxLength: 1 }),
  });
  fc.assert(
    fc.property(fc.array(shelf), (shelves) => {
      for (const listing of catalogueOf(
        new Map(shelves.map((each, place) => [`n${place}`, each])),
      ).values()) {
        const staying = listing.holders.filter((node) => !isSpare(listing, node));
        expect(staying.length).toBeGreaterThanOrEqual(
          Math.min(listing.terms.copies, listing.holders.length),
        );
      }
    }),
  );
});
