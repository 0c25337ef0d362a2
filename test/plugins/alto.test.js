import bencode from "bencode";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { statusOf } from "../../daemon/control/status.ts";
import { Failure, readAnnounce } from "../../plugins/alto/announce.ts";
import { MAX_NEEDS } from "../../plugins/alto/needs.ts";
import { LIMITS } from "../../plugins/alto/tracker.ts";
import { chain, simulate } from "../support/sim.js";

const [NEAR, FAR, UNKNOWN] = ["203.0.113.9", "198.51.100.9", "192.88.99.9"];
const SETTINGS = {
  tracker: true,
  public: ["192.0.2.2"],
  networks: ["near 203.0.113.0/24", "far 198.51.100.0/24 2001:db8:5::/48"],
  distances: ["mesh near 1", "mesh far 4", "far near 2"],
  forwards: ["192.0.2.2:7004 198.18.0.4:6881"],
};
const ROUTING = { "cost-metric": "routingcost", "cost-mode": "numerical" };

/** A chain of four: n1 is the gateway and serves, and n4 has a network. */
async function serving(settings) {
  const node = [
    {
      name: "n1",
      announce: ["0.0.0.0/0"],
      braid: { plugins: { alto: { ...SETTINGS, ...settings } } },
    },
    { name: "n4", announce: ["10.4.0.0/16"] },
  ];
  const mesh = await simulate(chain(4, { node, defaults: { tunable: true } }), 15);
  async function call(path, { from = "198.18.0.2", ...fields } = {}) {
    const given = {
      method: "GET",
      query: "",
      type: "",
      body: "",
      client: { address: from, port: 1 },
      port: 8181,
      ...fields,
    };
    let reply;
    void mesh
      .machine("n1")
      .servers.get(8181)({ path, call: given })
      .then((each) => {
        reply = each ?? "failed";
      });
    while (reply === undefined) await mesh.advance(1);
    return { status: 200, ...reply };
  }
  const { resources } = JSON.parse((await call("/directory")).body);
  async function ask(id, document, from) {
    const { uri, accepts, "media-type": gives } = resources[id];
    const body = typeof document === "string" ? document : JSON.stringify(document);
    const reply = await call(uri, {
      from,
      ...(accepts && { method: "POST", type: accepts, body }),
    });
    expect([reply.status, reply.type]).toEqual(
      reply.status === 200 ? [200, gives] : [400, "application/alto-error+json"],
    );
    return JSON.parse(reply.body);
  }
  async function announce(from, more = "", id = from) {
    const query = `info_hash=${"%ff".repeat(20)}&peer_id=${id.padEnd(20, "x")}&port=6881&left=5&compact=0&${more}`;
    const answer = bencode.decode((await call("/announce", { from, query })).body);
    const text = (bytes) => bytes && Buffer.from(bytes).toString();
    return (
      text(answer["failure reason"]) ?? answer.peers.map(({ ip, port }) => `${text(ip)}:${port}`)
    );
  }
  return { mesh, call, ask, announce, resources };
}

