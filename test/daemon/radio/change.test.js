import { describe, expect, test } from "vitest";
import { statusOf } from "../../../daemon/control/status.ts";
import { Assignment } from "../../../daemon/radio/assignment.ts";
import { change, channels, outcomeOf, startChange, tunable } from "../../support/radios.js";
import { chain, expectWhole, ring, simulate, view } from "../../support/sim.js";
import { Stranger } from "../../support/stranger.js";

const SINGLE = tunable([36]);
const DUAL = tunable([36, 149]);
const NO_KEY = tunable([36], { signed: false });
const refusal = (cause) => ({ outcome: "refused", cause: expect.stringMatching(cause) });
const both = (first, second) => [
  { name: "wlan0", channel: 36, ...first },
  { name: "wlan1", channel: 149, ...second },
];

async function expectChannels(mesh, wanted, afterS = 6) {
  await mesh.advance(1000 * afterS);
  expect(channels(mesh)).toBe(wanted);
  expectWhole(mesh);
}

describe("a change by hand", () => {
  test.each([
    [44, "announcement"],
    [6, "rejoin"],
  ])("moves a whole chain of single radios to channel %i by %s", async (channel, method) => {
    const mesh = await simulate(chain(4, SINGLE), 10);
    expect(await change(mesh, "n1", { channel, from: 36 })).toMatchObject({
      outcome: "changed",
      method,
    });
    await expectChannels(mesh, Array(4).fill(channel).join(" "));
    expect(view(mesh, "n4", "channels")).toMatchObject([
      { channel, configured_channel: 36, neighbours: 1, reason: "set by hand on n1" },
    ]);
  });

  test.skipIf(!process.env.LONG)("moves 100 nodes at once", async () => {
    const mesh = await simulate({ generate: { shape: "grid", width: 10 }, ...SINGLE }, 12);
    expect(await change(mesh, "n1", { channel: 44, from: 36 })).toMatchObject({
      outcome: "changed",
    });
    await expectChannels(mesh, Array(100).fill(44).join(" "));
  });

  test("moves one link, and takes traffic off every link that it touches first", async () => {
    const mesh = await simulate(chain(3, DUAL), 10);
    const changing = startChange(mesh, "n1", { channel: 44, interface: "wlan0", neighbour: "n2" });
    await mesh.advance(1000);
    expect(channels(mesh)).toBe("36,149 36,149 36,149");
    for (const node of ["n1", "n2", "n3"]) {
      const uses = new Set(
        view(mesh, node, "links").map((link) => `${link.interface} ${link.use}`),
      );
      expect([...uses]).toEqual(["wlan0 changing", "wlan1 active"]);
    }
    expect(await outcomeOf(mesh, changing)).toMatchObject({ outcome: "changed", method: "rejoin" });
    await expectChannels(mesh, "44,149 44,149 36,149");
    expect(view(mesh, "n1", "links").map(({ use }) => use)).toEqual(["active", "active"]);
  });

  test("may part two neighbours that have another way to each other, and says so", async () => {
    const node = [
      { name: "n1", channels: [149] },
      { name: "n3", channels: [36] },
    ];
    const mesh = await simulate(ring(4, { ...DUAL, node }), 10);
    const moved = await change(mesh, "n2", {
      channel: 44,
      interface: "wlan0",
      neighbour: "n3",
      dry_run: true,
    });
    expect(moved).toMatchObject({ outcome: "possible", parted: [{ a_name: "n3", b_name: "n4" }] });
    expect(channels(mesh)).toBe("149 36,149 36 36,149");
    await change(mesh, "n2", { channel: 44, interface: "wlan0", neighbour: "n3" });
    await expectChannels(mesh, "149 44,149 44 36,149", 10);
  });

  test("changes the width", async () => {
    const mesh = await simulate(chain(2, SINGLE), 10);
    expect(await change(mesh, "n1", { channel: 36, width_mhz: 80 })).toMatchObject({
      outcome: "changed",
      method: "rejoin",
    });
    expect(view(mesh, "n2", "channels")).toMatchObject([{ channel: 36, width_mhz: 80 }]);
  });

  test("works in a mesh of both address families, and in one of IPv6 alone", async () => {
    for (const ipv4 of [true, false]) {
      const mesh = await simulate(chain(3, tunable([36], { ipv4, ipv6: true })), 10);
      expect(await change(mesh, "n3", { channel: 6 })).toMatchObject({ outcome: "changed" });
      await expectChannels(mesh, "6 6 6");
    }
  });

  test.each([
    [{ channel: 44, neighbour: "n2" }, /n3 would be cut off from n2/],
    [{ channel: 52 }, /channel 52 needs radar detection in US; choose from 36, 40, 44, 48, 149/],
    [{ channel: 13 }, /channel 13 is not allowed in US/],
    [{ channel: 37 }, /there is no channel 37/],
    [{ channel: 165, width_mhz: 40 }, /has no channel 169/],
    [{ channel: 36 }, /no radio would move/],
    [{ channel: 44, from: 40 }, /no radio that braid runs is on channel 40/],
    [{ channel: 44, neighbour: "n3" }, /n3 is no neighbour; choose from n2/],
    [{ channel: 44, interface: "eth0" }, /braid runs no radio eth0; choose from wlan0/],
  ])("is refused for %j", async (request, cause) => {
    const mesh = await simulate(chain(3, SINGLE), 10);
    expect(await change(mesh, "n1", request)).toMatchObject(refusal(cause));
    await expectChannels(mesh, "36 36 36");
  });

  test("is refused where one node's country forbids the channel", async () => {
    const node = ["n1", "n2"].map((name) => ({ name, braid: { radios: { country: "DE" } } }));
    const mesh = await simulate(chain(3, { ...SINGLE, node }), 10);
    expect(await change(mesh, "n1", { channel: 13 })).toMatchObject(
      refusal(/^n3: channel 13 is not allowed/),
    );
  });

  test("waits for the time between changes, unless forced", async () => {
    const mesh = await simulate(chain(2, SINGLE), 10);
    await change(mesh, "n1", { channel: 44 });
    await mesh.advance(5000);
    expect(await change(mesh, "n2", { channel: 48 })).toMatchObject(
      refusal(/too recent; wait 5\d s, or use --force/),
    );
    expect(await change(mesh, "n2", { channel: 48, force: true })).toMatchObject({
      outcome: "changed",
    });
    await mesh.advance(61_000);
    expect(await change(mesh, "n2", { channel: 40 })).toMatchObject({ outcome: "changed" });
  });

  test.each([44, 6])(
    "is rolled back from channel %i, where nothing gets through",
    async (channel) => {
      const mesh = await simulate(chain(3, SINGLE), 10);
      mesh.air.tuners.deadChannels.add(channel);
      expect(await change(mesh, "n1", { channel })).toMatchObject({
        outcome: "rolled back",
        cause: expect.stringMatching(/no good link to 198.18.0.2/),
      });
      await expectChannels(mesh, "36 36 36");
    },
  );

  test("is rolled back from a link that passes HELLOs and fails the probes", async () => {
    const mesh = await simulate(chain(2, DUAL), 10);
    const changing = startChange(mesh, "n1", { channel: 6, interface: "wlan0" });
    await mesh.advance(2000);
    await mesh.act({ action: "disturb", channel: 36, largest_frame: 400 });
    expect(await outcomeOf(mesh, changing)).toMatchObject({ outcome: "rolled back" });
    await expectChannels(mesh, "36,149 36,149");
  });

  test("does not give up a good link for a nearly dead one", async () => {
    const link = [{ between: ["n1", "n2"], channel: 149, loss: 0.75 }];
    const mesh = await simulate(chain(3, { ...DUAL, link }), 60);
    expect(
      await change(mesh, "n2", { channel: 44, interface: "wlan0", neighbour: "n3" }),
    ).toMatchObject(refusal(/down or poor|cut off/));
  });

  test("never leaves an olsrd neighbour behind", async () => {
    const open = { interface: [{ name: "wlan0", channel: 36, accept_unsigned: true }] };
    const mesh = await simulate(
      chain(3, {
        ...SINGLE,
        node: [
          { name: "n2", braid: open },
          { name: "n3", daemon: false },
        ],
      }),
    );
    new Stranger(mesh, "n3").keepGreeting(["198.18.0.2"]);
    await mesh.advance(20_000);
    expect(await change(mesh, "n1", { channel: 44, from: 36 })).toMatchObject(
      refusal(/198.18.0.3 does not run braid, and would lose its link to n2/),
    );
  });

  test("of two at once, one wins", async () => {
    const mesh = await simulate(chain(4, SINGLE), 10);
    const results = await outcomeOf(
      mesh,
      Promise.all([
        startChange(mesh, "n1", { channel: 44 }),
        startChange(mesh, "n4", { channel: 48 }),
      ]),
    );
    expect(results.map(({ outcome }) => outcome).sort()).toEqual(["changed", "refused"]);
    await expectChannels(mesh, results[0].outcome === "changed" ? "44 44 44 44" : "48 48 48 48");
  });

  test("of two that each leave a ring whole, and together would not, one wins", async () => {
    const node = [
      [36, 149],
      [36, 157],
      [157, 165],
      [165, 40],
      [40, 48],
      [48, 149],
    ].map((list, index) => ({ name: `n${index + 1}`, channels: list }));
    const mesh = await simulate(ring(6, { ...DUAL, node }), 10);
    const leave = (name, radio) => {
      const {
        router,
        node: { address },
      } = mesh.machine(name);
      const terms = { reason: "test", byHand: true, isForced: false, isDryRun: false };
      return router.radios.change(terms, () => [
        { node: address, radio, to: { channel: 1, widthMhz: 20 } },
      ]);
    };
    const results = await outcomeOf(
      mesh,
      Promise.all([leave("n1", "wlan0"), leave("n4", "wlan1")]),
    );
    expect(results.map(({ outcome }) => outcome).sort()).toEqual(["changed", "refused"]);
    await mesh.advance(10_000);
    expectWhole(mesh);
  });
});

