import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { REFERENCES, referenceChain } from "../../bench/air-reference.ts";
import { aggregateLength, exchangeMs } from "../../daemon/model/phy.ts";
import { jamCommands, linkCommand } from "../../lab/netns/air.ts";
import { rateAt } from "../../lab/scenario/rates.ts";
import { BROADCAST, buildRig, goodputMbit, Script } from "../support/air-rig.js";

const N_144 = { standard: "n", rate_mbit: 144.4 };
const Tos = { background: 8 << 2, af11: 10 << 2, cs3: 24 << 2, ef: 46 << 2, ecn: 2 };

let rig;
beforeAll(() => {
  rig = buildRig();
});
afterAll(() => rig.remove());

function chain(nodes, defaults = N_144, more = {}) {
  return new Script(rig.program, { generate: { shape: "chain", nodes }, defaults, ...more });
}

const numbers = (arrivals) => arrivals.map(({ number }) => number);
const ascending = (list) => list.toSorted((a, b) => a - b);
const mean = (list) => list.reduce((sum, each) => sum + each) / list.length;
const where = (arrivals, key, value) => arrivals.filter((arrival) => arrival[key] === value);

function batchSizes(arrivals) {
  const sizes = new Map();
  for (const { atMs } of arrivals) sizes.set(atMs, (sizes.get(atMs) ?? 0) + 1);
  return [...sizes.values()];
}

function expectNear(value, expected, share) {
  expect(value).toBeGreaterThan(expected * (1 - share));
  expect(value).toBeLessThan(expected * (1 + share));
}

describe("timing", () => {
  test.each([
    ["a", 6],
    ["a", 54],
    ["n", 7.2],
    ["n", 72.2],
    ["n", 300],
    ["ac", 390],
    ["ac", 866.7],
    ["ax", 1201],
  ])("802.11%s at %d Mbit/s takes the time that the PHY module says", (standard, rateMbit) => {
    for (const bytes of [66, 700, 1514]) {
      const phy = { standard, rateMbit };
      const backlog = new Array(100).fill(bytes);
      const length = aggregateLength(phy, backlog);
      const defaults = { standard, rate_mbit: rateMbit, flow_queues: standard !== "a" };
      const { arrivals } = chain(2, defaults, { air: { collisions: false } })
        .send(0, 0, 1, { bytes, count: 100 })
        .play(500);
      expect(batchSizes(arrivals)[0]).toBe(length);
      expect(arrivals[0].atMs).toBeCloseTo(exchangeMs(phy, backlog.slice(0, length)), 6);
    }
  });

  test.each(REFERENCES)(
    "UDP over $hops hops at $rateMbit Mbit/s, heard over $heardHops, is as fast as in ns-3",
    (reference) => {
      const { hops, rateMbit, udpMbit } = reference;
      const runs = (hops === 1 ? [1] : [1, 2, 3, 4, 5, 6, 7, 8]).map((seed) => {
        const script = new Script(rig.program, { ...referenceChain(reference), seed });
        const forMs = hops === 1 ? 300 : 3000;
        for (let relay = 1; relay < hops; relay++) script.command(0, `relay ${relay} ${relay + 1}`);
        return goodputMbit(
          script.flood(0, 1, rateMbit, forMs).play(forMs).arrivals,
          forMs / 3,
          forMs,
        );
      });
      expectNear(mean(runs), udpMbit, hops === 1 ? 0.1 : 0.2);
    },
  );
});

describe("without the keys for modern radios", () => {
  test("a radio has one queue of 128 frames, whatever their marks and receivers", () => {
    const script = chain(3, {});
    for (let round = 0; round < 50; round++)
      script.send(0, 1, 0).send(0, 1, 2, { tos: Tos.ef }).send(0, 1, 0, { port: round });
    const { arrivals } = script.play(100);
    expect(numbers(arrivals)).toEqual([...new Array(128).keys()]);
    expect(arrivals.at(-1).atMs).toBeCloseTo(128 * 0.3935, 6);
  });

  test("a frame on a cut link holds up the next for seven attempts and their backoff", () => {
    const link = [{ between: ["n2", "n1"], loss: 1 }];
    const { arrivals } = chain(3, {}, { link }).send(0, 1, 0).send(0, 1, 2).play(100);
    const extraSlots = [31, 63, 127, 255, 511, 1023].map((window) => (window - 15) / 2);
    expect(arrivals).toHaveLength(1);
    expect(arrivals[0].atMs).toBeCloseTo(8 * 0.3935 + 6 * mean(extraSlots) * 0.009, 6);
  });
});

