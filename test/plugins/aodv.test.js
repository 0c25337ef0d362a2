import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { renderWhy } from "../../daemon/cli/why.ts";
import { statusOf } from "../../daemon/control/status.ts";
import { explain } from "../../daemon/control/why.ts";
import { splitTrailer, withTrailer } from "../../daemon/security/trailer.ts";
import { KEY_FILE } from "../../lab/scenario/scenario.ts";
import { audit } from "../../lab/sim/audit.ts";
import { VirtualClock } from "../../lab/sim/virtual-clock.ts";
import { decode, encode } from "../../plugins/aodv/messages.ts";
import { Aodv } from "../../plugins/aodv/protocol.ts";
import { chain, expectWhole, simulate, view } from "../support/sim.js";
import { stream, trace, wired } from "../support/traces.js";

const AODV = { braid: { plugins: { aodv: {} } } };
const DISCOVERY = { withinMs: 6000 };
const LADDER = ["a-b", "b-c", "c-f", "a-d", "d-e", "e-g", "g-f"];

const act = (mesh, action, more) => mesh.act({ action, one_way: false, ...more });
const pluginView = (mesh, node, name) => mesh.machine(node).router.plugins.view(name);
const routed = (mesh, node) => [...new Set(view(mesh, node, "routes").map(({ name }) => name))];

function overhear(mesh) {
  const heard = [];
  mesh.onOtherBroadcast = (radio, packet) => heard.push({ radio, packet, ...decode(packet) });
  return heard;
}

test("D'Elia's example: the reply retraces the forward path, and routes back take the reverse one", async () => {
  const table = { 1: { 2: 3, 4: 2 }, 2: { 1: 5, 3: 8, 4: 1 }, 3: { 2: 1 }, 4: { 1: 1, 2: 2 } };
  const weights = {
    contract: 1,
    start(context) {
      const own = Object.entries(table[context.hostname.slice(1)]);
      context.setLinkWeights(new Map(own.map(([to, weight]) => [`198.18.0.${to}`, weight])));
    },
  };
  const braid = {
    routing: { metric: "weights" },
    plugins: { aodv: {}, weights: { path: "weights" } },
  };
  const mesh = await simulate(wired(["n1-n2", "n2-n3", "n2-n4", "n4-n1"], { braid }), 10, {
    weights,
  });
  expect(await trace(mesh, "n1", "n3", DISCOVERY)).toBe("n1 n2 n3");
  expect(pluginView(mesh, "n1", "aodv")).toMatchObject([
    { destination: "198.18.0.3", next_hop: "198.18.0.2", weight: 11 },
  ]);
  expect(pluginView(mesh, "n2", "aodv")).toContainEqual(
    expect.objectContaining({ destination: "198.18.0.1", next_hop: "198.18.0.4", weight: 2 }),
  );
  expect(await trace(mesh, "n3", "n1")).toBe("n3 n2 n4 n1");
});

