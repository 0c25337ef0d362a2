import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { statusOf } from "../../daemon/control/status.ts";
import { advisedPlan } from "../../daemon/model/association/advice.ts";
import { clients as messages } from "../../plugins/clients/generated/clients.js";
import { partsOf, reportOf } from "../../plugins/clients/gossip.ts";
import { channelOf, readBss, readListed, readProbes } from "../../plugins/clients/hostapd.ts";
import { pictureOf } from "../../plugins/clients/picture.ts";
import { bssidOf, equip } from "../support/hostapd.js";
import { chain, overhear, simulate } from "../support/sim.js";

/** The signals that give these rates. */
const AT = { 54: -60, 24: -77, 12: -85, 9: -87, 6: -88 };
const client = (number, on, signals, more) => ({
  mac: `02:aa:00:00:00:${String(number).padStart(2, "0")}`,
  on,
  signals,
  ...more,
});
const twins = (count, more) =>
  Array.from({ length: count }, (_, place) =>
    client(place + 1, "n1", { n1: AT[54], n3: AT[54] }, more),
  );

/** The ends of a chain of three have access points. */
async function town(clients, settings = {}, nodes = {}) {
  const node = ["n1", "n3"].map((name) => ({
    name,
    braid: {
      plugins: {
        clients: {
          interfaces: ["ap0"],
          hold_s: 10,
          min_signal_dbm: -90,
          ...settings,
          ...nodes[name],
        },
      },
    },
  }));
  const mesh = await simulate(chain(3, { node }));
  const air = equip(mesh, ["n1", "n3"], clients);
  const rows = (name) => mesh.machine(name).router.plugins.view("clients");
  const placesAfter = async (seconds) => {
    await mesh.advance(1000 * seconds);
    return clients.map(({ on }) => on).join();
  };
  return { mesh, rows, placesAfter, ...air };
}

test.each([
  ["fulfilment", "n1,n3", "n3,n1"],
  ["bandwidth", "n3,n1", "n1,n3"],
  ["signal", "n1,n1", "n3,n3"],
])(
  "under %s, two routers settle the thesis's first example between them, once",
  async (policy, from, to) => {
    const [first, second] = from.split(",");
    const pair = [
      client(1, first, { n1: AT[12], n3: AT[54] }),
      client(2, second, { n1: AT[6], n3: AT[9] }),
    ];
    const { placesAfter, moves, rows } = await town(pair, { policy, hold_s: 30 });
    expect(await placesAfter(150)).toBe(to);
    expect(moves()).toHaveLength(2);
    expect([...rows("n1"), ...rows("n3")].map(({ state }) => state)).toEqual([
      "well placed",
      "well placed",
    ]);
  },
);

test("a crowd that needs the worker and several messages is halved to within the least gain", async () => {
  const { placesAfter, moves } = await town(twins(30));
  expect((await placesAfter(120)).match(/n3/g).length).toBeGreaterThanOrEqual(12);
  expect(moves().length).toBeLessThanOrEqual(15);
});

test("a thin backhaul keeps clients away, whether it is configured or the model's", async () => {
  const configured = await town(twins(2), {}, { n3: { backhaul_mbit: 2 } });
  expect(await configured.placesAfter(90)).toBe("n1,n1");
  const unlimited = await town(twins(4));
  expect((await unlimited.placesAfter(90)).match(/n3/g)).toHaveLength(2);

  const plugins = { clients: { interfaces: ["ap0"], hold_s: 10 } };
  const node = [
    { name: "n1", announce: ["0.0.0.0/0"], braid: { plugins } },
    { name: "n3", braid: { plugins } },
  ];
  const mesh = await simulate(chain(3, { node, defaults: { rate_mbit: 6 } }));
  const { moves } = equip(mesh, ["n1", "n3"], twins(4));
  await mesh.advance(90_000);
  expect(moves()).toEqual([]);
});

test("clients that refuse, come back or lack 802.11v stay, and are not pestered", async () => {
  const clients = twins(4).map((each, place) => ({
    ...each,
    ...[{ refuses: true }, {}, { lacks: true }, { lacks: true }][place],
  }));
  const { placesAfter, moves, rows, told, connect } = await town(clients);
  expect(await placesAfter(90)).toBe("n1,n3,n1,n1");
  connect(clients[1], "n1");
  expect(await placesAfter(400)).toBe("n1,n1,n1,n1");
  expect(moves()).toHaveLength(2);
  expect(
    rows("n1")
      .map(({ state }) => state)
      .sort(),
  ).toEqual(["has come back", "has not moved", "lacks 802.11v", "lacks 802.11v"]);
  expect(told.map(({ mac }) => mac)).not.toContain(clients[2].mac);
});

test.each([
  ["FAIL", "hostapd could not ask it"],
  ["UNKNOWN COMMAND", "hostapd lacks 802.11v"],
])("on one link of an access point, hostapd's %s is told as that", async (reply, state) => {
  const clients = twins(2, { reply });
  const { placesAfter, rows, probe } = await town(clients, { interfaces: ["ap0_link1"] });
  for (const each of clients) probe(each);
  expect(await placesAfter(90)).toBe("n1,n1");
  expect(rows("n1").map((row) => row.state)).toContain(state);
});

