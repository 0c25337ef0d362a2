import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { builtFile } from "../../daemon/linux/native.ts";
import { waitForRoutes } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { layWires, wiredChain } from "../../lab/netns/wires.ts";
import { capture, describeInterface, ethernetFrame, inject, labelOf } from "../support/frames.js";
import { buildLab, hasRoot, reaches, sh, waitForLabels } from "../support/lab.js";
import { ipPacket, udpDatagram } from "../support/pcap.js";

const [LABEL, VLAN] = [0x88a8, 0x8100];
const ENDS = {
  4: { from: "198.18.0.1", to: "198.18.0.3" },
  6: { from: "2001:db8::1", to: "2001:db8::3" },
};
const marked = (mark, family = 4, more = {}) =>
  ipPacket({
    ...ENDS[family],
    protocol: 17,
    payload: udpDatagram(9, Buffer.from(`<${mark}>`)),
    ...more,
  });
const find = (frames, mark) => frames.find((frame) => frame.includes(`<${mark}>`));

/** How many packets to UDP port 9 have passed n2's forward chain. */
const COUNTING =
  "nft 'add table inet t; add chain inet t f { type filter hook forward priority 0; }; add rule inet t f udp dport 9 counter'";
async function forwarded(lab) {
  return Number(/packets (\d+)/.exec(await sh(lab, "n2", "nft list table inet t"))[1]);
}

/** n1 - n2 - n3 on veth pairs, n3 a gateway. Frames are crafted at n1, and watched at both ends. */
async function relay(braid = {}, labellers = ["n1", "n2"]) {
  const document = wiredChain(3, { defaults: { ipv6: true }, braid }, true);
  for (const [index, node] of document.node.entries())
    node.braid.node.address6 = `2001:db8::${index + 1}`;
  // Without the packet path, n1 lets crafted frames out as they are.
  document.node[0].braid.forwarding = { packet_path: labellers.includes("n1") };
  document.node[2].announce.push("::/0");
  const lab = await buildLab(document);
  layWires(lab);
  await sh(lab, "n2", COUNTING);
  await lab.startDaemons();
  await waitForLabels(lab, labellers, ["198.18.0.3", "2001:db8::3"]);
  // Until then, the relay takes n1 for a host on the Internet.
  await waitForRoutes(lab);
  const ends = {
    from: (await describeInterface(lab, "n1", "east")).address,
    to: (await describeInterface(lab, "n2", "west")).address,
  };
  const rows = await lab.view(lab.node("n2"), "labels");
  const [label4, label6] = [4, 6].map((family) =>
    rows.find(({ destination }) => destination === ENDS[family].to),
  );
  const [back, beyond] = [await capture(lab, "n1", "east"), await capture(lab, "n3", "west")];
  let round = 0;
  /** Returns once a later frame has come through. */
  async function send(frames) {
    const mark = `end ${++round}`;
    await inject(
      lab,
      "n1",
      "east",
      [...frames, { payload: marked(mark) }].map((frame) => ethernetFrame({ ...ends, ...frame })),
    );
    await waitFor("the last frame", () => find(beyond, mark));
  }
  /** As from a host that is no mesh neighbour, so that the packets enter the mesh at n2. */
  const enter = (frames) => send(frames.map((frame) => ({ from: "02:00:00:00:99:99", ...frame })));
  return { lab, send, enter, back, beyond, label4, label6 };
}

/** The opcode of each instruction in an ELF object's code sections. */
function instructionsOf(elf) {
  const [table, entryBytes, count] = [
    elf.readUInt32LE(40),
    elf.readUInt16LE(58),
    elf.readUInt16LE(60),
  ];
  const EXECUTABLE = 4;
  return Array.from({ length: count }, (_, index) => elf.subarray(table + index * entryBytes))
    .filter((section) => section.readUInt32LE(8) & EXECUTABLE)
    .flatMap((section) =>
      Array.from(
        { length: section.readUInt32LE(32) / 8 },
        (_, place) => elf[section.readUInt32LE(24) + 8 * place],
      ),
    );
}

