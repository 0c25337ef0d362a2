import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodeContent } from "../../../daemon/olsr/content.ts";
import { Malformed, Reader, Writer } from "../../../daemon/wire/cursor.ts";
import { decodeEnvelope, encodeEnvelope } from "../../../daemon/wire/envelope.ts";
import { decodeHello, encodeHello } from "../../../daemon/wire/hello.ts";
import { decodeHna, encodeHna } from "../../../daemon/wire/hna.ts";
import { decodeMid, encodeMid } from "../../../daemon/wire/mid.ts";
import * as packet from "../../../daemon/wire/packet.ts";
import { quality, readQuality, writeQuality } from "../../../daemon/wire/quality.ts";
import { decodeTc, encodeTc } from "../../../daemon/wire/tc.ts";

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const address = (family) =>
  fc
    .integer({ min: 1, max: 65_535 })
    .map((n) => (family === 4 ? `198.18.${n >> 8}.${n & 255}` : `2001:db8::${n.toString(16)}`));
const anyQuality = fc.tuple(fc.nat(255), fc.nat(255)).map((pair) => quality(...pair));
const room = fc.integer({ min: 64, max: 1400 });
const asSet = (items) => items.map((item) => JSON.stringify(item)).sort();

test("times use RFC 3626's examples, and round up", () => {
  expect([2000, 6000, 15_000, 30_000].map(packet.encodeTime)).toEqual([0x05, 0x86, 0xe7, 0xe8]);
  fc.assert(
    fc.property(fc.integer({ min: 63, max: 3_968_000 }), (timeMs) => {
      const ratio = packet.decodeTime(packet.encodeTime(timeMs)) / timeMs;
      return ratio >= 1 && ratio <= 17 / 16;
    }),
  );
});

describe.each([4, 6])("over IPv%i", (family) => {
  const fits = (parts, size) =>
    parts.every(({ body }) => body.length <= size && body.length % 4 === 0);

  test("a HELLO splits to fit, and loses nothing", () => {
    const entry = fc.record({
      address: address(family),
      link: fc.constantFrom("unspecified", "asymmetric", "symmetric", "lost"),
      neighbour: fc.constantFrom("symmetric", "relay"),
      quality: anyQuality,
    });
    fc.assert(
      fc.property(fc.array(entry, { size: "medium" }), room, (entries, size) => {
        const parts = encodeHello(
          { withQuality: true, intervalMs: 2000, willingness: 3, entries },
          family,
          "both",
          size,
        );
        expect(fits(parts, size)).toBe(true);
        expect(asSet(parts.flatMap((part) => decodeHello(part, family).entries))).toEqual(
          asSet(entries),
        );
      }),
    );
  });

  test("so do TC, MID and HNA", () => {
    fc.assert(
      fc.property(
        fc.uniqueArray(address(family), { size: "medium" }),
        anyQuality,
        room,
        (all, value, size) => {
          const edges = all.map((to) => ({ to, quality: value }));
          const networks = all.map((host) => ({ prefix: `${host}/${family === 4 ? 32 : 128}` }));
          const tcs = encodeTc({ withQuality: true, version: 7, edges }, family, "etx", size);
          const [mids, hnas] = [encodeMid(all, family, size), encodeHna(networks, family, size)];
          expect(fits([...tcs, ...mids, ...hnas], size)).toBe(true);
          expect(asSet(tcs.flatMap((part) => decodeTc(part, family).edges))).toEqual(asSet(edges));
          expect(tcs.every((part) => decodeTc(part, family).partial === tcs.length > 1)).toBe(true);
          expect(mids.flatMap((part) => decodeMid(part, family))).toEqual(all);
          expect(hnas.flatMap((part) => decodeHna(part, family))).toEqual(networks);
        },
      ),
    );
  });

  test("any bytes decode, or are called malformed", () => {
    const type = fc.constantFrom(...Object.values(packet.MessageType));
    const orMalformed = (decode) => {
      try {
        return decode() !== undefined;
      } catch (error) {
        return error instanceof Malformed;
      }
    };
    fc.assert(
      fc.property(type, fc.uint8Array({ size: "medium" }), (kind, bytes) => {
        const framed = packet.encodePacket(1, [bytes]);
        const bodies = [bytes, Uint8Array.of(4, ...bytes)];
        return (
          orMalformed(() => packet.decodePacket(framed, family)) &&
          bodies.every((body) => orMalformed(() => decodeContent({ type: kind, body }, family)))
        );
      }),
      { numRuns: 3000 },
    );
  });

  test("SmartGateway's bandwidth travels in the netmask", () => {
    const gateway = {
      prefix: family === 4 ? "0.0.0.0/0" : "2000::/3",
      bandwidth: { upKbit: 2000, downKbit: 16_000 },
    };
    expect(decodeHna(encodeHna([gateway], family, 100)[0], family)).toEqual([gateway]);
  });
});