describe("aggregates", () => {
  test("lost subframes are sent again, and come out in order, also after a delay", () => {
    const { arrivals, answers } = chain(2, { ...N_144, loss: 0.1, delay_ms: 2 })
      .send(0, 0, 1, { count: 1000 })
      .command(200, "stations 0")
      .play(200);
    expect(numbers(arrivals)).toEqual([...new Array(1000).keys()]);
    expect(Math.max(...batchSizes(arrivals))).toBeGreaterThan(32);
    const [, , , sent, retries] = answers[0].split(" ").map(Number);
    expect(sent).toBe(1000);
    expectNear(retries, 111, 0.3);
  });

  test("a cut link gives up its frames, and works again once it is restored", () => {
    const script = chain(2);
    const [link] = script.scenario.links;
    const { arrivals, answers } = script
      .command(0, linkCommand({ ...link, loss: 1 }))
      .send(0, 0, 1, { count: 100 })
      .command(1000, "queued 0", linkCommand(link))
      .send(1000, 0, 1)
      .play(1010);
    expect(answers).toEqual([]);
    expect(numbers(arrivals)).toEqual([100]);
  });

  test("a flush spares only what is on the air", () => {
    const { arrivals, answers } = chain(2)
      .send(0, 0, 1, { count: 500 })
      .command(1, "flush 0")
      .command(5, "queued 0")
      .play(100);
    expect(answers).toEqual([]);
    expect(arrivals).toHaveLength(32);
  });

  test("broadcasts go one at a time at 6 Mbit/s, to every neighbour", () => {
    const { arrivals } = chain(3).send(0, 1, BROADCAST, { count: 2 }).play(10);
    expect(batchSizes(arrivals)).toEqual([2, 2]);
    expect(arrivals[0].atMs).toBeGreaterThan(2);
  });
});

