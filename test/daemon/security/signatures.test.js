import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { statusOf } from "../../../daemon/control/status.ts";
import { VIEWS } from "../../../daemon/control/views.ts";
import { linuxCrypto } from "../../../daemon/linux/crypto.ts";
import { CHANNELS_TOPIC, encodeStep } from "../../../daemon/radio/messages.ts";
import { SenderRecord } from "../../../daemon/security/freshness.ts";
import { encodeEnvelope } from "../../../daemon/wire/envelope.ts";
import { KEY_FILE } from "../../../lab/scenario/scenario.ts";
import { channels, tunable } from "../../support/radios.js";
import {
  chain,
  expectWhole,
  nextHop,
  overhear,
  simulate,
  view,
  watchRoutes,
} from "../../support/sim.js";
import { Stranger } from "../../support/stranger.js";

const SIGNED = { defaults: { signed: true } };
const OPEN = { interface: [{ name: "wlan0", accept_unsigned: true }] };
const OTHER_KEY = `${"fe".repeat(32)}\n`;
const traffic = (mesh, node) => statusOf(mesh.machine(node).router).control_traffic;

/** From now on, collects the packets that a node broadcasts. */
function record(mesh, node) {
  const packets = [];
  mesh.onBroadcast = (radio, packet) =>
    radio.node === mesh.machine(node).node.index && packets.push(packet);
  return packets;
}

const inject = (mesh, node, packet, from) =>
  mesh.machine(node).hear(mesh.machine(node).node.radios[0], packet, from);

const TEXT = {
  encode: (text) => Buffer.from(text),
  decode: (bytes) => Buffer.from(bytes).toString(),
};

/** A plugin on every node that notes the letters it gets. */
function post() {
  const nodes = {};
  const start = (context) => {
    const channel = context.channel(TEXT);
    nodes[context.hostname] = { channel, got: [] };
    channel.onMessage((text) => nodes[context.hostname].got.push(text));
  };
  return { nodes, modules: { post: { contract: 1, start } }, plugins: { post: { path: "post" } } };
}