describe("the server", () => {
  test("maps the live mesh, and changes its tag when a node goes", async () => {
    const { mesh, ask } = await serving();
    const { meta, "network-map": map } = await ask("network-map");
    expect(map).toMatchObject({
      "node-198-18-0-4": { ipv4: ["10.4.0.0/16", "198.18.0.4/32"] },
      far: { ipv4: ["198.51.100.0/24"], ipv6: ["2001:db8:5::/48"] },
      default: { ipv4: ["0.0.0.0/0"], ipv6: ["::/0"] },
    });
    const costs = await ask("cost-map-num-routingcost");
    expect(costs.meta).toEqual({ "dependent-vtags": [meta.vtag], "cost-type": ROUTING });
    expect(costs["cost-map"]["node-198-18-0-2"]).toMatchObject({
      "node-198-18-0-2": 0,
      "node-198-18-0-4": 2,
      near: 2001,
      far: 5001,
    });
    expect(
      await ask("filtered-network-map", {
        pids: ["far", "far", "none"],
        "address-types": ["ipv6"],
        more: 1,
      }),
    ).toEqual({
      meta,
      "network-map": { far: { ipv6: ["2001:db8:5::/48"] } },
    });
    expect(await ask("filtered-network-map", { pids: ["none"] })).toEqual(await ask("network-map"));
    const filter = {
      "cost-type": ROUTING,
      constraints: ["gt 0", "le 2"],
      pids: { srcs: ["node-198-18-0-1"], dsts: [] },
    };
    expect((await ask("filtered-cost-map", filter))["cost-map"]).toEqual({
      "node-198-18-0-1": { "node-198-18-0-2": 1, "node-198-18-0-3": 2 },
    });

    await mesh.advance(30_000);
    expect((await ask("network-map")).meta).toEqual(meta);
    await mesh.act({ action: "stop", node: "n4" });
    await mesh.advance(30_000);
    expect((await ask("network-map")).meta).not.toEqual(meta);
  });

  test("gives endpoints' areas and costs, by ETX and by IBAM, from the asker unless it names a source", async () => {
    const { ask } = await serving();
    const dsts = ["ipv4:10.4.1.1", "ipv4:198.18.0.3", `ipv4:${FAR}`, "ipv6:2001:DB8:5::1"];
    const { "endpoint-properties": found } = await ask("endpoint-properties", {
      properties: ["network-map.pid"],
      endpoints: dsts,
    });
    expect(dsts.map((each) => found[each]["network-map.pid"])).toEqual([
      "node-198-18-0-4",
      "node-198-18-0-3",
      "far",
      "far",
    ]);
    const costs = async (metric, mode = "numerical") =>
      Object.values(
        (
          await ask("endpoint-costs", {
            "cost-type": { "cost-metric": metric, "cost-mode": mode },
            endpoints: { dsts },
          })
        )["endpoint-cost-map"]["ipv4:198.18.0.2"],
      );
    expect([await costs("priv:etx"), await costs("routingcost", "ordinal")]).toEqual([
      [2, 1],
      [2, 1, 3, 3],
    ]);
    // The second hop shares the first one's air.
    const [two, one] = await costs("priv:ibam");
    expect(two).toBeGreaterThan(2.1 * one);
  });

  test("tells an asker from outside nothing of the mesh but its public addresses", async () => {
    const { ask, resources, call } = await serving();
    const probe = "ipv4:10.4.1.1";
    const body = { pids: [], properties: ["network-map.pid"], "cost-type": ROUTING };
    const bodies = {
      "filtered-cost-map": { "cost-type": ROUTING },
      "endpoint-properties": { ...body, endpoints: [probe] },
      "endpoint-costs": { ...body, endpoints: { dsts: [probe] } },
    };
    for (const id of Object.keys(resources)) {
      const answer = await ask(id, bodies[id] ?? body, FAR);
      expect([answer.meta.code, JSON.stringify(answer).replace(probe, "")]).toEqual([
        undefined,
        expect.not.stringMatching(/198.18|10\.4\./),
      ]);
    }
    expect((await ask("network-map", undefined, FAR))["network-map"].mesh).toEqual({
      ipv4: ["192.0.2.2/32"],
    });
    for (const path of ["/agent/rank", "/agent/register", "/demand"])
      expect(
        (
          await call(path, {
            from: FAR,
            method: "POST",
            type: "application/json",
            body: '{"mbit": 1}',
          })
        ).status,
      ).toBe(403);
  });

  test("has the RFC's errors", async () => {
    const { ask, call } = await serving();
    const endpoints = { dsts: ["ipv4:10.4.1.1"] };
    const wrong = (field, value) => ({ code: "E_INVALID_FIELD_VALUE", field, value });
    for (const [body, meta] of [
      ["{", { code: "E_SYNTAX" }],
      [{ endpoints }, { code: "E_MISSING_FIELD", field: "cost-type" }],
      [
        { "cost-type": { ...ROUTING, "cost-mode": 1 }, endpoints },
        { code: "E_INVALID_FIELD_TYPE", field: "cost-type/cost-mode" },
      ],
      [
        { "cost-type": { ...ROUTING, "cost-metric": "x" }, endpoints },
        wrong("cost-type/cost-metric", "x"),
      ],
      [
        { "cost-type": ROUTING, endpoints: { dsts: ["ipv6:10.0.0.1"] } },
        wrong("endpoints/dsts", "ipv6:10.0.0.1"),
      ],
      [{ "cost-type": ROUTING, endpoints: { dsts: [5] } }, wrong("endpoints/dsts", "5")],
      [{ "cost-type": ROUTING, endpoints, constraints: ["ne 1"] }, wrong("constraints", "ne 1")],
      [{ "cost-type": ROUTING, endpoints: {} }, { field: "endpoints" }],
    ])
      expect((await ask("endpoint-costs", body)).meta).toMatchObject(meta);
    const many = Array.from(
      { length: 300 },
      (_, place) => `ipv4:10.4.${place >> 8}.${place & 255}`,
    );
    const large = {
      method: "POST",
      type: "application/alto-endpointcostparams+json",
      body: JSON.stringify({ "cost-type": ROUTING, endpoints: { srcs: many, dsts: many } }),
    };
    const replies = [
      await call("/endpoint-costs"),
      await call("/endpoint-costs", { method: "POST", type: "text/plain" }),
      await call("/endpoint-costs", large),
      await call("/__proto__"),
    ];
    expect(replies.map(({ status }) => status)).toEqual([405, 415, 413, 404]);
  });

  test("survives any request", async () => {
    const { mesh, ask, resources } = await serving();
    const words = fc.array(
      fc.oneof(
        fc.string(),
        fc.constantFrom("ipv4:10.4.0.1", "ipv6:::1", "far", "gt 1", "__proto__", "network-map.pid"),
      ),
    );
    const field = fc.oneof(
      fc.jsonValue(),
      words,
      fc.constant(ROUTING),
      fc.record({ srcs: words, dsts: words }),
    );
    const bodies = fc.record(
      Object.fromEntries(
        ["pids", "cost-type", "constraints", "endpoints", "properties"].map((key) => [key, field]),
      ),
      { requiredKeys: [] },
    );
    const ids = Object.keys(resources).filter((id) => resources[id].accepts);
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...ids),
        bodies,
        async (id, body) => "meta" in (await ask(id, body)),
      ),
      { numRuns: 300 },
    );
    expect(statusOf(mesh.machine("n1").router).problems).toEqual([]);
  });

  test("makes a stated need a demand of the whole mesh, for its time and within bounds", async () => {
    const { mesh, call } = await serving();
    const state = (need, from = "10.4.0.7") =>
      call("/demand", {
        from,
        method: "POST",
        type: "application/json",
        body: JSON.stringify(need),
      });
    const demandsAfter = async (seconds) => {
      await mesh.advance(1000 * seconds);
      return mesh.machine("n3").router.surveyor.mesh().demands;
    };
    await state({ mbit: 5, seconds: 60 });
    await state({ mbit: 3, seconds: 60 }, "10.4.0.8");
    await state({ mbit: 2, peer: "198.18.0.2", direction: "up", seconds: 3600 });
    expect(await state({ mbit: 41 }, "10.4.0.9")).toMatchObject({
      status: 403,
      body: expect.stringContaining("40 Mbit/s more"),
    });
    const upload = { from: "198.18.0.4", to: "198.18.0.2", mbit: 2 };
    expect(await demandsAfter(40)).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ from: "gateway", to: "198.18.0.4", mbit: 8 }),
      ]),
    );
    expect(await demandsAfter(70)).toMatchObject([upload]);
    for (let host = 1; host < MAX_NEEDS; host++) await state({ mbit: 0.1 }, `10.4.1.${host}`);
    expect((await state({ mbit: 0.1 }, "10.4.2.1")).status).toBe(507);
  });
});

