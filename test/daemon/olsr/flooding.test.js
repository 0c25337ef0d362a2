import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeHna } from "../../../daemon/wire/hna.ts";
import { encodeMessage, encodePacket } from "../../../daemon/wire/packet.ts";
import {
  chain,
  expectWhole,
  grid,
  nextHop,
  overhear,
  ring,
  simulate,
  view,
} from "../../support/sim.js";
import { behindStranger, Stranger } from "../../support/stranger.js";

const UNKNOWN = { type: 150, body: Uint8Array.of(1, 2, 3, 4) };

test("a message of an unknown type is repeated once by each relay, one hop further", async () => {
  const { mesh, stranger } = await behindStranger(4);
  const heard = overhear(mesh);
  for (let copy = 0; copy < 2; copy++) stranger.send([UNKNOWN], { sequence: 500 });
  await mesh.advance(1000);
  const repeats = heard.filter(({ type, sender }) => type === 150 && sender !== "n1");
  expect(repeats.map(({ sender, ttl, hops, body }) => [sender, ttl, hops, [...body]])).toEqual([
    ["n2", 254, 1, [1, 2, 3, 4]],
    ["n3", 253, 2, [1, 2, 3, 4]],
  ]);
});

test("nothing is repeated once its TTL is spent, or for a node that chose another relay", async () => {
  const { mesh, stranger } = await behindStranger(4);
  const heard = overhear(mesh);
  stranger.send([UNKNOWN], { ttl: 1 });
  stranger.keepGreeting([{ address: "198.18.0.2", neighbour: "symmetric" }]);
  await mesh.advance(4100);
  stranger.send([UNKNOWN]);
  await mesh.advance(1000);
  expect(heard.filter(({ type }) => type === 150).map(({ sender }) => sender)).toEqual([
    "n1",
    "n1",
  ]);
});

test("a node that is no symmetric neighbour is not believed", async () => {
  const mesh = await simulate(chain(2, { node: [{ name: "n1", daemon: false }] }), 1);
  const stranger = new Stranger(mesh, "n1");
  stranger.hello([]);
  stranger.send(encodeHna([{ prefix: "203.0.113.0/24" }], 4, 100), { validityMs: 100_000 });
  stranger.keepGreeting(["198.18.0.2"]);
  await mesh.advance(20_000);
  expect(view(mesh, "n2", "routes").map(({ destination }) => destination)).toEqual([
    "198.18.0.1/32",
  ]);
});

test("an older TC loses to a newer one, across the wrap too", async () => {
  const { mesh, stranger } = await behindStranger(2);
  stranger.tc(0, ["198.18.0.2", "198.18.9.2"], { sequence: 1 });
  stranger.tc(65_535, ["198.18.0.2", "198.18.9.1"], { sequence: 65_535 });
  await mesh.advance(500);
  expect(view(mesh, "n2", "routes").map(({ node }) => node)).toEqual(["198.18.0.1", "198.18.9.2"]);
});

test("routes stay while the parts of a new TC come in", async () => {
  const { mesh, stranger } = await behindStranger(2);
  const far = ["198.18.0.2", "198.18.9.1", "198.18.9.2", "198.18.9.3"];
  stranger.tc(1, [...far, "198.18.9.4"], {}, 20);
  const [first, second] = stranger.tc(2, far, false, 20);
  stranger.send([first]);
  await mesh.advance(1000);
  expect(nextHop(mesh, "n2", "198.18.9.3/32")).toBe("198.18.0.1");
  stranger.send([second]);
  await mesh.advance(3000);
  expect(view(mesh, "n2", "routes").map(({ node }) => node)).toEqual([
    "198.18.0.1",
    ...far.slice(1),
  ]);
});

test("a stranger that restarts with lower numbers is believed within seconds", async () => {
  const { mesh, stranger } = await behindStranger(3);
  stranger.sequence = 9000;
  stranger.tc(50, ["198.18.0.2", "198.18.9.1"], { validityMs: 300_000 });
  stranger.sequence = 8990;
  for (let round = 0; round < 3; round++) {
    await mesh.advance(5000);
    stranger.tc(1, ["198.18.0.2", "198.18.9.2"], { validityMs: 300_000 });
  }
  await mesh.advance(500);
  expect([nextHop(mesh, "n3", "198.18.9.1/32"), nextHop(mesh, "n3", "198.18.9.2/32")]).toEqual([
    undefined,
    "198.18.0.2",
  ]);
});