describe("a route", () => {
  test("is sought by the first packet, which arrives; it lasts under traffic, and then expires", async () => {
    const mesh = await simulate(chain(5, AODV), 10);
    expect(routed(mesh, "n1")).toEqual(["n2"]);
    const { body } = await explain(mesh.machine("n1").router, { destination: "n5" });
    expect(renderWhy(body, 100)).toMatch(/a packet will wait while aodv finds one/);
    const flow = stream(mesh, "n1", "n5");
    await mesh.advance(100_000);
    expect(view(mesh, "n1", "routes").at(-1)).toMatchObject({
      name: "n5",
      hops: 4,
      source: "aodv",
      installed: true,
    });
    flow.stop();
    await mesh.advance(20_000);
    expect([flow.arrived, routed(mesh, "n1"), routed(mesh, "n3")]).toEqual([
      flow.sent,
      ["n2"],
      ["n2", "n4"],
    ]);
    await mesh.advance(70_000);
    expect(pluginView(mesh, "n1", "aodv")).toEqual([]);
  });

  test("over a broken link sends an error back to its source, which finds another", async () => {
    const mesh = await simulate(wired(LADDER, AODV), 10);
    const [flow, heard] = [stream(mesh, "a", "f"), overhear(mesh)];
    await mesh.advance(3000);
    await act(mesh, "cut", { between: ["c", "f"] });
    await mesh.advance(3000);
    const errors = heard.filter(({ unreachable }) =>
      unreachable?.some(({ destination }) => destination === "198.18.0.6"),
    );
    expect(errors.map(({ radio }) => mesh.scenario.nodes[radio.node].name)).toEqual([
      "c",
      "b",
      "a",
    ]);
    expect([flow.changes[0], flow.changes.at(-1)]).toEqual(["a b c f", "a d e g f"]);
  });

  test("is found across five links that each lose a quarter of the broadcasts", async () => {
    const mesh = await simulate(
      chain(6, { defaults: { loss: 0.25 }, braid: { plugins: { aodv: { route_timeout_s: 5 } } } }),
      60,
    );
    for (let round = 0; round < 8; round++) {
      expect([routed(mesh, "n1"), await trace(mesh, "n1", "n6", DISCOVERY)]).toEqual([
        ["n2"],
        "n1 n2 n3 n4 n5 n6",
      ]);
      await mesh.advance(10_000);
    }
  });

  test("to the Internet stays OLSR's", async () => {
    const mesh = await simulate(
      wired(LADDER, AODV, { f: { announce: ["0.0.0.0/0", "203.0.113.0/24"] } }),
      10,
    );
    expect(view(mesh, "a", "routes").filter(({ kind }) => kind === "network")).toMatchObject([
      { destination: "0.0.0.0/0", source: "olsr" },
    ]);
  });

  test.each([1, 2, 3])(
    "never loops for long, under loss, cuts and restarts (seed %i)",
    async (seed) => {
      const mesh = await simulate(
        {
          seed,
          generate: { shape: "grid", width: 4 },
          defaults: { loss: 0.1, signed: true },
          ...AODV,
        },
        20,
      );
      const flows = [
        [1, 16],
        [4, 13],
        [16, 2],
        [9, 8],
        [13, 16],
      ].map(([from, to]) => stream(mesh, `n${from}`, `n${to}`, 0.002));
      for (const node of ["n6", "n16", "n11"]) {
        await act(mesh, "cut", { between: ["n6", "n7"] });
        await act(mesh, "crash", { node });
        await mesh.advance(1000);
        await act(mesh, "start", { node });
        await mesh.advance(8000);
        await act(mesh, "restore", {});
        await mesh.advance(8000);
        expect(audit(mesh).looping).toBe(0);
      }
      expect(pluginView(mesh, "n1", "discovery")).toEqual([{ routes_by: "aodv", reason: null }]);
      for (const { sent, arrived } of flows) expect(arrived / sent).toBeGreaterThan(0.95);
    },
  );
});

describe("a discovery that gets no reply", () => {
  const [SELF, FAR] = ["198.18.0.1", "198.18.0.2"];
  async function seek(meanwhile) {
    const [clock, ends, sent] = [new VirtualClock(), [], []];
    const world = {
      self: () => SELF,
      nowMs: () => clock.nowMs(),
      random: () => 0,
      after: (delayMs, action) => clock.after(delayMs, action),
      neighbours: () => new Map([[FAR, { out: 1, back: 1, etx: 1 }]]),
      broadcast: (message) => sent.push(message),
      routesChanged: () => {},
      isFull: () => false,
      discoveryEnded: (_, isFound) => ends.push(isFound),
    };
    const aodv = new Aodv(world, 15_000);
    aodv.discover(FAR);
    meanwhile(aodv);
    await clock.advance(6000);
    return { ends, errors: sent.flatMap(({ unreachable = [] }) => unreachable) };
  }

  test("ends in an error for those who send this way", async () => {
    expect(await seek(() => {})).toEqual({
      ends: [false],
      errors: [{ destination: FAR, sequence: 0 }],
    });
  });

  test("is ended by the destination's own request", async () => {
    const request = { kind: "request", hops: 0, id: 1, destination: "198.18.0.9", originator: FAR };
    const hear = (aodv) =>
      aodv.receive({ ...request, originatorSequence: 5, forward: 0, reverse: 0 }, FAR);
    expect(await seek(hear)).toEqual({ ends: [true], errors: [] });
  });
});

