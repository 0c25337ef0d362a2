import fc from "fast-check";
import { expect, test } from "vitest";
import { WIDTHS_MHZ } from "../../../daemon/host/radios.ts";
import { attribute, nested, readAttributes, u32 } from "../../../daemon/linux/netlink/codec.ts";
import * as replies from "../../../daemon/linux/wifi/replies.ts";
import { allNetworks, networksNamed } from "../../../daemon/linux/wifi/supplicant.ts";
import {
  centreOf,
  channelAt,
  coveredChannels,
  frequencyOf,
  usableChannels,
} from "../../../daemon/model/channels.ts";
import {
  decodeRadios,
  decodeStep,
  encodeRadios,
  encodeStep,
  reportOf,
  STAGES,
} from "../../../daemon/radio/messages.ts";

const address = fc.constantFrom("198.18.0.1", "198.18.0.2", "2001:db8::1");
const addresses = fc.array(address, { maxLength: 3 });
const tuning = fc.record({ channel: fc.nat(200), widthMhz: fc.constantFrom(...WIDTHS_MHZ) });
const waitMs = fc.nat(120_000);
const flag = fc.boolean();

test.each([
  [6, 20, 2437],
  [1, 40, 2422],
  [11, 40, 2452],
  [40, 40, 5190],
  [44, 80, 5210],
  [161, 80, 5775],
  [64, 160, 5250],
  [128, 160, 5570],
])("channel %i at %i MHz has its centre at %i", (channel, widthMhz, centre) => {
  expect(centreOf({ channel, widthMhz })).toBe(centre);
  expect(channelAt(frequencyOf(channel))).toBe(channel);
});

test("a wide channel that would reach beyond its block does not exist", () => {
  for (const [channel, widthMhz] of [
    [132, 160],
    [6, 80],
    [14, 40],
    [38, 20],
    [68, 20],
  ])
    expect(coveredChannels({ channel, widthMhz })).toBeUndefined();
});

test("each step of a change survives the wire", () => {
  const moves = fc.array(
    fc.record({ radio: fc.string(), from: tuning, to: tuning, partners: addresses }),
    { maxLength: 3 },
  );
  const content = fc.oneof(
    fc.record({
      kind: fc.constant("proposal"),
      moves,
      leaving: addresses,
      reliedOn: addresses,
      follows: fc.array(
        fc.record({
          node: addresses.map(([node = "198.18.0.9"]) => node),
          channel: fc.integer({ min: 1, max: 177 }),
        }),
        { maxLength: 3 },
      ),
      reason: fc.string(),
      byHand: flag,
      isForced: flag,
      isDryRun: flag,
      group: fc.string(),
      bindsMs: waitMs,
    }),
    fc.record({
      kind: fc.constant("commit"),
      countdownMs: waitMs,
      verifyMs: waitMs,
      byAnnouncement: flag,
    }),
    fc
      .tuple(fc.constantFrom(...STAGES), fc.record({ refusal: fc.string(), load: fc.nat(800) }))
      .map((parts) => reportOf(...parts)),
    fc.record({ kind: fc.constant("outcome"), isKept: flag }),
  );
  fc.assert(
    fc.property(
      fc.record({ id: fc.nat(), coordinator: address, to: address }),
      content,
      (name, rest) => {
        expect(decodeStep(encodeStep({ ...name, ...rest }))).toEqual({ ...name, ...rest });
      },
    ),
  );
});

test("a node's radios survive the wire, and too many neighbours pin them", () => {
  const radio = {
    name: "wlan0",
    tuning: { channel: 36, widthMhz: 40 },
    address: "198.18.0.1",
    neighbours: ["198.18.0.2"],
    isControl: true,
  };
  const cable = {
    ...radio,
    name: "eth0",
    tuning: undefined,
    neighbours: ["198.18.0.2", "198.18.0.3"],
  };
  expect(decodeRadios(encodeRadios([radio, cable]))).toEqual({
    radios: [radio, cable],
    overflows: false,
  });
  const neighbours = Array.from({ length: 200 }, (_, host) => `198.18.1.${host}`);
  expect(decodeRadios(encodeRadios([{ ...radio, neighbours }]))).toEqual({
    radios: [],
    overflows: true,
  });
});

test("no bytes make those readers throw, or ask for a long wait", () => {
  const commit = encodeStep({
    id: 1,
    coordinator: "198.18.0.1",
    to: "198.18.0.2",
    kind: "commit",
    countdownMs: 4e9,
    verifyMs: 4e9,
  });
  const damaged = fc
    .tuple(fc.nat(commit.length - 1), fc.nat(255))
    .map(([place, byte]) => Uint8Array.from(commit).with(place, byte));
  fc.assert(
    fc.property(fc.oneof(fc.uint8Array({ maxLength: 1100 }), damaged), (bytes) => {
      expect(decodeRadios(bytes)?.radios.length ?? 0).toBeLessThan(512);
      expect(decodeStep(bytes)?.countdownMs ?? 0).toBeLessThanOrEqual(120_000);
    }),
  );
});