describe("queues", () => {
  /** How long a small frame takes that is sent 50 ms into a flood. */
  function waitMs(fields, defaults = N_144, floodFields = {}) {
    const { arrivals } = chain(2, defaults)
      .flood(0, 1, 300, 60, floodFields)
      .send(50, 0, 1, { bytes: 100, ...fields })
      .play(300);
    return where(arrivals, "bytes", 100)[0].atMs - 50;
  }

  test("a sparse flow waits only for the aggregates that the hardware holds", () => {
    expect(waitMs({})).toBeGreaterThan(50);
    // An aggregate takes 2.9 ms. The next one is full already, or has just room for a small frame.
    for (const fields of [{ port: 2 }, { type: "88b5" }]) {
      expect(waitMs(fields)).toBeGreaterThan(2.9);
      expect(waitMs(fields)).toBeLessThan(9);
    }
  });

  test("flows are told apart behind a tag", () => {
    expect(waitMs({ port: 2, priority: 0 }, N_144, { priority: 0 })).toBeLessThan(9);
  });

  test("in a FIFO, neither a flow of its own nor a mark helps", () => {
    const fifo = { ...N_144, flow_queues: false };
    expect(waitMs({ port: 2, tos: Tos.ef }, fifo)).toBeGreaterThan(50);
  });

  test.each([
    ["EF", { tos: Tos.ef }, 1],
    ["CS3", { tos: Tos.cs3 }, 17],
    ["AF11", { tos: Tos.af11 }, 23],
    ["a tag with priority 6", { priority: 6 }, 1],
    ["EF behind a tag with priority 5", { priority: 5, tos: Tos.ef }, 17],
    ["EF behind a tag with priority 0", { priority: 0, tos: Tos.ef }, 1],
    ["what is not IP", { type: "88b5", tos: Tos.ef }, 23],
  ])("%s is aggregated as its access category allows", (_, fields, length) => {
    const script = chain(2, { standard: "n", rate_mbit: 72.2 });
    const { arrivals } = script.send(0, 0, 1, { count: 50, ...fields }).play(50);
    expect(batchSizes(arrivals)[0]).toBe(length);
  });

  test("best effort gets most of the air from background", () => {
    const { arrivals } = chain(2)
      .flood(0, 1, 150, 500, { port: 1 })
      .flood(0, 1, 150, 500, { port: 2, tos: Tos.background })
      .play(500);
    expect(where(arrivals, "port", 1).length).toBeGreaterThan(
      2 * where(arrivals, "port", 2).length,
    );
  });

  test("CoDel drops from a standing queue after 100 ms above 20 ms, or marks with a right checksum", () => {
    const arrivalsOf = (tos) => chain(2).flood(0, 1, 160, 400, { tos }).play(1000).arrivals;
    const firstAfterGap = arrivalsOf(0).find(({ number }, place) => number !== place);
    expectNear(firstAfterGap.atMs, 225, 0.15);

    const marked = arrivalsOf(Tos.ecn);
    expect(marked.at(-1).number).toBe(marked.length - 1);
    const { packet } = marked.find((arrival) => arrival.packet[1] === 3);
    expect(packet.readUInt16BE(0) + packet.readUInt16BE(8) + packet.readUInt16BE(10)).toBe(0xffff);
  });

  test("CoDel is laxer with a slow station, and does not mark for it", () => {
    const { arrivals } = chain(2, { standard: "n", rate_mbit: 7.2 })
      .flood(0, 1, 13, 1000, { tos: Tos.ecn })
      .play(1000);
    expectNear(arrivals.find(({ number }, place) => number !== place).atMs, 410, 0.1);
  });

  test("a full radio drops from its longest flow", () => {
    const { arrivals } = chain(2, N_144, { air: { queue_frames: 200 } })
      .send(0, 0, 1, { count: 400 })
      .send(0, 0, 1, { count: 20, port: 2 })
      .play(100);
    expect([arrivals.length, where(arrivals, "port", 2).length]).toEqual([200, 20]);
  });

  test("a slow station and a fast one each get half of the airtime", () => {
    const link = [{ between: ["n2", "n1"], rate_mbit: 7.2 }];
    const { arrivals } = chain(3, { standard: "n", rate_mbit: 300 }, { link })
      .flood(1, 0, 10, 500)
      .flood(1, 2, 200, 500, { port: 2 })
      .play(500);
    expectNear(goodputMbit(where(arrivals, "radio", 0), 0, 500), 6.4 / 2, 0.1);
    expectNear(goodputMbit(where(arrivals, "radio", 2), 0, 500), 248 / 2, 0.1);
  });
});

describe("sharing the air", () => {
  test.each([
    ["n", [36, 44], [], 2],
    ["n", [36, 44], [40, 40], 2],
    ["ac", [36, 44], [80, 20], 1],
    ["ac", [36, 149], [80, 80], 2],
    ["n", [1, 3], [], 1],
    ["n", [1, 6], [], 2],
    ["a", [1, 3], [], 2],
  ])(
    "802.11%s on %j with widths %j carries %d links' worth",
    (standard, channels, widths, worth) => {
      const defaults = { standard, channels, widths_mhz: widths, rate_mbit: 54 };
      const carried = (script) => goodputMbit(script.play(500).arrivals, 0, 500);
      const alone = carried(chain(2, defaults).flood(0, 2, 60, 500));
      const together = carried(chain(2, defaults).flood(0, 2, 60, 500).flood(1, 3, 60, 500));
      expectNear(together / alone, worth, 0.15);
    },
  );

  test("two senders get far less to one receiver if they are hidden from each other", () => {
    const [hidden, heard] = [1, 2].map((hops) => {
      const script = chain(3, N_144, { air: { interference_hops: hops } });
      script.flood(0, 1, 140, 500).flood(2, 1, 140, 500);
      return goodputMbit(script.play(500).arrivals, 0, 500);
    });
    expect(hidden).toBeLessThan(0.8 * heard);
  });

  test("a foreign network takes its share, also from a part of a wide channel", () => {
    const script = chain(2, { ...N_144, widths_mhz: [40] });
    script.command(0, ...jamCommands(script.scenario, { channel: 40, share: 0.5 }));
    expectNear(goodputMbit(script.flood(0, 1, 140, 500).play(500).arrivals, 0, 500), 64, 0.05);
  });

  test("a leaky node's radios take turns", () => {
    const node = [{ name: "n1", leaky: true }];
    const script = chain(2, { ...N_144, channels: [36, 149] }, { node });
    script.flood(0, 2, 140, 300).flood(1, 3, 140, 300);
    expectNear(goodputMbit(script.play(300).arrivals, 0, 300), 128, 0.05);
  });
});