test.each([
  ["with its numbers on file", 65_520, undefined],
  ["with the numbers of its last messages", 1000, 1010],
  ["with lower numbers", 30_000, 20_000],
  ["from before the wrap", 65_530, 65_000],
  ["half the number space away", 100, 32_890],
])("a node in a ring restarts %s while its old messages circulate", async (_, before, after) => {
  const mesh = await simulate(
    ring(8, { defaults: { delay_ms: 200 }, node: [{ name: "n1", announce: ["203.0.113.0/25"] }] }),
  );
  const machine = mesh.machine("n1");
  const number = (message) =>
    machine.files.set(
      "/state/sequence-198.18.0.1.json",
      JSON.stringify({ version: 1, message, tc: 65_535 }),
    );
  number(before);
  const heard = overhear(mesh);
  await mesh.advance(15_000);
  machine.router.families[0].olsr.advertiser.publishSoon();
  await mesh.advance(100);

  machine.crash();
  if (after !== undefined) number(after);
  machine.node.config.announce = [{ prefix: "203.0.113.128/25" }];
  await machine.start();
  await mesh.advance(8000);

  for (const node of ["n2", "n5", "n8"]) {
    const networks = view(mesh, node, "routes").filter(({ kind }) => kind === "network");
    expect(networks.map(({ destination }) => destination)).toEqual(["203.0.113.128/25"]);
  }
  expectWhole(mesh);
  const repeats = heard
    .filter(({ hops }) => hops > 0)
    .map((each) => [each.sender, each.originator, each.sequence, each.body].join());
  expect(new Set(repeats).size).toBe(repeats.length);
});

test("beside a node without link quality, the whole mesh speaks its dialect too and counts hops", async () => {
  const { mesh, stranger } = await behindStranger(4, { withQuality: false });
  stranger.keepGreeting(["198.18.0.2", "198.18.9.1"]);
  const heard = overhear(mesh);
  await mesh.advance(20_000);
  const from = (type) =>
    [
      ...new Set(heard.filter((each) => each.type === type).map(({ originator }) => originator)),
    ].sort();
  expect(from(1)).toEqual(["198.18.0.1", "198.18.0.2"]);
  expect(from(2)).toEqual(["198.18.0.2", "198.18.0.3", "198.18.0.4"]);
  expect(nextHop(mesh, "n2", "198.18.9.1/32")).toBe("198.18.0.1");
  expect(mesh.machine("n4").router.families[0].table.metric).toBe("hops");

  stranger.timer.cancel();
  await mesh.advance(60_000);
  expect(mesh.machine("n4").router.families[0].table.metric).toBe("ett");
});

test("strict RFC 3626, with only selectors in TCs, routes a grid", async () => {
  const mesh = await simulate(
    grid(4, { braid: { olsr: { dialect: "rfc3626", tc_redundancy: 0, hysteresis: true } } }),
    10,
  );
  expectWhole(mesh);
  expect(view(mesh, "n1", "routes").at(-1)).toMatchObject({
    destination: "198.18.0.16/32",
    hops: 6,
  });
});

test("an unwilling node is reached, but neither relays nor carries others' traffic", async () => {
  const mesh = await simulate(
    ring(5, { node: [{ name: "n2", braid: { olsr: { willingness: 0 } } }] }),
    10,
  );
  expectWhole(mesh);
  expect(nextHop(mesh, "n1", "198.18.0.3/32")).toBe("198.18.0.5");
  expect(mesh.machine("n2").router.traffic.relayedMessages).toBe(0);
});

test("floods are rare among braid nodes, and keep olsrd's pace once a stranger is there", async () => {
  const tcsOfN3 = async (mesh) => {
    const heard = overhear(mesh);
    await mesh.advance(240_000);
    return heard.filter(({ type, sender, hops }) => type === 202 && sender === "n3" && hops === 0)
      .length;
  };
  expect(await tcsOfN3(await simulate(chain(3), 20))).toBe(2);
  expect(await tcsOfN3((await behindStranger(3)).mesh)).toBeGreaterThanOrEqual(16);
});