describe("without a key", () => {
  test("the mesh moves no radio", async () => {
    const mesh = await simulate(chain(2, NO_KEY), 10);
    expect(await change(mesh, "n1", { channel: 44 })).toMatchObject(
      refusal(/^n2: it has no mesh key/),
    );
    await expectChannels(mesh, "36 36");
  });

  test("unless the operator allows it", async () => {
    const mesh = await simulate(
      chain(2, { ...NO_KEY, braid: { security: { allow_unsigned_channel_changes: true } } }),
      10,
    );
    expect(await change(mesh, "n1", { channel: 44 })).toMatchObject({ outcome: "changed" });
  });

  test("a node that is alone does not look for strangers", async () => {
    const mesh = await simulate(
      chain(2, { ...NO_KEY, node: [{ name: "n2", channels: [44] }] }),
      300,
    );
    expect(channels(mesh)).toBe("36 44");
  });
});

describe("a strategy", () => {
  async function withStrategy(document) {
    const contexts = [];
    const plugin = { contract: 1, start: (context) => contexts.push(context) };
    const node = [
      { name: "n3", braid: { plugins: { mover: { path: "mover" } } } },
      ...(document.node ?? []),
    ];
    const mesh = await simulate({ ...document, node }, 10, { mover: plugin });
    const move = (nodes, gain) =>
      outcomeOf(
        mesh,
        contexts[0].moveRadios(
          nodes.map((each) => ({ node: `198.18.0.${each}`, name: "wlan0", channel: 44 })),
          gain,
        ),
      );
    return { mesh, move, context: contexts[0] };
  }

  test("sees every radio, and moves them only for a gain that pays, which is more near a gateway", async () => {
    const { mesh, move, context } = await withStrategy(
      chain(5, { ...DUAL, node: [{ name: "n1", announce: ["0.0.0.0/0"] }] }),
    );
    expect(context.radios()).toHaveLength(10);
    // Of ten radios, two cost 10% × (4 + 2.5) / 10 at the gateway, and × (1.375 + 1.19) / 10 far from it.
    expect(await move([1, 2], 4)).toMatchObject(
      refusal(/a gain of 4% does not pay for a switch that costs 6.5%/),
    );
    expect(await move([4, 5], 2)).toMatchObject(refusal(/costs 2.6%/));
    expect(await move([4, 5], 4)).toEqual({ outcome: "changed", cause: undefined });
    expect(view(mesh, "n5", "channels")[0].reason).toBe("chosen by mover");
  });

  test("may move a single radio over to a neighbour's other one", async () => {
    const { mesh, context } = await withStrategy(
      chain(3, { ...DUAL, node: [{ name: "n1", channels: [36] }] }),
    );
    const moved = context.moveRadios([{ node: "198.18.0.1", name: "wlan0", channel: 149 }], 50);
    expect(await outcomeOf(mesh, moved)).toMatchObject({ outcome: "changed" });
    await expectChannels(mesh, "149 36,149 36,149");
  });
});