describe("the tracker", () => {
  test("ranks before it cuts: the mesh by path, then the rest by distance", async () => {
    const { announce } = await serving();
    for (const from of [UNKNOWN, FAR, NEAR, "198.18.0.4", "198.18.0.2"]) await announce(from);
    const all = ["198.18.0.4", "198.18.0.2", NEAR, FAR, UNKNOWN].map(
      (address) => `${address}:6881`,
    );
    expect(await announce("10.4.0.7")).toEqual(all);
    expect(await announce("10.4.0.7", "numwant=3")).toEqual([all[0], all[1], all[3]]);
    // Of the mesh's peers, only the one with a forwarded port is shown outside.
    expect(await announce(FAR)).toEqual([`${NEAR}:6881`, "192.0.2.2:7004", `${UNKNOWN}:6881`]);
  });

  test("keeps a way to the file in a short list, and forgets those who stop or fall silent", async () => {
    const { mesh, announce } = await serving({ max_peers: 2, interval_s: 10 });
    for (const from of [FAR, NEAR, "198.18.0.3", "198.18.0.2"]) await announce(from);
    const second = async () => (await announce("198.18.0.4"))[1];
    expect(await second()).toBe(`${NEAR}:6881`);
    await announce(FAR, "left=0");
    expect(await second()).toBe(`${FAR}:6881`);
    await announce(UNKNOWN, "event=stopped", FAR);
    expect(await second()).toBe(`${FAR}:6881`);
    await announce(FAR, "event=stopped");
    expect(await second()).toBe(`${NEAR}:6881`);
    await mesh.advance(31_000);
    expect(await announce("198.18.0.4")).toEqual([]);
  });

  test("lists nobody beyond the nearest seed, unless the asker has stalled", async () => {
    const { mesh, announce } = await serving({ interval_s: 40 });
    for (const from of [FAR, "198.18.0.2"]) await announce(from, "left=0");
    expect(await announce("198.18.0.4")).toEqual(["198.18.0.2:6881"]);
    expect(await announce(NEAR)).toEqual(["192.0.2.2:7004", `${FAR}:6881`]);
    expect(await announce(FAR, "left=0")).toEqual([`${NEAR}:6881`]);
    await mesh.advance(11_000);
    expect(await announce("198.18.0.4", "left=4")).toHaveLength(1);
    await mesh.advance(11_000);
    expect(await announce("198.18.0.4", "left=4")).toHaveLength(3);
    expect(await announce(FAR, "left=0")).toContain("192.0.2.2:7004");
  });

  test("says why it refuses", async () => {
    const { announce } = await serving();
    expect(await announce(FAR, "port=0")).toBe("port must be from 1 to 65535");
    for (let count = 0; count < LIMITS.ofAddress; count++)
      await announce(FAR, `left=0&numwant=0`, `${count}`);
    expect(await announce(FAR, "", "one more")).toMatch(/your address has 500 peers/);
    expect(await announce(FAR, "left=0", "0")).toEqual([]);
  });

  test("reads any bytes as a hash, and any text as an announce or a failure", () => {
    const hashes = fc
      .uint8Array({ minLength: 20, maxLength: 20 })
      .map((bytes) => Buffer.from(bytes).toString("hex"));
    fc.assert(
      fc.property(hashes, fc.string(), (hex, noise) => {
        const sent = hex.replace(/../g, "%$&");
        expect(readAnnounce(`${noise}&info_hash=${sent}&peer_id=${sent}&port=1`)).toMatchObject({
          torrent: hex,
          id: hex,
        });
        expect(() => readAnnounce(noise)).toThrow(Failure);
      }),
    );
  });
});

test.each([
  [{ networks: ["a 10.0.0.0/33"] }, /write it like "as64500 203.0.113.0\/24"/],
  [{ distances: ["mesh nowhere 1"] }, /there is no network "nowhere"/],
  [{ server: "192.0.2.1:8181" }, /an agent needs public and secret_file/],
])("the settings %j are refused", async (settings, fault) => {
  await expect(serving(settings)).rejects.toThrow(fault);
});
