import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { renderView } from "../../../daemon/cli/view-tables.ts";
import { renderWhy } from "../../../daemon/cli/why.ts";
import { checkConfig } from "../../../daemon/config/check.ts";
import { statusOf } from "../../../daemon/control/status.ts";
import { explain } from "../../../daemon/control/why.ts";
import { disjointPair } from "../../../daemon/model/paths/disjoint.ts";
import { electedBy, METRICS } from "../../../daemon/model/paths/election.ts";
import { Damping } from "../../../daemon/paths/damping.ts";
import { decodePathMessage, encodePathMessage } from "../../../daemon/paths/messages.ts";
import { decodeFigures, encodeFigures } from "../../../daemon/routing/link-figures.ts";
import { allPaths, graphWith, hop } from "../../support/hops.js";
import { expectWhole, simulate, view } from "../../support/sim.js";
import { stream, trace, wired } from "../../support/traces.js";

/** Two ways from a to d that ETT finds alike; that through b keeps to one channel. */
const DIAMOND = ["a-b@36", "b-d@36", "a-c@44", "c-d@149"];

/** 198.18.0.1 to .6: a short way from a to f, a long one, and a rung between them. */
const LADDER = ["a-b", "b-f", "a-c", "c-d", "d-e", "e-f", "b-d"];
const LONG_WAY = { path: [{ to: "198.18.0.6", via: ["198.18.0.3", "198.18.0.4", "198.18.0.5"] }] };

const by = (metric) => ({ braid: { routing: { metric } } });
const act = (mesh, action, more) => mesh.act({ action, one_way: false, ...more });
const whyOf = async (mesh, node, destination) =>
  (await explain(mesh.machine(node).router, { destination })).body;

describe("a metric of whole paths", () => {
  test.each(["wcett", "mic", "aetd", "ibam"])(
    "%s pins the path that changes channels",
    async (metric) => {
      const mesh = await simulate(wired(DIAMOND, by(metric)), 12);
      expect(view(mesh, "a", "routes").find(({ name }) => name === "d").next_hop_name).toBe("b");
      expect([await trace(mesh, "a", "d"), await trace(mesh, "d", "a")]).toEqual([
        "a c d",
        "d c a",
      ]);
      expect(statusOf(mesh.machine("a").router)).toMatchObject({
        metric,
        route_metric: "ett",
        problems: [],
      });
    },
  );

  test("shows its paths, and explains them with their runners-up", async () => {
    const mesh = await simulate(wired(DIAMOND, by("aetd")), 12);
    expect(renderView("paths", view(mesh, "a", "paths"), 100)).toMatch(
      /^198.18.0.4 +d: up, via c \(metric\); cost 1.30, 100% of flows/,
    );
    expect(renderWhy(await whyOf(mesh, "a", "d"), 100)).toMatch(
      /pinned as the route is worse: via c.*\n +by aetd: 1.30 over 2 hops\n +\+1.00 to c.*\n +\+0.30 to d.*\nnext best +2.00 via b\nbundle +1 link to c/,
    );
    expect(view(mesh, "c", "labels")).toContainEqual(
      expect.objectContaining({ pinned: true, static: false, action: "pop", name: "d" }),
    );
  });

  test("knows the channels of IPv6's hops too", async () => {
    const mesh = await simulate(wired(DIAMOND, { ...by("aetd"), defaults: { ipv6: true } }), 12);
    expect(view(mesh, "a", "paths").map(({ via }) => via.join())).toEqual([
      "198.18.0.3",
      "2001:db8::3",
    ]);
  });

  test("leads through no node that has labels turned off", async () => {
    const mesh = await simulate(
      wired(DIAMOND, by("aetd"), { c: { braid: { labels: { enabled: false } } } }),
      12,
    );
    expect([await trace(mesh, "a", "d"), view(mesh, "a", "paths")]).toEqual(["a b d", []]);
    expect(statusOf(mesh.machine("c").router).metric).toBe("ett");
  });

  test("that throws is stopped, and the routes carry on", async () => {
    let isBroken = false;
    const extended = ({ cost }, { to }) => ({
      cost: isBroken ? -1 : cost + (to === "198.18.0.2" ? 9 : 1),
    });
    const own = {
      contract: 1,
      start: (context) =>
        context.provideMetric({
          over: () => ({ empty: { cost: 0 }, extended, outdoes: () => false }),
        }),
    };
    const braid = { routing: { metric: "mine" }, plugins: { mine: { path: "own" } } };
    const mesh = await simulate(wired([...DIAMOND, "d-e@36"], {}, { a: { braid } }), 12, { own });
    expect(await trace(mesh, "a", "d")).toBe("a c d");
    isBroken = true;
    await act(mesh, "stop", { node: "e" });
    await mesh.advance(3000);
    expect(await trace(mesh, "a", "d")).toBe("a b d");
    expect(statusOf(mesh.machine("a").router).plugins).toContainEqual({
      name: "mine",
      state: "failed",
      reason: expect.stringMatching(/no lower one/),
    });
  });

  test("under load, IBAM leaves a busy way once, and does not flap over its own traffic", async () => {
    const links = ["a-b@36", "b-d@36", "a-c@44", "c-d@44"];
    const mesh = await simulate(wired(links, by("ibam")), 12);
    const flow = stream(mesh, "a", "d", 10);
    await mesh.advance(120_000);
    expect(flow.changes).toEqual(["a b d"]);
    stream(mesh, "a", "b", 10);
    await mesh.advance(240_000);
    expect(flow.changes).toEqual(["a b d", "a c d"]);
  });

  test("each change of a damped path doubles the wait for the next, unless it has broken", () => {
    const damping = new Damping();
    const changes = [];
    let current = damping.choose("d", ["b"], () => 1, 0);
    for (let second = 1; second < 300; second++) {
      const other = current[0] === "b" ? ["c"] : ["b"];
      const chosen = damping.choose(
        "d",
        other,
        (nodes) => (nodes === other ? 1 : 2),
        1000 * second,
      );
      if (chosen !== current) changes.push(second);
      current = chosen;
    }
    expect(changes).toEqual([1, 16, 46, 106, 226]);
    expect(damping.choose("d", ["e"], ([node]) => (node === "e" ? 9 : Infinity), 300_000)).toEqual([
      "e",
    ]);
  });
});