describe("a mesh with a key", () => {
  test.each([true, false])("routes, and signs every packet (IPv4: %s)", async (ipv4) => {
    const mesh = await simulate(
      chain(4, { defaults: { signed: true, ipv4, ipv6: !ipv4, loss: 0.2 } }),
    );
    const heard = overhear(mesh);
    await mesh.advance(15_000);
    expectWhole(mesh);
    const signed = heard.filter(({ content }) => content.kind === "signature");
    expect(signed).toHaveLength(new Set(heard.map(({ packet }) => packet)).size);
    expect(signed.every(({ ttl, packet }) => ttl === 1 && packet.length <= 1452)).toBe(true);
    expect(mesh.machine("n1").router.plugins.view("names")).toHaveLength(4);
  });

  test.each([
    ["another key", { daemon: false }, "wrong_key_packets"],
    ["no key", { daemon: false }, "unsigned_packets"],
  ])("ignores a node with %s", async (kind, entry, counter) => {
    const mesh = await simulate(chain(3, { ...SIGNED, node: [{ name: "n3", ...entry }] }));
    mesh.machine("n3").files.set(KEY_FILE.name, OTHER_KEY);
    if (kind === "no key") mesh.machine("n3").node.config.security = {};
    await mesh.act({ action: "start", node: "n3" });
    await mesh.advance(20_000);
    expect(view(mesh, "n2", "neighbours").map(({ address }) => address)).toEqual(["198.18.0.1"]);
    expect(nextHop(mesh, "n1", "198.18.0.3/32")).toBeUndefined();
    expect(traffic(mesh, "n2")[counter]).toBeGreaterThan(5);
    expect(mesh.machine("n2").logs.filter(({ level }) => level === "warn")).toHaveLength(1);
  });

  test("is not moved by a recorded goodbye, also after either end has restarted", async () => {
    const mesh = await simulate(chain(2, SIGNED), 5);
    const packets = record(mesh, "n2");
    await mesh.advance(3000);
    await mesh.act({ action: "stop", node: "n2" });
    await mesh.advance(1000);
    const old = [...packets];
    for (const restarted of ["n2", "n1"]) {
      await mesh.act({ action: "crash", node: restarted });
      await mesh.act({ action: "start", node: restarted });
      await mesh.advance(12_000);
      const changes = watchRoutes(mesh, "n1");
      for (const packet of old) inject(mesh, "n1", packet, "198.18.0.2");
      await mesh.advance(12_000);
      expect(changes).toEqual([]);
      expectWhole(mesh);
    }
  });

  test("keeps no dead neighbour alive on its recorded HELLOs", async () => {
    const mesh = await simulate(chain(2, SIGNED));
    const packets = record(mesh, "n2");
    await mesh.advance(10_000);
    await mesh.act({ action: "cut", node: "n2" });
    for (let second = 0; second < 400; second++) {
      for (const packet of packets.slice(0, 20)) inject(mesh, "n1", packet, "198.18.0.2");
      await mesh.advance(1000);
      if (second > 10) expect(nextHop(mesh, "n1", "198.18.0.2/32")).toBeUndefined();
    }
    expect(traffic(mesh, "n1").replayed_packets).toBeGreaterThan(1000);
  });

  test.each([true, false])(
    "admits no packet with any bit changed, or from another address (IPv4: %s)",
    async (ipv4) => {
      const mesh = await simulate(chain(2, { defaults: { signed: true, ipv4, ipv6: !ipv4 } }), 5);
      await mesh.act({ action: "cut", node: "n2" });
      const packets = record(mesh, "n2");
      await mesh.advance(2100);
      const [packet, { address }] = [packets[0], mesh.machine("n2").node];
      const [link] = mesh.machine("n1").router.families[0].olsr.neighbourhood.links;
      for (let bit = 0; bit < 8 * packet.length; bit++)
        inject(
          mesh,
          "n1",
          Uint8Array.from(packet, (byte, place) =>
            place === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte,
          ),
          address,
        );
      inject(mesh, "n1", packet, ipv4 ? "198.18.0.9" : "2001:db8::9");
      const { malformed_packets, unsigned_packets, wrong_key_packets } = traffic(mesh, "n1");
      expect(malformed_packets + unsigned_packets + wrong_key_packets).toBe(8 * packet.length + 1);
      expect(link.lastHeardMs).toBeLessThan(5001);
      inject(mesh, "n1", packet, address);
      expect(link.lastHeardMs).toBe(mesh.clock.nowMs());
    },
  );

  test("changes its key, node by node, with no route changed and no packet refused", async () => {
    const mesh = await simulate(chain(4, SIGNED), 10);
    const changes = ["n1", "n2", "n3", "n4"].map((node) => watchRoutes(mesh, node));
    for (const text of [KEY_FILE.text + OTHER_KEY, "half writt", OTHER_KEY]) {
      for (const { files } of mesh.machines) {
        files.set(KEY_FILE.name, text);
        await mesh.advance(15_000);
        expect(mesh.machine("n1").router.plugins.view("names")).toHaveLength(4);
      }
    }
    expect(changes.flat()).toEqual([]);
    expect(statusOf(mesh.machine("n2").router)).toMatchObject({
      security: { keys: 1 },
      problems: [],
      control_traffic: { wrong_key_packets: 0 },
    });
    await mesh.act({ action: "crash", node: "n4" });
    mesh.machine("n4").files.set(KEY_FILE.name, KEY_FILE.text);
    await mesh.act({ action: "start", node: "n4" });
    await mesh.advance(70_000);
    expect(nextHop(mesh, "n1", "198.18.0.4/32")).toBeUndefined();

    const { router, logs } = mesh.machine("n1");
    const shown = JSON.stringify([
      logs,
      statusOf(router),
      await Promise.all(Object.values(VIEWS).map((rows) => rows(router))),
    ]);
    expect(shown).not.toMatch(/0123456789abcdef|fefefefe|half writt/);
  });

  test("keeps a node whose key file was overwritten, or has a bad line at its next start", async () => {
    const mesh = await simulate(chain(2, SIGNED), 10);
    const n2 = mesh.machine("n2");
    n2.files.set(KEY_FILE.name, OTHER_KEY);
    await mesh.advance(90_000);
    expectWhole(mesh);
    expect(statusOf(n2.router).problems).toEqual([
      expect.stringMatching(/lost all its earlier keys/),
    ]);
    n2.files.set(KEY_FILE.name, `${KEY_FILE.text}fefe`);
    for (const action of ["crash", "start"]) await mesh.act({ action, node: "n2" });
    await mesh.advance(90_000);
    expectWhole(mesh);
    expect(statusOf(n2.router).problems).toEqual([expect.stringMatching(/line 2 is no key/)]);
  });

  test("loses no letter to a node that has yet to challenge its sender", async () => {
    const { nodes, modules, plugins } = post();
    const mesh = await simulate(chain(4, { ...SIGNED, braid: { plugins } }), 10, modules);
    void nodes.n1.channel.toNode("198.18.0.4", "first");
    void nodes.n1.channel.flood("to all");
    await mesh.advance(1000);
    expect(nodes.n4.got.sort()).toEqual(["first", "to all"]);
  });
});

