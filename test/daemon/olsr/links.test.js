import { expect, test } from "vitest";
import {
  chain,
  expectWhole,
  nextHop,
  overhear,
  ring,
  simulate,
  view,
  watchRoutes,
} from "../../support/sim.js";
import { Stranger } from "../../support/stranger.js";

const beside = (more) => chain(2, { node: [{ name: "n2", daemon: false }], ...more });

test("a link that works one way only carries no route", async () => {
  const mesh = await simulate(
    chain(2, { link: [{ between: ["n1", "n2"], one_way: true, loss: 1 }] }),
    30,
  );
  expect(view(mesh, "n1", "links")).toMatchObject([{ status: "asymmetric", etx: null }]);
  expect([...view(mesh, "n1", "routes"), ...view(mesh, "n2", "routes")]).toEqual([]);
});

test("ETX follows the loss in each direction", async () => {
  const mesh = await simulate(
    chain(2, { link: [{ between: ["n1", "n2"], one_way: true, loss: 0.4 }] }),
    200,
  );
  let sum = 0;
  for (let sample = 0; sample < 50; sample++) {
    await mesh.advance(40_000);
    const [link] = view(mesh, "n2", "links");
    expect(link.nlq).toBe(1);
    sum += link.lq;
  }
  expect(sum / 50).toBeCloseTo(0.6, 1);
});

test("a HELLO that differs from many before it in one byte is read", async () => {
  const mesh = await simulate(beside(), 1);
  const stranger = new Stranger(mesh, "n2");
  stranger.keepGreeting(["198.18.0.1"]);
  await mesh.advance(30_000);
  expect(view(mesh, "n1", "links")).toMatchObject([{ status: "symmetric" }]);
  stranger.keepGreeting([{ address: "198.18.0.1", link: "lost" }]);
  await mesh.advance(100);
  expect(view(mesh, "n1", "links")).toMatchObject([{ status: "asymmetric" }]);
});

test("two good hops beat one poor hop, unless the metric is hops", async () => {
  const triangle = (metric) =>
    ring(3, { link: [{ between: ["n1", "n3"], loss: 0.5 }], braid: { routing: { metric } } });
  expect(nextHop(await simulate(triangle("etx"), 120), "n1", "198.18.0.3/32")).toBe("198.18.0.2");
  expect(nextHop(await simulate(triangle("hops"), 120), "n1", "198.18.0.3/32")).toBe("198.18.0.3");
});

test("a silent link is given up after three HELLOs, and taken back when it speaks", async () => {
  const mesh = await simulate(ring(5), 10);
  await mesh.act({ action: "cut", between: ["n1", "n2"] });
  await mesh.advance(8000);
  expect(nextHop(mesh, "n1", "198.18.0.2/32")).toBe("198.18.0.5");
  expectWhole(mesh);
  await mesh.act({ action: "restore" });
  await mesh.advance(5000);
  expect(nextHop(mesh, "n1", "198.18.0.2/32")).toBe("198.18.0.2");
});

test("a node that stops says goodbye, so the mesh routes around it at once", async () => {
  const mesh = await simulate(ring(6), 10);
  await mesh.act({ action: "stop", node: "n2" });
  await mesh.advance(500);
  expectWhole(mesh);
  expect(nextHop(mesh, "n4", "198.18.0.2/32")).toBeUndefined();
  expect(mesh.machine("n2").kernel.routes.items.size).toBe(0);
});

test("with hysteresis, a link needs three packets to come and two losses to go", async () => {
  const mesh = await simulate(beside({ braid: { olsr: { hysteresis: true } } }), 1);
  const stranger = new Stranger(mesh, "n2", { withQuality: false });
  const statuses = [];
  for (const speaks of [true, true, true, false, false, true, true, true]) {
    if (speaks) stranger.hello(["198.18.0.1"]);
    else stranger.packetSequence++;
    await mesh.advance(1900);
    statuses.push(view(mesh, "n1", "links")[0].status);
  }
  expect(statuses).toEqual([
    "pending",
    "pending",
    "symmetric",
    "symmetric",
    "lost",
    "lost",
    "symmetric",
    "symmetric",
  ]);
});

test("HELLOs are jittered, and never late", async () => {
  const mesh = await simulate(chain(2), 20);
  const heard = overhear(mesh);
  await mesh.advance(100_000);
  const times = heard
    .filter(({ sender, content }) => sender === "n1" && content.kind === "hello")
    .map(({ atMs }) => atMs);
  const gaps = times.slice(1).map((time, index) => time - times[index]);
  expect(Math.min(...gaps)).toBeGreaterThanOrEqual(1500);
  expect(Math.max(...gaps)).toBeLessThanOrEqual(2000);
  expect(new Set(gaps).size).toBeGreaterThan(20);
});

test("a flapping neighbour cannot make us send without limit", async () => {
  const mesh = await simulate(beside(), 1);
  const stranger = new Stranger(mesh, "n2");
  const heard = overhear(mesh);
  for (let flap = 0; flap < 2000; flap++) {
    stranger.hello([{ address: "198.18.0.1", link: flap % 2 ? "lost" : "symmetric" }]);
    await mesh.advance(50);
  }
  const count = (kind) =>
    heard.filter(({ sender, content }) => sender === "n1" && content.kind === kind).length;
  expect(count("hello")).toBeLessThan(140);
  expect(count("tc")).toBeGreaterThan(10);
  expect(count("tc")).toBeLessThan(120);
});

test("200 neighbours, a small MTU and late HELLO parts leave links symmetric and routes still", async () => {
  const leaves = Array.from({ length: 200 }, (_, index) => `leaf${index}`);
  const mesh = await simulate(
    {
      defaults: { mtu: 300, jitter_ms: 400 },
      node: [{ name: "hub" }, ...leaves.map((name, index) => ({ name, daemon: index < 10 }))],
      link: leaves.map((leaf) => ({ between: ["hub", leaf] })),
    },
    1,
  );
  for (const leaf of leaves.slice(10)) new Stranger(mesh, leaf).keepGreeting(["198.18.0.1"]);
  await mesh.advance(40_000);
  const changes = ["hub", "leaf0", "leaf9"].map((node) => watchRoutes(mesh, node));
  const heard = overhear(mesh);
  for (let second = 0; second < 60; second++) {
    await mesh.advance(1000);
    expect(view(mesh, "hub", "links").filter(({ status }) => status === "symmetric")).toHaveLength(
      200,
    );
    expect(view(mesh, "leaf0", "links")).toMatchObject([{ status: "symmetric" }]);
  }
  expect(changes.flat()).toEqual([]);
  expect(view(mesh, "leaf9", "routes")).toHaveLength(200);
  expect(Math.max(...heard.map(({ packet }) => packet.length))).toBeLessThanOrEqual(300 - 28);
  expect(
    heard.filter(({ sender, content }) => sender === "hub" && content.kind === "hello").length,
  ).toBeGreaterThan(6 * 30);
});