describe("nodes with different metrics", () => {
  test("hold no vote beside a node that casts none", () => {
    expect([electedBy([3, 1, 3]), electedBy([3, 1]), electedBy([3, 3, 0])]).toEqual([
      "hops",
      "ett",
      undefined,
    ]);
  });

  test("route by the majority's, and each sends its own traffic by its own", async () => {
    // By their own metrics, a and b would each hand the other its packets for d.
    const links = ["a-b", ["a-d", { rate_mbit: 6 }], "b-c", "c-e", "e-d"];
    const mesh = await simulate(wired(links, {}, { b: by("hops") }), 15);
    expectWhole(mesh);
    expect(statusOf(mesh.machine("b").router)).toMatchObject({
      metric: "hops",
      route_metric: "ett",
    });
    expect([await trace(mesh, "a", "d"), await trace(mesh, "b", "d")]).toEqual([
      "a b c e d",
      "b a d",
    ]);
  });

  test.each([1, 2, 3])(
    "make no lasting loop in a mesh that loses links (seed %i)",
    async (seed) => {
      const document = {
        seed,
        generate: { shape: "random", nodes: 16 },
        defaults: { tunable: true, channels: [36] },
      };
      const { scenario } = await simulate(document);
      const pairs = scenario.links
        .filter(({ from, to }) => from < to)
        .map(({ from, to }) => [`n${from + 1}`, `n${to + 1}`]);
      const mesh = await simulate(
        {
          ...document,
          link: pairs.map((between, place) => ({
            between,
            rate_mbit: [6, 54, 18, 54, 12][(place + seed) % 5],
          })),
          node: scenario.nodes.map(({ name }, place) => ({
            name,
            ...by(METRICS[(place * seed) % METRICS.length]),
          })),
        },
        15,
      );
      for (const between of [pairs[seed], pairs[3 * seed + 5]]) {
        await act(mesh, "cut", { between });
        await mesh.advance(25_000);
        await act(mesh, "restore", { between });
      }
      await mesh.advance(15_000);
      expectWhole(mesh);
      expect(
        scenario.nodes.flatMap(({ name }) => view(mesh, name, "paths")).length,
      ).toBeGreaterThan(5);
      const trails = [];
      for (const from of scenario.nodes)
        for (const to of scenario.nodes)
          mesh.send(from.name, to.name, (nodes) => trails.push(nodes));
      await mesh.advance(100);
      expect(trails.filter((nodes) => new Set(nodes).size === nodes.length)).toHaveLength(16 * 16);
    },
  );
});

