import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { decodeContent } from "../../../daemon/olsr/content.ts";
import { decodePacket, encodeMessage, encodePacket } from "../../../daemon/wire/packet.ts";
import { scratchFile } from "../../support/cli.js";
import { onPath } from "../../support/lab.js";
import { captureOf, readCapture } from "../../support/pcap.js";
import { sharedFile } from "../../support/shared.js";
import { chain, simulate, view } from "../../support/sim.js";

const recording = (name) => new URL(`../../recordings/${name}`, import.meta.url);

describe.each(["etx-ipv4", "etx-ipv6", "rfc3626"])("olsrd's %s recording", (name) => {
  const packets = readCapture(recording(`${name}.pcap`));
  const dump = JSON.parse(readFileSync(recording(`${name}.jsoninfo.json`), "utf8"));

  test("decodes in full, and encodes to the same bytes", () => {
    expect(packets.length).toBeGreaterThan(80);
    const kinds = new Set();
    for (const { payload, family } of packets) {
      const { sequence, messages } = decodePacket(payload, family);
      for (const message of messages) kinds.add(decodeContent(message, family).kind);
      expect(encodePacket(sequence, messages.map(encodeMessage))).toEqual(payload);
    }
    expect([...kinds].sort()).toEqual(["hello", "hna", "mid", "tc"]);
  });

  test("replayed to braid, yields olsrd's topology and routes", async () => {
    const ipv6 = name === "etx-ipv6";
    const node = ["n1", "n3"].map((other) => ({ name: other, daemon: false }));
    const mesh = await simulate(
      chain(3, { defaults: { channels: [36, 44], ipv4: !ipv6, ipv6 }, node }),
      1,
    );
    const machine = mesh.machine("n2");
    for (const { atMs, from, payload } of packets) {
      mesh.clock.after(atMs, () => machine.hear(machine.node.radios[0], payload, from));
    }
    await mesh.advance(packets.at(-1).atMs + 1000);

    const sorted = (rows, describeRow) => rows.map(describeRow).sort();
    expect(
      sorted(view(mesh, "n2", "topology"), (row) => [row.from, row.to, row.cost].join()),
    ).toEqual(
      sorted(dump["/topology"].topology, (row) =>
        [row.lastHopIP, row.destinationIP, row.tcEdgeCost || 1].join(),
      ),
    );
    // olsrd names whichever of a neighbour's addresses it routes by.
    const mains = Object.fromEntries(
      dump["/mid"].mid.flatMap(({ main, aliases }) =>
        aliases.map((alias) => [alias.ipAddress, main.ipAddress]),
      ),
    );
    expect(
      sorted(view(mesh, "n2", "routes"), (row) =>
        [row.destination, row.next_hop, row.hops, row.installed].join(),
      ),
    ).toEqual(
      sorted(dump["/routes"].routes, (row) =>
        [
          `${row.destination}/${row.genmask}`,
          mains[row.gateway] ?? row.gateway,
          row.metric,
          true,
        ].join(),
      ),
    );
    expect(
      sorted(view(mesh, "n2", "neighbours"), (row) =>
        [row.address, row.relay, row.relay_selector].join(),
      ),
    ).toEqual(
      sorted(dump["/neighbors"].neighbors, (row) =>
        [row.ipAddress, row.isMultiPointRelay, row.multiPointRelaySelector].join(),
      ),
    );
    expect(machine.router.traffic.malformedPackets).toBe(0);
  });
});

const sample = sharedFile("olsrd/olsrv1-hna-sgw.pcap");
test.skipIf(!sample)(
  "a SmartGateway announcement from a live mesh is a default route with a bandwidth",
  () => {
    const [{ payload }] = readCapture(sample);
    const [hna, hello] = decodePacket(payload, 4).messages.map((message) =>
      decodeContent(message, 4),
    );
    expect(hna.networks).toEqual([
      { prefix: "0.0.0.0/0", bandwidth: { upKbit: 10_000, downKbit: 10_000 } },
      { prefix: "10.175.220.0/24" },
    ]);
    expect(hello.hello.entries[0].quality).toMatchObject({ inbound: 81, outbound: 64 });
  },
);

test.skipIf(!onPath("tshark")).each(["auto", "rfc3626"])(
  "tshark decodes all that we send in the %s dialect",
  async (dialect) => {
    // No IPv6 network: tshark 4.0 fails on every IPv6 HNA, those in olsrd's recording included.
    const announce = [
      { prefix: "0.0.0.0/0", uplink_kbit: 1000, downlink_kbit: 8000 },
      { prefix: "203.0.113.0/24" },
    ];
    const mesh = await simulate(
      chain(4, {
        defaults: { channels: [36, 44], ipv6: true },
        braid: { olsr: { dialect } },
        node: [{ name: "n4", braid: { announce } }],
      }),
    );
    const packets = [];
    const broadcast = mesh.broadcast.bind(mesh);
    mesh.broadcast = (radio, from, payload) => {
      packets.push({ from, payload });
      broadcast(radio, from, payload);
    };
    await mesh.advance(10_000);
    await mesh.act({ action: "stop", node: "n2" });
    await mesh.act({ action: "start", node: "n2" });
    await mesh.advance(5000);

    const fields = ["olsr.message_type", "_ws.expert.message", "_ws.malformed"].flatMap((field) => [
      "-e",
      field,
    ]);
    const capture = scratchFile("braid.pcap", captureOf(packets));
    const output = execFileSync("tshark", ["-r", capture, "-T", "fields", ...fields], {
      encoding: "utf8",
      stdio: "pipe",
    });
    const rows = output
      .replace(/\n$/, "")
      .split("\n")
      .map((line) => line.split("\t"));
    expect(rows).toHaveLength(packets.length);
    expect(rows.filter(([types, ...complaints]) => !types || complaints.some(Boolean))).toEqual([]);
    const types = [...new Set(rows.flatMap(([list]) => list.split(",").map(Number)))].sort(
      (a, b) => a - b,
    );
    expect(types).toEqual(dialect === "auto" ? [3, 4, 190, 201, 202] : [1, 2, 3, 4, 190]);
  },
);
