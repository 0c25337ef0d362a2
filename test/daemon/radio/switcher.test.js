import { expect, test } from "vitest";
import { Switcher } from "../../../daemon/radio/switcher.ts";
import { chain, simulate } from "../../support/sim.js";

const MAX_PEERS = 2048;

const addressOf = (number) => `198.19.${number >> 8}.${number & 255}`;
const listeningOn = (channel, number) => [
  { tuning: { channel }, switching: { fixedMac: `${number}`, switchableMac: "", channels: [] } },
];

test("the switchboard takes no more neighbours than it can hold, says so once, and follows those that it has", async () => {
  const { clock } = await simulate(chain(1));
  const neighbours = new Map(
    Array.from({ length: MAX_PEERS + 2 }, (_, number) => [
      addressOf(number),
      listeningOn(36, number),
    ]),
  );
  const warnings = [];
  let peers;
  const setPeers = (table) => {
    peers = table;
  };
  const switcher = new Switcher({
    host: {
      clock,
      log: { warn: (fields) => warnings.push(fields) },
      kernel: { switchboard: { setPeers } },
    },
    keeper: { choiceFor: () => ({ tuning: { channel: 149 } }) },
    neighbourRadios: () => neighbours,
  });
  switcher.description = { channels: [36, 44, 149] };
  switcher.writePeers();
  expect(peers).toHaveLength(MAX_PEERS);

  switcher.follow(
    [...neighbours.keys()].map((node) => ({ node, channel: 44 })),
    true,
  );
  expect(peers.map(({ channel }) => channel)).toEqual(Array(MAX_PEERS).fill(44));

  // The next one gets the room of one that leaves. Its move had found none.
  neighbours.delete(addressOf(0));
  switcher.writePeers();
  expect(peers).toHaveLength(MAX_PEERS);
  expect(peers.at(-1)).toMatchObject({ fixedMac: `${MAX_PEERS}`, channel: 36 });
  expect(warnings).toEqual([{ table: "neighbours that switch", limit: MAX_PEERS }]);
});