test("no client is sent to a router that only advises", async () => {
  const { placesAfter } = await town(twins(2), {}, { n3: { steer: false } });
  expect(await placesAfter(90)).toBe("n1,n1");
});

test("advice alone sends nothing to any client, and a faint access point is no option", async () => {
  const clients = [...twins(2), client(3, "n1", { n1: AT[54], n3: -91 })];
  const { mesh, probe, told, rows } = await town(clients, { steer: false });
  await mesh.advance(20_000);
  for (const each of clients) probe(each);
  await mesh.advance(60_000);
  expect(told).toEqual([]);
  expect(rows("n1").filter(({ to }) => to)).toMatchObject([
    { state: "should move", to: "n3", to_bssid: bssidOf("n3"), share_mbit: 9, advised_mbit: 27 },
  ]);
  expect(rows("n1").find((row) => row.client === clients[2].mac).options).toBe(1);
  await mesh.advance(330_000);
  expect(rows("n1").map(({ options }) => options)).toEqual([1, 1, 1]);
});

test("no client's address reaches the mesh, a log or a file, and none outlasts its visit", async () => {
  const clients = twins(2);
  const { mesh, placesAfter, rows } = await town(clients);
  const heard = overhear(mesh);
  await placesAfter(90);
  const kept = JSON.stringify(mesh.machines.map(({ logs, files }) => [logs, [...files]]));
  expect(kept).toContain("asking a client to move");
  expect(kept).not.toContain("02:aa");
  expect(
    heard.some(({ packet }) => Buffer.from(packet).includes(Buffer.from("02aa000000", "hex"))),
  ).toBe(false);
  clients.length = 0;
  await mesh.advance(6000);
  expect([rows("n1"), rows("n3")]).toEqual([[], []]);
});

test("without hostapd it says so, and goes on once that is there", async () => {
  const mesh = await simulate(
    chain(2, { braid: { plugins: { clients: { interfaces: ["ap0"] } } } }),
    8,
  );
  const problems = () => statusOf(mesh.machine("n1").router).problems;
  expect(problems()).toEqual([
    expect.stringContaining("cannot ask hostapd on /var/run/hostapd/ap0"),
  ]);
  equip(mesh, ["n1"], []);
  await mesh.advance(6000);
  expect(problems()).toEqual([]);
});

describe("what it reads", () => {
  test("from hostapd is an address or nothing, whatever a network is called", () => {
    const pieces = fc.constantFrom(
      "02:aa:00:00:00:01",
      "\n",
      "=",
      "state=ENABLED",
      "freq=2412",
      "bss[0]=ap0",
      "bssid[0]=",
      "ssid[0]=",
      " 5 -",
      "7",
    );
    fc.assert(
      fc.property(fc.array(fc.oneof(pieces, fc.string())), (parts) => {
        const text = parts.join("");
        for (const mac of [
          readBss(text, "ap0")?.bssid,
          readListed(text)?.mac,
          readProbes(text)[0]?.mac,
        ])
          expect(mac ?? "00:00:00:00:00:00").toMatch(/^[0-9a-f:]{17}$/);
      }),
    );
    expect([2412, 5180, 5260, 5500, 5745, 5955].map(channelOf)).toEqual([
      [81, 1],
      [115, 36],
      [118, 52],
      [121, 100],
      [125, 149],
      [131, 1],
    ]);
  });

  test("from other routers fits its messages, and any of it can be solved", () => {
    const entry = fc.record({
      tag: fc.constantFrom("00000000000a", "00000000000b", "ffffffffffff"),
      point: fc.nat(9),
      signalDbm: fc.integer({ min: -(2 ** 32 - 1), max: 0 }),
      mbit: fc.constantFrom(0, 0.001, 27, 4e6),
      connectedAtMs: fc.constant(0),
      mustStay: fc.boolean(),
    });
    const points = Array.from({ length: 8 }, (_, place) => ({
      bssid: bssidOf(`n${place}`),
      network: 2 ** 32 - 1,
      frequencyMhz: 5180 + 20 * (place % 2),
    }));
    const report = fc.record({
      points: fc.constant(points),
      backhaulMbit: fc.constantFrom(Infinity, 0.001),
      entries: fc.array(entry, { maxLength: 60, size: "max" }),
    });
    fc.assert(
      fc.property(report, report, (...given) => {
        const reports = given.map((each, place) => {
          const parts = partsOf(each, 0x3fff, 1e9).map((part) =>
            messages.Report.encode(part).finish(),
          );
          expect(Math.max(...parts.map(({ length }) => length))).toBeLessThanOrEqual(1024);
          return [
            `${place}`,
            reportOf(
              parts.map((bytes) => messages.Report.decode(bytes)),
              1e9,
            ),
          ];
        });
        const { problem, now } = pictureOf(new Map(reports), -90, true);
        const plan = advisedPlan({ problem, now, policy: "fulfilment", leastGain: 0.2 });
        expect(plan.every((cell, each) => problem.rates[each][cell] > 0)).toBe(true);
      }),
    );
  });
});