describe("an interface that accepts unsigned routing", () => {
  /** n2 has no key, and relays what it does not understand, as olsrd does. */
  async function acrossStranger() {
    const { nodes, modules, plugins } = post();
    const mesh = await simulate(
      chain(4, { ...SIGNED, braid: { ...OPEN, plugins }, node: [{ name: "n2", daemon: false }] }),
      0,
      modules,
    );
    mesh.machine("n2").node.config.security = {};
    await mesh.act({ action: "start", node: "n2" });
    await mesh.advance(12_000);
    return { mesh, nodes };
  }

  test("routes across a node without the key, and believes only what its origin signed", async () => {
    const { mesh, nodes } = await acrossStranger();
    expectWhole(mesh);
    expect(view(mesh, "n3", "links").map(({ signed }) => signed)).toEqual([false, true]);
    for (const [name, { channel }] of Object.entries(nodes)) {
      channel.publish(name);
      void channel.flood(name, { reliable: true });
      void channel.toNode("198.18.0.4", `${name} direct`);
    }
    await mesh.advance(5000);
    expect(nodes.n4.got.sort()).toEqual(["n1", "n1 direct", "n3", "n3 direct"]);
    expect([...nodes.n4.channel.published().values()].sort()).toEqual(["n1", "n3", "n4"]);
  });

  test("neither reads nor repeats a signed letter that such a node plays again", async () => {
    const { mesh, nodes } = await acrossStranger();
    const heard = overhear(mesh);
    void nodes.n1.channel.flood("once", { reliable: true });
    await mesh.advance(5000);
    const { type, body, originator } = heard.find(({ content }) => content.kind === "letter");
    for (const node of ["n3", "n4"]) {
      await mesh.act({ action: "crash", node });
      await mesh.act({ action: "start", node });
    }
    await mesh.advance(12_000);
    for (let sequence = 1; sequence < 5; sequence++) {
      const message = { type, body, originator, sequence, ttl: 200, hops: 1, validityMs: 15_000 };
      mesh.machine("n2").router.families[0].transmitter.repeat(message);
      await mesh.advance(1000);
    }
    expect([nodes.n3.got, nodes.n4.got]).toEqual([[], []]);
    expect(traffic(mesh, "n3").replayed_packets).toBeGreaterThan(0);
  });

  test.each([
    [true, "36"],
    [false, "44"],
  ])(
    "takes an unsigned proposal only where there is no key to ask for (key: %s)",
    async (signed, channel) => {
      const security = signed ? {} : { allow_unsigned_channel_changes: true };
      const braid = {
        security,
        interface: [
          { name: "wlan0", channel: 36, accept_unsigned: true },
          { name: "wlan1", channel: 149, accept_unsigned: true },
        ],
      };
      const mesh = await simulate(
        chain(2, {
          ...tunable([149, 36], { signed }),
          node: [
            { name: "n1", braid },
            { name: "n2", daemon: false, channels: [149] },
          ],
        }),
      );
      const stranger = new Stranger(mesh, "n2");
      stranger.keepGreeting(["198.18.1.1"]);
      await mesh.advance(20_000);
      const name = { id: 7, coordinator: "198.18.0.2", to: "198.18.0.1" };
      const moves = [
        {
          radio: "wlan0",
          from: { channel: 36, widthMhz: 20 },
          to: { channel: 44, widthMhz: 20 },
          partners: [],
        },
      ];
      const steps = [
        {
          kind: "proposal",
          moves,
          leaving: [],
          reliedOn: [],
          follows: [],
          reason: "",
          bindsMs: 9000,
        },
        { kind: "commit", countdownMs: 0, verifyMs: 9000 },
      ];
      for (const [number, step] of steps.entries())
        stranger.send([
          encodeEnvelope({
            letter: {
              topic: CHANNELS_TOPIC,
              payload: encodeStep({ ...name, ...step }),
              run: 1,
              number,
            },
          }),
        ]);
      await mesh.advance(2000);
      expect(nextHop(mesh, "n1", "198.18.0.2/32")).toBeDefined();
      expect(channels(mesh)).toBe(`${channel},149 149`);
    },
  );

  test("lets no false route, heard anywhere, make a node look for the mesh", async () => {
    const open = { interface: [{ name: "wlan0", channel: 36, accept_unsigned: true }] };
    const node = [
      { name: "n1", daemon: false },
      { name: "n2", braid: open },
    ];
    const mesh = await simulate(chain(7, { ...tunable([36]), node }), 20);
    const stranger = new Stranger(mesh, "n1");
    stranger.keepGreeting(["198.18.0.2"]);
    await mesh.advance(20_000);
    for (let second = 0; second < 200; second++) {
      stranger.tc(second, [], { originator: "198.18.0.4", hops: 1, sequence: 1000 * second });
      await mesh.advance(1000);
      expect(channels(mesh)).toBe(Array(7).fill(36).join(" "));
    }
  });

  test("takes no unsigned packet in the name of a neighbour that signs", async () => {
    const mesh = await simulate(chain(2, { ...SIGNED, braid: OPEN }), 10);
    const changes = watchRoutes(mesh, "n1");
    new Stranger(mesh, "n2").hello([{ address: "198.18.0.1", link: "lost" }]);
    await mesh.advance(1000);
    expect([changes, traffic(mesh, "n1").unsigned_packets]).toEqual([[], 1]);
  });
});

test("each count is fresh once at most, and always if it is new and not far behind", () => {
  fc.assert(
    fc.property(fc.array(fc.integer({ min: 0, max: 900 }), { maxLength: 200 }), (counters) => {
      const [record, index] = [new SenderRecord(), Uint8Array.of(1)];
      record.acceptResponse(record.challenge(linuxCrypto, 0), { index, counter: 100 }, 1);
      const seen = new Set([100]);
      for (const counter of counters) {
        const isNew = counter > 100 && !seen.has(counter) && counter > Math.max(...seen) - 256;
        expect(record.judge({ index, counter }, 2)).toBe(isNew ? "fresh" : "replayed");
        if (isNew) seen.add(counter);
      }
    }),
  );
});