describe.skipIf(!hasRoot)("the packet path", () => {
  test.each([false, true])(
    "swaps labels, and takes one off the TTL (past the firewall: %s)",
    async (bypass_firewall) => {
      const { lab, send, beyond, label4, label6 } = await relay({ labels: { bypass_firewall } });
      const ttls = Array.from({ length: 254 }, (_, index) => index + 2);
      await send([
        ...ttls.map((ttl) => ({
          tags: [[LABEL, label4.in]],
          payload: marked(`ttl ${ttl}`, 4, { ttl, dscp: 18 }),
        })),
        { tags: [[LABEL, (7 << 13) | label6.in]], payload: marked("six", 6) },
      ]);
      // n1 gives the last frame a label too.
      expect(await forwarded(lab)).toBe(bypass_firewall ? 0 : ttls.length + 2);
      for (const ttl of ttls) {
        const frame = find(beyond, `ttl ${ttl}`);
        expect(labelOf(frame)).toEqual({ label: label4.out, priority: 3 });
        expect(frame.subarray(18)).toEqual(marked(`ttl ${ttl}`, 4, { ttl: ttl - 1, dscp: 18 }));
      }
      // The priority follows from the packet, and not from what a neighbour's tag claims.
      expect(labelOf(find(beyond, "six"))).toEqual({ label: label6.out, priority: 0 });
      expect(find(beyond, "six").subarray(18)).toEqual(marked("six", 6, { ttl: 63 }));
    },
  );

  test("leaves to the stack an unknown label and a spent TTL, and leaves alone what is not the mesh's", async () => {
    const { lab, send, back, beyond, label4, label6 } = await relay({
      labels: { bypass_firewall: true },
    });
    await send([
      { tags: [[LABEL, 77]], payload: marked("unknown") },
      { tags: [[LABEL, label4.in]], payload: marked("spent 4", 4, { ttl: 1 }) },
      { tags: [[LABEL, label6.in]], payload: marked("spent 6", 6, { ttl: 1 }) },
      { tags: [[VLAN, label4.in]], payload: marked("foreign VLAN") },
      {
        tags: [
          [LABEL, label4.in],
          [VLAN, 5],
        ],
        payload: marked("foreign QinQ"),
      },
      { tags: [[LABEL, label4.in]], from: "02:00:00:00:99:99", payload: marked("foreign host") },
      { payload: marked("link-local", 6, { from: "fe80::1" }) },
    ]);
    const seen = (frames, marks) => marks.filter((mark) => find(frames, mark));
    const marks = [
      "unknown",
      "spent 4",
      "spent 6",
      "foreign VLAN",
      "foreign QinQ",
      "foreign host",
      "link-local",
    ];
    await waitFor("time exceeded", () => find(back, "spent 4") && find(back, "spent 6"));
    expect(seen(beyond, marks)).toEqual(["unknown"]);
    expect(await forwarded(lab)).toBe(1);
    expect(labelOf(find(beyond, "unknown")).label).toBe(label4.out);
  });

  test("reads ports behind IPv6 extension headers, and none in fragments", async () => {
    const { lab, enter, beyond } = await relay({}, ["n2"]);
    const options = (next) => [next, 0, 1, 4, 0, 0, 0, 0];
    const udp = (port, mark) => [...udpDatagram(port, Buffer.from(`<${mark}>`.padEnd(16)))];
    await enter([
      {
        payload: marked("", 6, {
          protocol: 60,
          payload: [...options(60), ...options(17), ...udp(1001, "options")],
        }),
      },
      {
        payload: marked("", 6, {
          protocol: 60,
          payload: [...Array(8).fill(options(60)).flat(), ...options(17), ...udp(1002, "many")],
        }),
      },
      {
        payload: marked("", 6, {
          protocol: 44,
          payload: [17, 0, 0, 8, 0, 0, 0, 1, ...udp(1003, "fragment 6")],
        }),
      },
      { payload: marked("", 4, { fragment: 0x2000, payload: udp(1004, "first fragment") }) },
      { payload: marked("", 4, { fragment: 0x0003, payload: udp(1005, "later fragment") }) },
    ]);
    for (const mark of ["options", "many", "fragment 6", "first fragment", "later fragment"])
      expect(find(beyond, mark)).toBeDefined();
    const ports = (await lab.view(lab.node("n2"), "flows")).map(
      ({ destination_port }) => destination_port,
    );
    expect(ports.filter((port) => port > 1000)).toEqual([1001]);
  });

  test("classifies by DSCP, with gateway traffic in its own class", async () => {
    const { lab, enter, beyond } = await relay({}, ["n2"]);
    const classes = {
      0: "best_effort",
      8: "best_effort",
      10: "af1",
      14: "af1",
      18: "af2",
      26: "af3",
      34: "af4",
      38: "af4",
      39: "best_effort",
      46: "ef",
      48: "best_effort",
    };
    const local = (dscp, family) => ({
      from: ENDS[family].to.replace(/3$/, "2"),
      to: ENDS[family].from,
      dscp,
      payload: udpDatagram(2000 + dscp, []),
    });
    await enter(
      Object.keys(classes).flatMap((dscp) =>
        [4, 6].map((family) => ({
          payload: marked("", family, { ...local(Number(dscp), family), from: ENDS[family].from }),
        })),
      ),
    );
    await enter([34, 46].map((dscp) => ({ payload: marked(`dscp ${dscp}`, 4, { dscp }) })));
    const flows = (await lab.view(lab.node("n2"), "flows")).filter(
      ({ destination_port }) => destination_port >= 2000,
    );
    expect(flows).toHaveLength(2 * Object.keys(classes).length);
    for (const flow of flows) expect(flow.class).toBe(classes[flow.destination_port - 2000]);
    expect([34, 46].map((dscp) => labelOf(find(beyond, `dscp ${dscp}`)).priority)).toEqual([4, 6]);
    const toGateway = (await lab.view(lab.node("n2"), "flows")).filter(
      ({ destination, destination_port }) => destination === ENDS[4].to && destination_port === 9,
    );
    expect(toGateway.map((flow) => flow.class)).toEqual(["ef"]);
  });

  test("has no 64-bit division, which the JIT for 32-bit ARM lacks", () => {
    const [ALU64, DIVIDE, MODULO] = [0x07, 0x30, 0x90];
    const opcodes = ["packet-path.o", "switchboard.o"].flatMap((name) =>
      instructionsOf(readFileSync(builtFile(name))),
    );
    expect(opcodes.length).toBeGreaterThan(1000);
    expect(
      opcodes.filter((code) => (code & 7) === ALU64 && [DIVIDE, MODULO].includes(code & 0xf0)),
    ).toEqual([]);
  });

  test("survives truncated and random frames", async () => {
    const { lab, send, label4, label6 } = await relay({ labels: { bypass_firewall: true } });
    const whole = [
      marked("x"),
      marked("x", 6),
      marked("x", 6, { protocol: 0, payload: [6, 255] }),
      Buffer.from([1, 0, 6, 0, ...Array(60).fill(255)]),
    ];
    const tagged = (frame) =>
      [[], [[LABEL, label4.in]], [[LABEL, label6.in]]].map((tags) => ({ ...frame, tags }));
    const types = [0x0800, 0x86dd, 0x0800, 0x88b5];
    const truncated = whole.flatMap((bytes, kind) =>
      [...bytes.keys()].map((size) => ({
        type: kind === 2 ? 0x86dd : types[kind],
        payload: bytes.subarray(0, size),
      })),
    );
    // Random packets keep their addresses, so that none has a way out of the lab.
    const random = fc.sample(
      fc.tuple(fc.constantFrom(4, 6), fc.nat(255), fc.uint8Array({ size: "medium" })),
      500,
    );
    await send(
      [
        ...truncated,
        ...random.map(([family, protocol, payload]) => ({
          payload: marked("", family, { protocol, payload }),
        })),
      ].flatMap(tagged),
    );
    for (const family of [4, 6]) await reaches(lab, "n1", ENDS[family].to);
  });

  test("survives full maps", async () => {
    const { lab, enter } = await relay({}, ["n2"]);
    const olsr = udpDatagram(698, Array(16).fill(1));
    const many = Array.from({ length: 10_000 }, (_, index) => [
      { payload: marked("", 4, { payload: udpDatagram(9, [], index + 1) }) },
      {
        to: "ff:ff:ff:ff:ff:ff",
        payload: marked("", 4, {
          from: `198.19.${8 + (index >> 8)}.${index & 255}`,
          to: "224.0.0.99",
          payload: olsr,
        }),
      },
    ]);
    await enter(many.flat());
    const flows = await lab.view(lab.node("n2"), "flows");
    expect(flows.length).toSatisfy((count) => count > 4000 && count <= 8192);
    for (const family of [4, 6]) await reaches(lab, "n1", ENDS[family].to);
    expect((await lab.view(lab.node("n2"), "bundles")).map(({ scheduler }) => scheduler)).toEqual(
      Array(4).fill("weighted"),
    );
  });
});
