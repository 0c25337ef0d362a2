import fc from "fast-check";
import { expect, test } from "vitest";
import { statusOf } from "../../../daemon/control/status.ts";
import { chooseGateway } from "../../../daemon/routing/gateways.ts";
import { chain, nextHop, overhear, simulate, view } from "../../support/sim.js";
import { Stranger } from "../../support/stranger.js";

const gateway = (name, downlink_kbit) => ({
  name,
  braid: {
    announce: [{ prefix: "0.0.0.0/0", ...(downlink_kbit && { downlink_kbit, uplink_kbit: 1000 }) }],
  },
});
const inUse = (mesh, node) =>
  view(mesh, node, "gateways").find(({ state }) => state === "in use")?.name;

test("a wide uplink is worth more hops than a narrow one", async () => {
  const document = (by_bandwidth) =>
    chain(5, {
      braid: { gateway: { by_bandwidth } },
      node: [gateway("n1", 2000), gateway("n5", 50_000)],
    });
  expect(inUse(await simulate(document(true), 10), "n2")).toBe("n5");
  expect(inUse(await simulate(document(false), 10), "n2")).toBe("n1");
});

test.each([
  [true, "n5"],
  [false, "n1"],
])(
  "with hysteresis %s, an equal gateway that appears leaves %s in use",
  async (hysteresis, expected) => {
    const event = [
      { at_s: 0, action: "uplink", node: "n1", state: "silent" },
      { at_s: 10, action: "uplink", node: "n1", state: "up" },
    ];
    const mesh = await simulate(
      chain(5, { braid: { gateway: { hysteresis } }, node: [gateway("n1"), gateway("n5")], event }),
      20,
    );
    expect([inUse(mesh, "n2"), inUse(mesh, "n3")]).toEqual(["n1", expected]);
  },
);

test("whatever each node clings to, the default routes of a chain never loop", () => {
  const cost = fc.double({ min: 0.1, max: 5, noNaN: true });
  fc.assert(
    fc.property(
      fc.array(fc.tuple(cost, fc.constantFrom("west", "east")), { minLength: 3, maxLength: 8 }),
      cost,
      cost,
      (hops, west, east) => {
        const sum = (part) => part.reduce((total, [each]) => total + each, 0);
        const choices = hops.slice(1).map(([, current], index) => {
          const offer = (node, score) => ({ path: { node, nextHop: node, hops: 1 }, score });
          const offers = [
            offer("west", west + sum(hops.slice(0, index + 1))),
            offer("east", east + sum(hops.slice(index + 1))),
          ];
          return chooseGateway(
            offers,
            current,
            (side) => hops[side === "west" ? index : index + 1][0],
          ).path.node;
        });
        return !choices.join().includes("east,west");
      },
    ),
  );
});

test("a gateway whose uplink fails withdraws, uses the mesh's itself, and returns after three good checks", async () => {
  const mesh = await simulate(chain(3, { node: [gateway("n1"), gateway("n3")] }), 10);
  await mesh.act({ action: "uplink", node: "n1", state: "down" });
  await mesh.advance(500);
  expect([inUse(mesh, "n2"), nextHop(mesh, "n1", "0.0.0.0/0")]).toEqual(["n3", "198.18.0.2"]);
  await mesh.act({ action: "uplink", node: "n1", state: "up" });
  await mesh.advance(1500);
  expect(view(mesh, "n2", "gateways")).toHaveLength(1);
  await mesh.advance(1500);
  expect([view(mesh, "n2", "gateways").length, nextHop(mesh, "n1", "0.0.0.0/0")]).toEqual([
    2,
    undefined,
  ]);
});

test("olsrd is told of a withdrawal, also of a network that only an earlier run announced", async () => {
  const mesh = await simulate(
    chain(2, {
      node: [
        { name: "n1", daemon: false },
        { name: "n2", announce: ["0.0.0.0/0", "203.0.113.0/24"] },
      ],
    }),
    1,
  );
  new Stranger(mesh, "n1").keepGreeting(["198.18.0.2"]);
  await mesh.advance(30_000);
  const heard = overhear(mesh);
  const withdrawn = () =>
    heard
      .splice(0)
      .flatMap(({ content, validityMs }) => (validityMs < 100 && content.networks) || [])
      .map(({ prefix }) => prefix);
  await mesh.act({ action: "uplink", node: "n2", state: "down" });
  await mesh.advance(20_000);
  expect(withdrawn()).toEqual(Array(3).fill("0.0.0.0/0"));

  await mesh.act({ action: "stop", node: "n2" });
  mesh.machine("n2").node.config.announce = [];
  await mesh.act({ action: "start", node: "n2" });
  await mesh.advance(30_000);
  expect(withdrawn()).toContain("203.0.113.0/24");
});

test("an IPv6 gateway takes no other's route to the Internet, in either form", async () => {
  const node = [
    { name: "n1", announce: ["::/0"] },
    { name: "n3", announce: ["2000::/3"] },
  ];
  const mesh = await simulate(chain(3, { defaults: { ipv4: false, ipv6: true }, node }), 10);
  const networks = (name) => view(mesh, name, "routes").filter(({ kind }) => kind === "network");
  expect(["n1", "n2", "n3"].map((name) => networks(name).length)).toEqual([0, 1, 0]);
  expect(statusOf(mesh.machine("n2").router).gateways).toHaveLength(1);
});