test("a rate wanders within its swing, just as the simulator has it", () => {
  const script = chain(2, { standard: "n", rate_mbit: 300, rate_swing: 0.5 }, { seed: 7 });
  const timesMs = Array.from({ length: 100 }, (_, step) => 100 * step + 50);
  for (const atMs of timesMs) script.command(atMs, "stations 0");
  const rates = script.play(10_000).answers.map((line) => Number(line.split(" ")[1]));
  expect(rates).toEqual(timesMs.map((atMs) => rateAt(script.scenario.links[0], 7, atMs)));
  expect(new Set(rates).size).toBeGreaterThan(80);
  const sorted = ascending(rates);
  expectNear(sorted[0], 165, 0.1);
  expectNear(sorted.at(-1), 273, 0.1);
});

test("whatever is sent, cut or flushed, no flow is repeated or reordered, and every radio empties", () => {
  const step = fc.record({
    atMs: fc.nat(60),
    link: fc.nat(5),
    act: fc.constantFrom("send", "send", "send", "broadcast", "flush", "disturb"),
    loss: fc.constantFrom(0, 0.5, 1),
    fields: fc.record({
      count: fc.integer({ min: 1, max: 80 }),
      bytes: fc.integer({ min: 60, max: 2300 }),
      tos: fc.constantFrom(0, Tos.background, Tos.cs3, Tos.ef),
      port: fc.nat(2),
    }),
  });
  const defaults = fc.record({
    standard: fc.constantFrom("a", "n", "ax"),
    flow_queues: fc.boolean(),
    rate_mbit: fc.constantFrom(6, 144, 1201),
    rate_swing: fc.constantFrom(0, 0.9),
  });
  const air = fc.record({ collisions: fc.boolean(), queue_frames: fc.constantFrom(1, 100) });
  fc.assert(
    fc.property(
      defaults,
      air,
      fc.array(step, { maxLength: 40, size: "max" }),
      (radios, medium, steps) => {
        const script = chain(4, radios, { air: { ...medium, interference_hops: 1 } });
        for (const { atMs, link: place, act, loss, fields } of steps.toSorted(
          (a, b) => a.atMs - b.atMs,
        )) {
          const link = script.scenario.links[place];
          // Streams that share a flow's hash may reorder it, as in mac80211, so each has its own ports.
          const port = 100 * fields.tos + 10 * place + (act === "broadcast" ? 9 : fields.port);
          if (act === "flush") script.command(atMs, `flush ${link.from}`);
          else if (act === "disturb") script.command(atMs, linkCommand({ ...link, loss }));
          else
            script.send(atMs, link.from, act === "send" ? link.to : BROADCAST, { ...fields, port });
        }
        script.command(60_000, "queued 0", "queued 1", "queued 2", "queued 3");
        const { arrivals, answers } = script.play(60_000);
        expect(answers).toEqual([]);
        const latest = new Map();
        const isLate = ({ radio, port, packet, number }) => {
          const flow = `${radio} ${port} ${packet[1]}`;
          const before = latest.get(flow) ?? -1;
          latest.set(flow, number);
          return number <= before;
        };
        expect(arrivals.filter(isLate)).toEqual([]);
      },
    ),
  );
});