test("damaged packets are counted, logged once, and stop nothing", async () => {
  const { mesh, stranger } = await behindStranger(3);
  stranger.sendBytes(Uint8Array.of(0, 9, 0, 0, 1));
  stranger.send([
    ...encodeHna([{ prefix: "203.0.113.0/24" }], 4, 100),
    { type: 202, body: new Uint8Array(8) },
  ]);
  await mesh.advance(100);
  const { router, logs } = mesh.machine("n2");
  expect(router.traffic.malformedPackets).toBe(2);
  expect(nextHop(mesh, "n2", "203.0.113.0/24")).toBeUndefined();

  const message = fc.record({
    type: fc.constantFrom(1, 2, 3, 4, 190, 201, 202),
    ttl: fc.constantFrom(0, 1, 255),
    sequence: fc.nat(65_535),
    body: fc
      .uint8Array({ size: "medium" })
      .map((bytes) => Uint8Array.of(4, ...bytes).subarray(0, bytes.length & ~3)),
  });
  for (const each of fc.sample(message, 3000)) {
    stranger.sendBytes(
      encodePacket(1, [
        encodeMessage({ ...each, originator: "198.18.0.1", hops: 0, validityMs: 1000 }),
      ]),
    );
  }
  await mesh.advance(30_000);
  expect(router.traffic.malformedPackets).toBeGreaterThan(500);
  expect(logs.filter(({ message: text }) => /malformed/.test(text))).toHaveLength(1);
  expectWhole(mesh);
});

test("a router that goes back to olsrd is soon treated as olsrd, and its old edition is dropped", async () => {
  const mesh = await simulate(
    chain(3, { node: [{ name: "n3", announce: ["203.0.113.0/24"] }] }),
    20,
  );
  await mesh.act({ action: "stop", node: "n3" });
  await mesh.advance(11_000);
  const stranger = new Stranger(mesh, "n3");
  stranger.keepGreeting(["198.18.0.2"]);
  for (let round = 0; round < 5; round++) {
    stranger.tc(1, ["198.18.0.2"]);
    await mesh.advance(5000);
  }
  expect(mesh.machine("n1").router.families[0].table.hasStrangers).toBe(true);
  expect(nextHop(mesh, "n1", "203.0.113.0/24")).toBeUndefined();
});

test("a damaged message from afar does not take its relay's own messages with it", async () => {
  const { mesh, stranger } = await behindStranger(2);
  const damaged = { type: 202, body: new Uint8Array(8), originator: "198.18.9.9", hops: 3 };
  stranger.send([damaged, ...encodeHna([{ prefix: "203.0.113.0/24" }], 4, 100)]);
  await mesh.advance(500);
  expect(nextHop(mesh, "n2", "203.0.113.0/24")).toBe("198.18.0.1");
  expect(mesh.machine("n2").router.traffic.malformedPackets).toBe(1);
});

test("two nodes with one address say so", async () => {
  const twin = { node: { address: "198.18.9.9" } };
  const mesh = await simulate(
    chain(5, {
      node: [
        { name: "n1", braid: twin },
        { name: "n5", braid: twin },
      ],
    }),
    120,
  );
  const complaints = ["n1", "n5"].flatMap((name) => mesh.machine(name).router.families[0].problems);
  expect(complaints).toContain("another node has the address 198.18.9.9 too; give each its own");
});

test.each([
  [
    "whose interface goes",
    (mesh) => mesh.machine("n2").router.families[0].olsr.forgetLinks("wlan1"),
  ],
  ["that falls silent", () => {}],
])("a neighbour on another radio %s soon counts as no cover", async (_, happen) => {
  const node = [[36], [36, 44], [44]].map((channels, index) => ({
    name: `n${index + 1}`,
    channels,
  }));
  const mesh = await simulate(chain(3, { node }), 10);
  const { twoHop } = mesh
    .machine("n1")
    .router.families[0].olsr.neighbourhood.neighbours.get("198.18.0.2");
  expect([...twoHop.keys()]).toEqual(["198.18.0.3"]);
  await mesh.act({ action: "crash", node: "n3" });
  happen(mesh);
  await mesh.advance(10_000);
  expect([...twoHop.keys()]).toEqual([]);
});
