import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { localTime, momentOf } from "../../daemon/cli/times.ts";
import { setChannel } from "../../daemon/control/radio-views.ts";
import { statusOf } from "../../daemon/control/status.ts";
import { UserError } from "../../daemon/text/user-error.ts";
import { clash, merged } from "../../plugins/reservations/booking.ts";
import { hasKeygen, newOperator, remoteOn } from "../support/operator.js";
import { outcomeOf } from "../support/radios.js";
import { chain, simulate } from "../support/sim.js";

const NOTHING = { nodes: [], channels: [], interfaces: [] };
const YEARS_MS = 40 * 365 * 86_400_000;

async function booking({ braid, ...more } = {}, seconds = 10) {
  const alice = newOperator("alice");
  const mesh = await simulate(
    chain(4, {
      defaults: { signed: true, tunable: true, channels: [36, 149] },
      braid: {
        security: { operators: [alice.line] },
        plugins: { reservations: {} },
        channels: { hold_s: 0 },
        ...braid,
      },
      ...more,
    }),
    seconds,
  );
  let count = 0;
  async function book(node, group, what, [fromS, untilS] = [0, 3600]) {
    const remote = remoteOn(mesh, node, alice);
    const { clerk } = (await remote.ask(node, "bookings")).result;
    const name = `n${clerk.split(".")[3]}`;
    const nowS = Math.floor((await remote.ask(name, "bookings")).result.now_s);
    return remote.order(name, "book", {
      id: `0000000${++count}`,
      group,
      from_s: nowS + fromS,
      until_s: nowS + untilS,
      ...NOTHING,
      ...what,
    });
  }
  const states = (node) =>
    mesh
      .machine(node)
      .router.plugins.view("reservations")
      .map(({ group, state }) => `${group} ${state}`)
      .join();
  const move = async (request) =>
    (
      await outcomeOf(
        mesh,
        setChannel(mesh.machine("n4").router, { from: 36, dry_run: true, ...request }),
      )
    ).cause;
  const channels = () => mesh.air.tuners.states.map(({ tuning }) => tuning?.channel);
  const cancel = (node, id) => remoteOn(mesh, node, alice).order(node, "cancel", { id });
  return { mesh, book, cancel, states, move, channels };
}