describe("a control channel", () => {
  test.each([
    ["shared", "active"],
    ["exclusive", "control"],
  ])("that is %s never moves, and its use is %s", async (control, use) => {
    const mesh = await simulate(chain(2, { ...DUAL, braid: { interface: both({ control }) } }), 10);
    expect(view(mesh, "n1", "links").map((link) => link.use)).toEqual([use, "active"]);
    expect(await change(mesh, "n1", { channel: 44, from: 36 })).toMatchObject(
      refusal(/control channel/),
    );
    expect(await change(mesh, "n1", { channel: 44, from: 149 })).toMatchObject({
      outcome: "changed",
    });
    await mesh.act({ action: "cut", channel: 149 });
    await expectChannels(mesh, "36,44 36,44", 15);
  });
});

describe("a node", () => {
  const stored = (mesh, node) => mesh.machine(node).files.get("/state/channels.json");

  async function reboot(mesh, ...nodes) {
    for (const node of nodes) await mesh.act({ action: "power_off", node });
    for (const node of nodes) await mesh.act({ action: "start", node });
  }

  async function moved(document) {
    const mesh = await simulate(document, 15);
    await change(mesh, "n1", { channel: 44, from: 36 });
    await mesh.advance(5000);
    return mesh;
  }

  test("comes back from a power cut on its last good channel", async () => {
    const mesh = await moved(chain(3, SINGLE));
    expect(JSON.parse(stored(mesh, "n2")).version).toBe(1);
    await reboot(mesh, "n1", "n2", "n3");
    await expectChannels(mesh, "44 44 44");
  });

  test("writes that file twice for a change, and not while all is calm", async () => {
    const mesh = await simulate(chain(2, SINGLE), 15);
    const { files } = mesh.machine("n2");
    const set = files.set.bind(files);
    let writes = 0;
    files.set = (path, text) => {
      writes += Number(path.endsWith("channels.json"));
      return set(path, text);
    };
    await change(mesh, "n1", { channel: 44 });
    await mesh.advance(600_000);
    expect(writes).toBe(2);
  });

  test("takes an edited channel over the stored one", async () => {
    const mesh = await moved(chain(2, SINGLE));
    for (const { config } of mesh.scenario.nodes) config.interface[0].channel = 157;
    await reboot(mesh, "n1", "n2");
    await expectChannels(mesh, "157 157");
  });

  test("whose file is damaged finds the mesh by looking", async () => {
    const mesh = await moved(chain(3, SINGLE));
    mesh.machine("n3").files.set("/state/channels.json", '{"version":1,"radios":[{');
    await reboot(mesh, "n3");
    await mesh.advance(40_000);
    expect(statusOf(mesh.machine("n3").router).problems).toEqual([
      "no neighbour is in range; looking on other channels",
    ]);
    await expectChannels(mesh, "44 44 44", 40);
    expect(view(mesh, "n3", "channels")[0].reason).toBe("found the mesh here");
  });

  test("whose neighbour's file is damaged too does not take the two of them for the mesh", async () => {
    const mesh = await moved(chain(5, SINGLE));
    for (const node of ["n4", "n5"]) mesh.machine(node).files.set("/state/channels.json", "");
    await reboot(mesh, "n4", "n5");
    await expectChannels(mesh, "44 44 44 44 44", 400);
  });

  test("whose disk has never taken the file, nor has its neighbour's, looks for the mesh too", async () => {
    const mesh = await moved(chain(5, SINGLE));
    for (const machine of ["n4", "n5"].map((node) => mesh.machine(node))) {
      machine.files.delete("/state/channels.json");
      machine.diskFault = "EROFS: read-only file system";
    }
    await reboot(mesh, "n4", "n5");
    // Both nodes search, and take from 240 to 440 s to meet the rest, depending on the seed.
    await expectChannels(mesh, "44 44 44 44 44", 540);
  });

  test("whose disk takes no file keeps its channel through a reload, and through an edit that is undone", async () => {
    const mesh = await simulate(chain(2, SINGLE), 1);
    const machine = mesh.machine("n2");
    machine.diskFault = "ENOSPC: no space left on device";
    const { host, radios } = machine.router;
    const [radio] = radios.managed;
    radios.assignment.keep(
      new Map([[radio.name, { tuning: { channel: 44, widthMhz: 20 }, reason: "moved" }]]),
    );
    radios.assignment.endForgetting();
    const edited = { ...radio, configured: { channel: 40, widthMhz: 20 } };
    const onTrial = new Assignment(host, [edited], () => {}, radios.assignment);
    expect(onTrial.wanted(edited).tuning.channel).toBe(40);
    const undone = new Assignment(host, [radio], () => {}, onTrial);
    expect(undone.wanted(radio).tuning.channel).toBe(44);
    expect(undone.hasForgotten).toBe(false);
  });

  test("that is alone returns to its configured channel", async () => {
    const mesh = await moved(chain(2, SINGLE));
    await mesh.act({ action: "power_off", node: "n2" });
    mesh.machine("n2").files.delete("/state/channels.json");
    mesh.scenario.nodes[1].config.channels = { alone_after_s: 86_400 };
    await mesh.act({ action: "start", node: "n2" });
    await expectChannels(mesh, "36 36", 50);
  });

  test("that was off with its neighbour while the mesh moved brings that one along", async () => {
    const mesh = await simulate(chain(5, SINGLE), 15);
    for (const node of ["n4", "n5"]) await mesh.act({ action: "power_off", node });
    await mesh.advance(15_000);
    expect(await change(mesh, "n1", { channel: 157, from: 36 })).toMatchObject({
      outcome: "changed",
    });
    for (const node of ["n4", "n5"]) await mesh.act({ action: "start", node });
    await expectChannels(mesh, "157 157 157 157 157", 400);
  });

  test.each([
    ["one radio", SINGLE, 0.2],
    ["two", DUAL, 0],
  ])(
    "with %s, well inside an island, keeps its links while that looks",
    async (_, radios, most) => {
      const mesh = await simulate(chain(6, radios), 20);
      await mesh.act({ action: "cut", between: ["n3", "n4"] });
      let apartS = 0;
      const tried = new Set();
      for (let second = 0; second < 180; second++) {
        await mesh.advance(1000);
        const [first, next, border] = channels(mesh)
          .split(" ")
          .map((each) => each.split(","));
        apartS += Number(!first.some((channel) => next.includes(channel)));
        for (const channel of border) tried.add(channel);
      }
      expect(tried.size).toBeGreaterThan(4);
      expect(apartS / 180).toBeLessThanOrEqual(most);
    },
  );

  test("in an island, with one radio unplugged, looks with the other", async () => {
    const mesh = await simulate(chain(4, DUAL), 20);
    const { tuners } = mesh.air;
    const [first, second] = mesh.scenario.nodes[1].radios;
    tuners.set(second, { ...tuners.states[second.id], isGone: true, tuning: undefined });
    await mesh.act({ action: "cut", between: ["n2", "n3"] });
    const tried = new Set();
    for (let second = 0; second < 150; second++) {
      await mesh.advance(1000);
      tried.add(tuners.states[first.id].tuning?.channel);
    }
    expect(tried.size).toBeGreaterThan(3);
  });

  test("that missed an outcome does not follow it once the mesh has moved back", async () => {
    const mesh = await simulate(chain(3, SINGLE), 15);
    const changing = startChange(mesh, "n1", { channel: 44 });
    while (!JSON.parse(stored(mesh, "n3")).doubt) await mesh.advance(1);
    await mesh.act({ action: "power_off", node: "n3" });
    expect(await outcomeOf(mesh, changing)).toMatchObject({ outcome: "changed" });
    await mesh.advance(70_000);
    expect(await change(mesh, "n1", { channel: 36 })).toMatchObject({ outcome: "changed" });
    await mesh.act({ action: "start", node: "n3" });
    for (let look = 0; look < 10; look++) await expectChannels(mesh, "36 36 36");
  });

  test("keeps the address that it gave a bare radio when others turn up on it", async () => {
    const mesh = await simulate(chain(1, { ...SINGLE, node: [{ name: "n1", daemon: false }] }));
    const { kernel } = mesh.machine("n1");
    const radio = kernel.devices.find(({ name }) => name === "wlan0");
    radio.addresses = [];
    await mesh.act({ action: "start", node: "n1" });
    const [{ address }] = radio.addresses;
    for (const other of ["2001:db8::7", "169.254.1.2"])
      radio.addresses.push({ address: other, length: 16, stable: true });
    kernel.notify("devices");
    await mesh.advance(5000);
    expect(address).toMatch(/^10\./);
    expect(radio.addresses.map((own) => own.address)).toContain(address);
  });

  test("with another key never settles beside the mesh", async () => {
    const mesh = await simulate(
      chain(3, { ...SINGLE, node: [{ name: "n3", channels: [44], daemon: false }] }),
      10,
    );
    mesh.machine("n3").files.set("mesh.key", "ab".repeat(32));
    await mesh.act({ action: "start", node: "n3" });
    await mesh.advance(200_000);
    expect(stored(mesh, "n3")).toBeUndefined();
  });

  test("undoes a switch that it did not ask for, and follows a radio that is unplugged", async () => {
    const mesh = await simulate(chain(2, DUAL), 10);
    const { tuners } = mesh.air;
    const [first, second] = mesh.scenario.nodes[0].radios;
    tuners.set(first, { ...tuners.states[first.id], tuning: { channel: 48, widthMhz: 20 } });
    const plugged = tuners.states[second.id];
    tuners.set(second, { ...plugged, isGone: true, tuning: undefined });
    await expectChannels(mesh, "36,- 36,149", 10);
    expect(mesh.machine("n1").logs).toContainEqual(
      expect.objectContaining({ level: "warn", found_on: 48 }),
    );
    expect(statusOf(mesh.machine("n1").router).problems).toEqual([
      expect.stringMatching(/cannot find wlan1/),
    ]);
    tuners.set(second, { ...plugged, tuning: undefined });
    await expectChannels(mesh, "36,149 36,149");
  });

  test("transmits on no forbidden channel, and reports what a driver refuses", async () => {
    const braid = { interface: both({ rates_mbit: [6] }, { channel: 52 }) };
    const mesh = await simulate(chain(2, { ...DUAL, braid }), 10);
    await expectChannels(mesh, "36,- 36,-");
    expect(statusOf(mesh.machine("n1").router).problems.sort()).toEqual([
      expect.stringMatching(
        /cannot put wlan1 on channel 52: channel 52 needs radar detection in US; choose from 36/,
      ),
      expect.stringMatching(/cannot set the rates of wlan0/),
    ]);
  });

  test("surveys one channel after another, and rates links by the driver where it cannot probe", async () => {
    const braid = { radios: { country: "US", scan_interval_s: 1 }, probing: { icmp: false } };
    const node = [{ name: "n2", braid: { forwarding: { packet_path: false } } }];
    const mesh = await simulate(chain(2, { ...tunable([36], { rate_mbit: 12 }), braid, node }), 20);
    expect(view(mesh, "n1", "links")).toMatchObject([
      { signal_dbm: -86, bitrate_mbit: 12, rate_mbit: expect.closeTo(10.3, 0) },
    ]);
    for (const channel of [36, 44]) await mesh.act({ action: "jam", channel, share: 0.5 });
    await mesh.advance(20_000);
    expect(view(mesh, "n1", "links")[0].rate_mbit).toBeCloseTo(5.1, 0);
    const survey = view(mesh, "n1", "survey");
    expect(survey.map(({ channel }) => channel)).toEqual([36, 40, 44, 48, 149, 153, 157, 161, 165]);
    expect(survey.slice(0, 3)).toMatchObject([
      { in_use: true, networks: [{ name: "braid" }] },
      { busy: 0 },
      { busy: 0.5, networks: [] },
    ]);
  });
});