describe("OLSR keeps the routes", () => {
  test("while a node does not run AODV", async () => {
    const mesh = await simulate(
      wired(["a-b", "b-c", "c-d"], {}, { a: AODV, b: AODV, c: AODV }),
      10,
    );
    expectWhole(mesh);
    expect(pluginView(mesh, "a", "discovery")).toEqual([
      { routes_by: "olsr", reason: "198.18.0.4 is not ready for it" },
    ]);
    await act(mesh, "stop", { node: "d" });
    await mesh.advance(2000);
    expect(routed(mesh, "a")).toEqual(["b"]);
  });

  test("while a key is brought to the mesh", async () => {
    const keyed = {
      braid: {
        security: { key_file: KEY_FILE.name },
        interface: [{ name: "wlan0", accept_unsigned: true }],
      },
    };
    const mesh = await simulate(
      chain(4, { ...AODV, node: ["n3", "n4"].map((name) => ({ name, ...keyed })) }),
      15,
    );
    expectWhole(mesh);
    expect(pluginView(mesh, "n4", "discovery")[0].reason).toMatch(/without the key/);
  });

  test("where a firewall drops the port, from the start or later", async () => {
    const mesh = await simulate(chain(3, AODV));
    const machine = mesh.machine("n3");
    const hear = machine.hear.bind(machine);
    let isBlocked = true;
    machine.hear = (...values) => (isBlocked && values[3] === 654) || hear(...values);
    await mesh.advance(10_000);
    expectWhole(mesh);
    expect(statusOf(mesh.machine("n3").router).problems).toEqual([
      expect.stringMatching(/^aodv: .*UDP port 654/),
    ]);
    isBlocked = false;
    await mesh.advance(20_000);
    expect(routed(mesh, "n1")).toEqual(["n2"]);
    isBlocked = true;
    const flow = stream(mesh, "n1", "n3");
    await mesh.advance(45_000);
    expectWhole(mesh);
    expect(flow.arrived).toBeGreaterThan(0);
  });
});

test("with a key, a replayed, altered or unsigned request changes nothing", async () => {
  const mesh = await simulate(
    chain(3, { defaults: { signed: true, channels: [36, 44] }, ...AODV }),
    10,
  );
  const heard = overhear(mesh);
  expect(await trace(mesh, "n1", "n3", DISCOVERY)).toBe("n1 n2 n3");
  await mesh.advance(100_000);
  const { radio, packet } = heard.find(({ kind }) => kind === "request");
  const [first, second] = mesh.scenario.nodes[0].radios;
  expect(radio).toBe(first);
  for (const forged of [
    packet,
    packet.map((byte, place) => (place === 7 ? byte ^ 1 : byte)),
    splitTrailer(packet).payload,
  ])
    mesh.broadcast(first, first.addresses[0], forged, 654);
  mesh.broadcast(second, second.addresses[0], packet, 654);
  await mesh.advance(100);
  expect(pluginView(mesh, "n2", "aodv")).toEqual([]);
  expect(statusOf(mesh.machine("n2").router).control_traffic).toMatchObject({
    replayed_packets: 1,
    wrong_key_packets: 2,
    unsigned_packets: 1,
  });
});

describe("on the wire", () => {
  const [node, word, hops] = [fc.ipV4(), fc.integer({ min: 0, max: 2 ** 32 - 1 }), fc.nat(255)];
  const weight = fc.nat(10_000_000).map((each) => each / 1000);
  const kind = (name, fields) => fc.record({ kind: fc.constant(name), ...fields });

  test("each message comes back as it was, also with a signature after it", () => {
    const message = fc.oneof(
      kind("request", {
        hops,
        id: word,
        destination: node,
        destinationSequence: fc.option(word, { nil: undefined }),
        originator: node,
        originatorSequence: word,
        forward: weight,
        reverse: weight,
      }),
      kind("reply", {
        hops,
        destination: node,
        sequence: word,
        originator: node,
        lifetimeMs: word,
        weight,
        requestId: word,
      }).filter((each) => each.destination !== each.originator),
      kind("error", {
        unreachable: fc.array(fc.record({ destination: node, sequence: word }), { maxLength: 100 }),
      }),
      kind("hello", { node, sequence: word, wantsAck: fc.boolean() }),
      kind("ack", {}),
    );
    const origin = { index: Buffer.alloc(8, 1), counter: 7, macs: Buffer.alloc(32, 2) };
    fc.assert(
      fc.property(message, (each) => {
        const signed = withTrailer(encode(each), origin);
        expect([decode(encode(each)), decode(signed)]).toEqual([each, each]);
        expect(splitTrailer(signed)).toEqual({ payload: Buffer.from(encode(each)), origin });
      }),
    );
  });

  test("no bytes make a reader throw", () => {
    fc.assert(
      fc.property(fc.nat(5), fc.uint8Array({ maxLength: 60, size: "max" }), (type, rest) => {
        const bytes = Uint8Array.of(type, ...rest);
        expect([undefined, "request", "reply", "error", "hello", "ack"]).toContain(
          decode(bytes)?.kind,
        );
        expect(splitTrailer(bytes).payload.length).toBeLessThanOrEqual(bytes.length);
      }),
      { numRuns: 500 },
    );
  });
});