test("a driver's answer may lack any figure, or have it cut short", () => {
  const types = fc.constantFrom(
    1,
    2,
    3,
    4,
    5,
    6,
    7,
    8,
    10,
    13,
    21,
    22,
    27,
    32,
    38,
    47,
    50,
    84,
    98,
    159,
  );
  const { tree } = fc.letrec((tie) => ({
    tree: fc
      .array(
        fc.tuple(
          types,
          fc.oneof(
            { maxDepth: 4 },
            fc.uint8Array({ maxLength: 9 }),
            fc.constant(u32(5180)),
            tie("tree"),
          ),
        ),
        { maxLength: 6 },
      )
      .map((fields) => Buffer.concat(fields.map(([type, value]) => attribute(type, value)))),
  }));
  fc.assert(
    fc.property(tree, (bytes) => {
      const reply = readAttributes(bytes);
      const read = [
        replies.readRadios([reply, reply]),
        replies.readRadioInterface(reply),
        replies.readStation(reply),
        replies.readSurvey(reply),
        replies.readNetwork(reply, 36),
      ];
      expect(
        JSON.stringify(read, (_, value) => (Number.isNaN(value) ? "NaN" : value)),
      ).not.toContain('"NaN"');
    }),
  );
});

test("signal and noise are negative, and a figure of 0 is no figure", () => {
  const station = [
    attribute(6, Buffer.alloc(6, 2)),
    nested(21, attribute(13, Buffer.of(0)), attribute(7, Buffer.of(236)), attribute(27, u32(0))),
  ];
  expect(replies.readStation(readAttributes(Buffer.concat(station)))).toMatchObject({
    signalDbm: -20,
    expectedMbit: undefined,
    bitrateMbit: undefined,
  });
});

test("of wpa_supplicant's listing, only a network's number reaches a command", () => {
  const listing =
    'network id / ssid / bssid / flags\n0\thome\tany\t\n3\tD\\xc3\\xa4cher \\"1\\"\tany\t[DISABLED]';
  expect(networksNamed(listing, 'Dächer "1"')).toEqual(["3"]);
  fc.assert(
    fc.property(fc.array(fc.string()), (ids) => {
      const found = networksNamed(ids.map((id) => `${id}\tmesh\tany`).join("\n"), "mesh");
      expect(found).toEqual(ids.filter((id) => /^\d{1,9}$/.test(id)));
    }),
  );
});

test("wpa_supplicant's listing is read to its last page", async () => {
  const rows = Array.from({ length: 250 }, (_, id) => `${id}\tnet${id}\tany`);
  const ask = async (command) => {
    const first = Number(/LAST_ID=(\d+)/.exec(command)?.[1] ?? -1) + 1;
    return ["network id / ssid / bssid / flags", ...rows.slice(first, first + 100)].join("\n");
  };
  expect(networksNamed(await allNetworks(ask), "net249")).toEqual(["249"]);
});

test("a channel that may not widen to one side is not offered at 40 MHz, if that is its side", () => {
  const [NOT_BELOW, NOT_ABOVE] = [9, 10];
  const flags = { 2: NOT_BELOW, 6: NOT_ABOVE, 10: NOT_BELOW };
  const usableWith = (capabilities) => {
    const channels = [2, 6, 10].map((channel, place) =>
      nested(
        place,
        attribute(1, u32(frequencyOf(channel))),
        attribute(flags[channel], Buffer.of()),
      ),
    );
    const band = nested(0, nested(1, ...channels), attribute(4, u32(capabilities).subarray(0, 2)));
    const [radio] = replies.readRadios([
      readAttributes(Buffer.concat([attribute(1, u32(0)), nested(22, band)])),
    ]);
    return usableChannels(radio, { channel: 6, widthMhz: 40 });
  };
  expect([usableWith(0x2), usableWith(0x4002)]).toEqual([[2], []]);
});

test("a radio has flow queues if its extended features say so", () => {
  const hasFlowQueues = (...features) => {
    const reply = Buffer.concat([attribute(1, u32(0)), attribute(217, Buffer.from(features))]);
    return replies.readRadios([readAttributes(reply)])[0].hasFlowQueues;
  };
  expect(hasFlowQueues(0, 0, 0, 0x10)).toBe(true);
  expect(hasFlowQueues(0xff, 0xff, 0xff, 0xef)).toBe(false);
  expect(hasFlowQueues(0xff)).toBe(false);
});