describe.skipIf(!hasKeygen)("a booking", () => {
  test("holds from its first moment to its last, and the next slot may begin there", async () => {
    const { mesh, book, states, move } = await booking();
    const { result } = await book("n4", "red", { channels: [44] }, [20, 50]);
    const next = (from_s) => ({ channels: [44], from_s, until_s: result.until_s + 20 });
    expect((await book("n2", "blue", next(result.until_s - 1))).cause).toMatch(
      /channel 44 is booked then for the group red/,
    );
    expect((await book("n2", "blue", next(result.until_s))).state).toBe("done");
    expect(await move({ channel: 44 })).toBeNull();
    await mesh.advance(20_000);
    expect(await move({ channel: 48, width_mhz: 40 })).toMatch(
      /channel 48 is booked for the group red/,
    );
    expect(await move({ channel: 44, group: "red" })).toBeNull();
    await mesh.advance(30_000);
    expect([states("n3"), await move({ channel: 44, group: "red" })]).toEqual([
      "blue holds",
      expect.stringMatching(/group blue/),
    ]);
    await mesh.advance(25_000);
    expect([states("n3"), await move({ channel: 44 })]).toEqual(["", null]);
  });

  test("made on each side of a partition: the earlier stands when they meet", async () => {
    const { mesh, book, states } = await booking({ defaults: { signed: true } });
    await mesh.act({ action: "cut", between: ["n2", "n3"], one_way: false });
    await mesh.advance(30_000);
    expect((await book("n4", "red", { nodes: ["198.18.0.1"] })).cause).toMatch(
      /198.18.0.1 is out of reach/,
    );
    await book("n4", "red", { channels: [1] });
    await mesh.advance(2000);
    await book("n1", "blue", { channels: [3] });
    await mesh.advance(3000);
    expect([states("n2"), states("n4")]).toEqual(["blue holds", "red holds"]);
    await mesh.act({ action: "restore", between: ["n2", "n3"], one_way: false });
    await mesh.advance(30_000);
    for (const node of ["n1", "n2", "n3", "n4"]) expect(states(node)).toBe("red holds,blue lost");
    expect(
      mesh.machine("n1").logs.filter(({ message }) => message === "a booking is lost"),
    ).toHaveLength(1);
  });

  test("on a router without the time: it borrows that, and alone takes every booking to hold", async () => {
    const { mesh, book, states } = await booking();
    const n1 = mesh.machine("n1");
    n1.clockErrorMs = -YEARS_MS;
    await mesh.advance(10_000);
    expect((await book("n1", "red", { nodes: ["198.18.0.1"] }, [3000, 4000])).state).toBe("done");
    await mesh.advance(10_000);
    expect(states("n1")).toBe("red booked");

    await mesh.act({ action: "power_off", node: "n1" });
    await mesh.act({ action: "start", node: "n1" });
    expect([states("n1"), n1.router.radios.bookings]).toEqual([
      "red may hold",
      { channels: [], radios: [{ group: "red" }], isCertain: false },
    ]);
    await mesh.advance(40_000);
    expect([states("n1"), n1.router.radios.bookings.radios]).toEqual(["red booked", []]);
  });

  test("made on a clock that was a year ahead can be cancelled, and then does no harm", async () => {
    const { mesh, book, states, cancel } = await booking({ defaults: { signed: true } });
    const n1 = mesh.machine("n1");
    n1.clockErrorMs = YEARS_MS / 40;
    const { result } = await book("n1", "red", { channels: [44] });
    n1.clockErrorMs = 0;
    await mesh.advance(10_000);
    expect((await cancel("n3", result.id)).state).toBe("done");
    await mesh.advance(10_000);
    expect((await book("n3", "blue", { channels: [44] })).state).toBe("done");
    await mesh.advance(10_000);
    expect(states("n4")).toBe("blue holds,red cancelled");
  });

  test("that a node has forgotten, as its clock leapt ahead, is learnt again", async () => {
    const { mesh, book, states } = await booking({ defaults: { signed: true } });
    await book("n1", "red", { channels: [44] });
    const n4 = mesh.machine("n4");
    n4.clockErrorMs = YEARS_MS / 40;
    await mesh.advance(20_000);
    expect(states("n4")).toBe("");
    expect(statusOf(n4.router).problems.join()).toMatch(/s apart; set both by NTP/);
    n4.clockErrorMs = 0;
    await mesh.advance(310_000);
    expect([states("n4"), statusOf(n4.router).problems]).toEqual(["red holds", []]);
  });

  test.each(["auto", "priority", "cluster", "common"])(
    "is kept clear of by %s",
    async (strategy) => {
      const plugins = {
        reservations: {},
        ...(strategy === "common" && { common: { channels: "44 157" } }),
      };
      const { mesh, book, channels } = await booking(
        { strategy, braid: { plugins }, node: [{ name: "n1", announce: ["0.0.0.0/0"] }] },
        3,
      );
      const [booked, first] = [[40, 44, 48, 149, 153], channels()];
      await book("n1", "red", { channels: booked, interfaces: [["198.18.0.4", "wlan0"]] });
      const [seen, ofBookedRadio] = [new Set(), new Set()];
      for (let second = 0; second < 70; second++) {
        await mesh.advance(1000);
        for (const [radio, channel] of channels().entries())
          if (channel !== first[radio]) seen.add(channel);
        ofBookedRadio.add(channels()[6]);
      }
      expect([booked.filter((channel) => seen.has(channel)), [...ofBookedRadio]]).toEqual([
        [],
        [36],
      ]);
      expect([...seen].filter((channel) => channel > 153)).not.toEqual([]);
    },
  );

  test("of a channel in use has a strategy leave it", async () => {
    const { mesh, book, channels } = await booking(
      { strategy: "priority", node: [{ name: "n1", announce: ["0.0.0.0/0"] }] },
      60,
    );
    const [used] = channels();
    await book("n1", "red", { channels: [used] });
    await mesh.advance(90_000);
    expect(channels()).not.toContain(used);
  });
});

test("whatever bookings meet, none that stand clash, and two nodes that tell each other agree", () => {
  const few = (...items) => fc.subarray(items, { maxLength: 2 });
  const one = fc.record({
    from_s: fc.nat(4),
    until_s: fc.integer({ min: 3, max: 9 }),
    made_s: fc.nat(3),
    fate: fc.constantFrom("booked", "booked", "cancelled"),
    nodes: few("a", "b", "c"),
    channels: few(1, 3, 6, 36),
    interfaces: few(["a", "x"], ["a", "y"], ["c", "x"]),
  });
  fc.assert(
    fc.property(fc.array(one, { maxLength: 8 }), fc.nat(8), (list, split) => {
      const all = list.map((each, place) => ({ ...each, id: `${place}` }));
      const [ours, theirs] = [merged([], all.slice(0, split)), merged([], all.slice(split))];
      const both = merged(ours, theirs);
      expect([merged(theirs, ours), merged(ours, both)]).toEqual([both, both]);
      const standing = both.filter(({ fate }) => fate === "booked");
      expect(standing.filter((a) => standing.some((b) => a !== b && clash(a, b)))).toEqual([]);
      for (const a of all) for (const b of all) expect(!clash(a, b)).toBe(!clash(b, a));
    }),
  );
});

test("a time is read as it is printed, with an offset too, and anything else is refused", () => {
  const noon = Date.UTC(2027, 2, 1, 12) / 1000;
  for (const text of ["2027-03-01T12:00Z", "2027-03-01 13:00+01:00", " 2027-03-01t6:30-0530"])
    expect(momentOf("--from", text, 0)).toBe(noon);
  expect(
    [localTime(noon), localTime(noon + 7).slice(11), "now"].map((text) =>
      momentOf("--from", text, noon),
    ),
  ).toEqual([noon, noon + 7, noon]);
  for (const text of ["", "2027-02-30", "25:00", "1/3/2027", "tomorrow"])
    expect(() => momentOf("--from", text, noon)).toThrow(/--from: .* is no time/);
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(..."0129-:T Z+") }), (text) => {
      try {
        return Number.isInteger(momentOf("--from", text, noon));
      } catch (error) {
        return error instanceof UserError;
      }
    }),
  );
});