test("a packet over 1,500 bytes and a signature, or with a trailer, is malformed", () => {
  const message = (size) =>
    packet.encodeMessage({
      type: 99,
      validityMs: 1,
      originator: "198.18.0.1",
      ttl: 1,
      hops: 0,
      sequence: 1,
      body: new Uint8Array(size),
    });
  expect(packet.decodePacket(packet.encodePacket(1, [message(1596)]), 4).messages).toHaveLength(1);
  expect(() => packet.decodePacket(packet.encodePacket(1, [message(1600)]), 4)).toThrow(Malformed);
  expect(() =>
    packet.decodePacket(Buffer.concat([packet.encodePacket(1, [message(4)]), hex("00")]), 4),
  ).toThrow(Malformed);
});

test("the parts of a TC say where they meet, as olsrd expects", () => {
  const edges = ["198.18.0.1", "198.18.0.3", "198.18.1.0"].map((to) => ({
    to,
    quality: quality(255, 255),
  }));
  const parts = encodeTc({ withQuality: true, version: 1, edges }, 4, "etx", 12);
  expect(parts.map(({ body }) => [body[2], body[3]])).toEqual([
    [255, 2],
    [2, 9],
    [9, 255],
  ]);
});

test("each of olsrd's layouts of link quality is read at olsrd's cost", () => {
  const cost = (text) => readQuality(new Reader(hex(text))).cost;
  expect(cost("ff 80 00 00")).toBeCloseTo(255 / 128);
  expect(cost("00 00 fe 7f")).toBeCloseTo(255 / 128);
  expect(cost("00 00 ff ff")).toBeCloseTo(0.1);
  expect(cost("33 33 fe fe")).toBeCloseTo(1.4);
  expect(cost("ff 18 00 00")).toBe(Number.POSITIVE_INFINITY);
});

test("our default layout reads the same from either pair of bytes", () => {
  fc.assert(
    fc.property(anyQuality, (value) => {
      const writer = new Writer();
      writeQuality(writer, value, "both");
      const [a, b, c, d] = writer.finish();
      const costs = [
        [a, b, 0, 0],
        [0, 0, c, d],
      ].map((bytes) => readQuality(new Reader(Uint8Array.from(bytes))).cost);
      expect(costs).toEqual([value.cost, value.cost]);
    }),
  );
});

test("a netmask with holes does not become a wider route", () => {
  expect(decodeHna({ body: hex("0a000000 00ff0000  0a000000 ff00ff00") }, 4)).toEqual([]);
});

test("an extension message fills whole words, and a later version is passed over", () => {
  fc.assert(
    fc.property(fc.string(), fc.uint8Array(), (topic, payload) => {
      const { body } = encodeEnvelope({ notice: { topic, payload } });
      expect(body.length % 4).toBe(0);
      expect(decodeEnvelope(body)).toEqual({
        kind: "notice",
        topic,
        payload,
        macs: new Uint8Array(),
      });
    }),
  );
  expect(decodeEnvelope(hex("08 ff ff ff"))).toEqual({ kind: "unknown" });
});
