import { createHash } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { SimulatedDisk } from "../../lab/sim/disk.ts";
import { content } from "../../plugins/content/generated/content.js";
import { Store } from "../../plugins/content/store.ts";
import { outcomeOf } from "../support/radios.js";
import { chain, simulate } from "../support/sim.js";

const ORIGIN = "198.18.0.1";
const MIB = 2 ** 20;

function itemOf(length, fill = "an item") {
  const data = Buffer.alloc(length, fill);
  return { data, bytes: length, hash: createHash("sha256").update(data).digest("hex") };
}

/** Five nodes in a row, each with a plugin that uses the store; the first has the item. */
async function holding(item, more = {}) {
  const stores = {};
  const user = {
    contract: 1,
    needs: ["content"],
    start({ service, hostname }) {
      stores[hostname] = service("content");
    },
  };
  const braid = { plugins: { user: { path: "user" } } };
  const mesh = await simulate(chain(5, { defaults: { signed: true }, braid, ...more }), 10, {
    user,
  });
  await stores.n1.add(item, 0, item.data);
  const holders = () =>
    Object.keys(stores)
      .filter((name) => stores[name].progress(item.hash).state === "stored")
      .sort()
      .join();
  const fetch = (name) => outcomeOf(mesh, stores[name].fetch(item, ORIGIN), 900);
  return { mesh, stores, holders, fetch };
}

describe("an item", () => {
  const item = itemOf(600_000);

  test("goes hop by hop, each node getting it from the one before, and no faster than it may", async () => {
    const { mesh, stores, holders } = await holding(item);
    const [sources, startMs] = [new Set(), mesh.clock.nowMs()];
    void stores.n5.fetch(item, ORIGIN);
    while (stores.n5.progress(item.hash).state !== "stored") {
      await mesh.advance(50);
      for (const [name, store] of Object.entries(stores))
        sources.add(`${name} ${store.progress(item.hash).source}`);
    }
    expect([...sources].filter((each) => !each.endsWith("undefined"))).toEqual(
      [2, 3, 4, 5].map((n) => `n${n} 198.18.0.${n - 1}`),
    );
    expect(holders()).toBe("n1,n2,n3,n4,n5");
    expect(mesh.clock.nowMs() - startMs).toBeGreaterThan((4 * 8 * item.bytes) / 8000);
    expect(mesh.machine("n5").disk.files.get(await stores.n5.verified(item.hash))).toEqual(
      item.data,
    );
  });

  test("passes a relay whose disk is full, and in a mesh without a key nobody relays", async () => {
    const full = await holding(item);
    full.mesh.machine("n3").disk.sizeBytes = MIB;
    await full.fetch("n5");
    expect(full.holders()).toBe("n1,n4,n5");
    const bare = await holding(item, { defaults: {} });
    await bare.fetch("n5");
    expect(bare.holders()).toBe("n1,n5");
  });

  test("goes on where it was after a cut", async () => {
    const slow = [{ name: "n2", braid: { plugins: { content: { max_mbit: 0.5 } } } }];
    const { mesh, stores } = await holding(item, { node: slow });
    const fetching = stores.n2.fetch(item, ORIGIN);
    await mesh.advance(4000);
    await mesh.act({ action: "cut", between: ["n1", "n2"], one_way: false });
    await mesh.advance(60_000);
    const { haveBytes, state, trouble } = stores.n2.progress(item.hash);
    expect([state, trouble, haveBytes > 0 && haveBytes < item.bytes]).toEqual([
      "coming",
      "no node within reach has it",
      true,
    ]);
    const [{ disk }, offsets] = [mesh.machine("n1"), []];
    const read = disk.read.bind(disk);
    disk.read = (path, offset, length) => offsets.push(offset) && read(path, offset, length);
    await mesh.act({ action: "restore", between: ["n1", "n2"], one_way: false });
    await outcomeOf(mesh, fetching);
    expect(offsets[0]).toBe(haveBytes);
  });

  test("that has rotted at its origin is never taken, and the fetch says why it ends", async () => {
    const { mesh, holders, fetch } = await holding(item);
    for (const data of mesh.machine("n1").disk.files.values()) data[9] ^= 1;
    await expect(fetch("n2")).rejects.toThrow("it has stopped coming: no node within reach has it");
    expect(holders()).toBe("");
  });

  test("is safe from garbled messages and paths", async () => {
    const { mesh, fetch, holders } = await holding(item);
    await fetch("n2");
    const { router, servers } = mesh.machine("n1");
    const message = fc.record({
      kind: fc.nat(7),
      hash: fc.oneof(fc.uint8Array(), fc.constant(Buffer.from(item.hash, "hex"))),
      bytes: fc.nat(),
      origin: fc.string(),
    });
    for (const fields of fc.sample(message, 200))
      router.plugins.deliver("content", content.Message.encode(fields).finish(), "198.18.0.2");
    for (const path of [...fc.sample(fc.webPath(), 100), "/../mesh.key/0/99", `/${item.hash}/-1/9`])
      expect(await servers.get(6980)({ path })).toBeUndefined();
    await mesh.advance(100);
    expect([holders(), router.plugins.instances.filter(({ failure }) => failure)]).toEqual([
      "n1,n2",
      [],
    ]);
  });
});

describe("the store", () => {
  const [a, b, c] = ["a", "b", "c"].map((fill) => itemOf(MIB, fill));
  const put = async (store, item) => store.append(item.hash, await store.open(item), item.data);

  test("lets the least recently used go for its quota, but none that is held, and none in vain", async () => {
    const disk = new SimulatedDisk();
    disk.files.set("/store/notes.txt", Buffer.from("not ours"));
    const store = new Store(disk, "/store", 2.5 * MIB);
    for (const item of [a, b]) await put(store, item);
    await store.read(a.hash, 0, 1);
    await put(store, c);
    store.hold(a.hash);
    await expect(store.open(itemOf(2 * MIB))).rejects.toThrow(
      "2.0 MiB do not fit its quota of 2.5 MiB",
    );
    const again = new Store(disk, "/store", 2.5 * MIB);
    await again.load();
    expect([[...again.entries.keys()], disk.files.size]).toEqual([[a.hash, c.hash], 3]);
  });

  test("keeps nothing of an item that is wrong, too long, or finds the disk filled meanwhile", async () => {
    const disk = new SimulatedDisk();
    const store = new Store(disk, "/store", 64 * MIB);
    await expect(put(store, { ...a, data: b.data })).rejects.toThrow("does not match its hash");
    await expect(put(store, { ...a, bytes: 5 })).rejects.toThrow("longer than announced");
    await store.append(a.hash, await store.open(a), a.data.subarray(0, 100));
    disk.sizeBytes = 1000;
    await expect(store.append(a.hash, 100, a.data.subarray(100))).rejects.toThrow(
      /cannot write in \/store: ENOSPC/,
    );
    expect([store.entries.size, disk.files.size]).toEqual([0, 0]);
  });
});