describe("a configured path", () => {
  const start = (more) => simulate(wired(LADDER, more, { a: { braid: LONG_WAY } }), 10);

  test("is set up end to end, and back", async () => {
    const mesh = await start();
    expect([await trace(mesh, "a", "f"), await trace(mesh, "f", "a")]).toEqual([
      "a c d e f",
      "f e d c a",
    ]);
    expect(await trace(mesh, "c", "f")).toBe("c a b f");
    expect(view(mesh, "f", "paths")).toMatchObject([{ name: "a", reason: "asked", state: "up" }]);
  });

  test("is mended around a failed link, with the routes in between, and comes back", async () => {
    const mesh = await start();
    const flow = stream(mesh, "a", "f", 0.1);
    await mesh.advance(2000);
    await act(mesh, "cut", { between: ["d", "e"] });
    await mesh.advance(3000);
    expect(await trace(mesh, "a", "f")).toBe("a c d b f");
    expect(view(mesh, "a", "paths")).toMatchObject([{ state: "up", via_names: ["c", "d", "b"] }]);
    expect(flow.sent - flow.arrived).toBeLessThan(8);
    await act(mesh, "restore", { between: ["d", "e"] });
    await mesh.advance(10_000);
    expect(flow.changes.at(-1)).toBe("a c d e f");
  });

  test("is asked for again when its far end has restarted", async () => {
    const mesh = await start();
    const flow = stream(mesh, "f", "a");
    await act(mesh, "crash", { node: "f" });
    await act(mesh, "start", { node: "f" });
    await mesh.advance(20_000);
    expect(await trace(mesh, "f", "a")).toBe("f e d c a");
    expect(flow.sent - flow.arrived).toBeLessThanOrEqual(1);
  });

  test("comes up over links that lose a third of all messages", async () => {
    const mesh = await simulate(
      wired(LADDER, { defaults: { loss: 0.3 } }, { a: { braid: LONG_WAY } }),
    );
    mesh.air.unicastAttempts = 2;
    await mesh.advance(60_000);
    expect(view(mesh, "a", "paths")).toMatchObject([{ state: "up", via_names: ["c", "d", "e"] }]);
  });

  test("outlasts a relay's crash and restart, and its labels go when nobody wants them", async () => {
    const mesh = await start();
    const flow = stream(mesh, "a", "f");
    await act(mesh, "crash", { node: "d" });
    await act(mesh, "start", { node: "d" });
    await mesh.advance(300_000);
    expect([flow.changes, flow.sent - flow.arrived <= 1]).toEqual([["a c d e f"], true]);
    await act(mesh, "power_off", { node: "a" });
    await mesh.advance(300_000);
    expect(["c", "d", "e", "f"].flatMap((node) => view(mesh, node, "labels"))).toEqual([]);
  });

  test.each([
    [{ routing: { metric: "aetdd" } }, 'no metric "aetdd"; did you mean "aetd"?'],
    [{ path: [{ to: "10.0.0.1", via: ["10.0.0.2", "10.0.0.1"] }] }, "would pass 10.0.0.1 twice"],
    [{ path: [{ to: "10.0.0.1", via: ["2001:db8::1"] }] }, "not of the family"],
    [{ routing: { gateway_paths: 2 }, labels: { enabled: false } }, "set labels.enabled = true"],
  ])("%j is refused", (settings, words) => {
    expect(
      checkConfig({ interface: [{ name: "wlan0" }], ...settings }).faults[0].message,
    ).toContain(words);
  });
});

