import { setTimeout } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { waitForBundles } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { capture, ethernetFrame, inject } from "../support/frames.js";
import { bundledRoutes, hasRoot, startLab } from "../support/lab.js";
import { be16, ipPacket } from "../support/pcap.js";
import { chain } from "../support/sim.js";

const LONGEST_WAIT_MS = 62;
const [ONLY_ACK, ECN_ECHO] = [0x10, 0x40];
const be32 = (value) => [...be16(value >>> 16), ...be16(value & 0xffff)];

/** Of a TCP header alone: a change that keeps this sum keeps the checksum right. */
function sumOf(tcp) {
  let sum = 0;
  for (let offset = 0; offset < tcp.length; offset += 2) sum += tcp.readUInt16BE(offset);
  return sum % 0xffff;
}

function header(port, acknowledged, block, flags = ONLY_ACK) {
  const options = block ? [1, 1, 5, 10, ...block.flatMap(be32)] : [];
  const fields = [...be16(port), 0, 9, ...be32(1), ...be32(acknowledged)];
  return Buffer.of(
    ...fields,
    (5 + options.length / 4) << 4,
    flags,
    1,
    0,
    0x12,
    0x34,
    0,
    0,
    ...options,
  );
}

/** Sends TCP headers over a bundle of two links, and gives those that arrive. */
async function bundle() {
  const lab = await startLab(chain(2, { defaults: { channels: [36, 44] } }));
  await waitForBundles(lab, 2);
  await bundledRoutes(lab, "n1", 2);
  const radios = await Promise.all(
    ["wlan0", "wlan1"].map((name) => capture(lab, "n2", name, "tcp dst port 9")),
  );
  const [from, to] = ["n1", "n2"].map((name) => lab.node(name).radios[0].mac);
  const ends = { from: "198.18.0.1", to: "198.18.0.2", protocol: 6 };
  return {
    send: (headers) =>
      inject(
        lab,
        "n1",
        "wlan0",
        headers.map((payload) =>
          ethernetFrame({ from, to, payload: ipPacket({ ...ends, payload }) }),
        ),
      ),
    arrived: (port, count) =>
      waitFor(`${count} acknowledgements`, () => {
        const all = radios.flat().map((frame) => frame.subarray(34));
        const own = all.filter((tcp) => tcp.readUInt16BE() === port);
        return own.length >= count && own;
      }),
  };
}

describe.skipIf(!hasRoot)("the acknowledgement filter", () => {
  test("passes every report of a loss in a short reply", async () => {
    const { send, arrived } = await bundle();
    const reports = [
      header(1, 1000),
      ...[3896, 5344, 6792].map((end) => header(1, 1000, [2448, end])),
    ];
    await send(reports);
    expect(await arrived(1, 4)).toEqual(reports);
  });

  test("hides a new hole in a fast flow, and tells of it once it has lasted", async () => {
    const { send, arrived } = await bundle();
    const report = header(1, 1_000_000, [1_010_000, 1_020_000]);
    await send([header(1, 1000), report]);
    const [, hidden] = await arrived(1, 2);
    expect(hidden.readUInt32BE(8)).toBe(1_000_000);
    expect(hidden.subarray(20)).toEqual(Buffer.alloc(12));
    expect(sumOf(hidden)).toBe(sumOf(report));

    await setTimeout(LONGEST_WAIT_MS);
    await send([report]);
    const told = (await arrived(1, 3)).filter((tcp) => tcp.includes(report.subarray(22)));
    expect(told.map(sumOf)).toEqual([sumOf(report)]);
  });

  test("never touches a report of duplicates or of congestion", async () => {
    const { send, arrived } = await bundle();
    const flows = [
      [header(1, 1000), header(1, 1_000_000, [900_000, 910_000])],
      [header(2, 1000), header(2, 1_000_000, [1_010_000, 1_020_000], ONLY_ACK | ECN_ECHO)],
    ];
    await send(flows.flat());
    expect([await arrived(1, 2), await arrived(2, 2)]).toEqual(flows);
  });
});