describe("two paths to the gateway", () => {
  test("are not had in place of a much better route", async () => {
    const slow = ["a-c", "c-f", "a-d", "d-f"].map((link) => [link, { rate_mbit: 6 }]);
    const nodes = {
      a: { braid: { routing: { gateway_paths: 2 } } },
      b: { braid: { labels: { enabled: false } } },
      f: { announce: ["0.0.0.0/0"] },
    };
    const mesh = await simulate(wired(["a-b", "b-f", ...slow], {}, nodes), 15);
    expect([await trace(mesh, "a", "f"), view(mesh, "a", "paths")]).toEqual(["a b f", []]);
  });

  test("are found although a link is listed twice", () => {
    const hops = [
      hop("s", "a", 1),
      hop("s", "x", 1),
      hop("a", "t", 5),
      hop("a", "t", 1),
      hop("a", "x", 1),
      hop("x", "t", 2),
    ];
    expect(disjointPair(graphWith(hops).hops, "s", "t", ({ cost }) => cost)).toEqual([
      ["a", "t"],
      ["x", "t"],
    ]);
  });

  test("share the flows by their costs, both ways, and one takes all when the other breaks", async () => {
    const nodes = {
      a: { braid: { routing: { gateway_paths: 2 } } },
      f: { announce: ["0.0.0.0/0"] },
    };
    const mesh = await simulate(wired(LADDER.slice(0, 6), {}, nodes), 10);
    const tally = async (from, to) => {
      const counts = {};
      for (let flow = 0; flow < 256; flow += 16) {
        const trail = await trace(mesh, from, to, { flow });
        counts[trail] = (counts[trail] ?? 0) + 1;
      }
      return counts;
    };
    expect(await tally("a", "f")).toEqual({ "a b f": 11, "a c d e f": 5 });
    expect(await tally("f", "a")).toEqual({ "f b a": 11, "f e d c a": 5 });
    await act(mesh, "stop", { node: "b" });
    await mesh.advance(2000);
    expect([await tally("a", "f"), await tally("f", "a")]).toEqual([
      { "a c d e f": 16 },
      { "f e d c a": 16 },
    ]);
  });

  test("are the cheapest pair that brute force finds", () => {
    const node = fc.constantFrom(..."abcdef");
    const name = ({ from, to }) => [from, to].sort().join();
    const links = fc.uniqueArray(
      fc.tuple(node, node, fc.integer({ min: 1, max: 9 })).map((link) => hop(...link)),
      { selector: name, minLength: 5, maxLength: 14 },
    );
    const total = (hops) => hops.reduce((sum, { cost }) => sum + cost, 0);
    const areDisjoint = (first, second) =>
      !first.some((one) => second.some((other) => name(one) === name(other)));
    fc.assert(
      fc.property(links, (hops) => {
        const graph = graphWith(hops.filter(({ from, to }) => from !== to));
        const paths = [...allPaths(graph, "a")].filter((path) => path.at(-1).to === "f");
        const costs = paths.flatMap((first) =>
          paths
            .filter((second) => areDisjoint(first, second))
            .map((second) => total([...first, ...second])),
        );
        const pair = disjointPair(graph.hops, "a", "f", ({ cost }) => cost)?.map((nodes) =>
          paths.find((path) => path.map(({ to }) => to).join() === nodes.join()),
        );
        expect(pair && areDisjoint(...pair) ? total(pair.flat()) : Infinity).toBe(
          Math.min(...costs),
        );
      }),
    );
  });
});

describe("on the wire", () => {
  const nodes = fc.uniqueArray(fc.ipV4(), { minLength: 1, maxLength: 63 });

  test("each message comes back as it was", () => {
    const message = fc.oneof(
      fc.record({ kind: fc.constant("request"), nodes }),
      fc.record({ kind: fc.constant("offer"), nodes, label: fc.nat(4095) }),
      fc.constant({ kind: "reset" }),
      fc.record({
        kind: fc.constant("plea"),
        branches: fc.array(fc.record({ nodes, share: fc.integer({ min: 1, max: 256 }) }), {
          maxLength: 2,
        }),
      }),
    );
    fc.assert(
      fc.property(message, (each) => {
        expect(decodePathMessage(encodePathMessage(each), 4)).toEqual(each);
      }),
    );
    const figures = new Map([
      ["10.0.0.1", 3.017],
      ["10.0.0.2", 65],
    ]);
    expect(decodeFigures(encodeFigures(figures, 4, 1024), 4)).toEqual(figures);
  });

  test("a path that passes a node twice is refused, and no bytes make a reader throw", () => {
    expect(
      decodePathMessage(encodePathMessage({ kind: "request", nodes: ["10.0.0.1", "10.0.0.1"] }), 4),
    ).toBeUndefined();
    fc.assert(
      fc.property(
        fc.uint8Array({ maxLength: 1100, size: "max" }),
        fc.constantFrom(4, 6),
        (bytes, family) => {
          expect(decodePathMessage(bytes, family)?.nodes?.length ?? 1).toBeLessThanOrEqual(63);
          expect(decodeFigures(bytes, family).size).toBeLessThanOrEqual(170);
        },
      ),
    );
  });
});
