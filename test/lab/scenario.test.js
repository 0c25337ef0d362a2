import { readdirSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../daemon/text/user-error.ts";
import { interferers } from "../../lab/scenario/interference.ts";
import { loadScenario, parseScenario, scenarioOf } from "../../lab/scenario/load.ts";
import { audit } from "../../lab/sim/audit.ts";
import { runToReport } from "../../lab/sim/report.ts";
import { braid } from "../support/cli.js";
import { chain, grid, simulate } from "../support/sim.js";

test("the generators make chains, grids and connected random meshes", async () => {
  const links = (scenario) => loadScenario({ scenario }).links.length / 2;
  expect([links("chain:5"), links("grid:4x4"), links("grid:2x3")]).toEqual([4, 24, 7]);
  const random = (seed) => loadScenario({ scenario: "random:40", seed });
  expect(random(1)).toEqual(random(1));
  expect(random(1).links).not.toEqual(random(2).links);
  expect(interferers({ ...random(3), interference: { hops: 40 } })[0].size).toBe(39);
});

test("interference reaches by hops, or by distance", () => {
  const near = (air) => [...interferers(scenarioOf(chain(6, { air })))[0]].sort();
  expect([near({}), near({ interference_m: 350 })]).toEqual([
    [1, 2],
    [1, 2, 3],
  ]);
});

test.each([
  ['[[link]]\nbetween = ["n1", "m2"]', /^s:5: there is no node "m2"; did you mean "n2"/],
  ['[[link]]\nbetween = ["n1", "n2"]\nchannel = 6', /^s:5: n1 and n2 are not both on channel 6/],
  ["[defaults]\nloss = 20", /^s:5: defaults.loss is 20; use a number from 0 to 1/],
  ['[defaults]\nstandard = "n"\nwidths_mhz = [80]', /^s:6: 802.11n has no channels of 80 MHz/],
  ['[defaults]\nstandard = "ac"\nwidths_mhz = [30]', /^s:6: .*use one of 20, 40, 80, 160/],
  ['[defaults]\nstandard = "ac"\nwidths_mhz = [40, 40]', /^s:6: there are more widths than/],
  ['[[node]]\nname = "n1"\nchannels = [1]\nwidths_mhz = [80]', /^s:7: there is no channel 1 at 80/],
  ['[defaults]\ntunable = true\ndriver = "none"', /^s:6: a daemon cannot tune a radio without/],
  ['[[event]]\nat_s = 1\naction = "crash"', /^s:4: crash needs a node/],
  ["[braid.olsr]\nwilingness = 1", /^s:5: .*did you mean "willingness"/],
])("%j is refused with its line", (more, expected) => {
  expect(() => parseScenario("s", `[generate]\nshape = "chain"\nnodes = 3\n${more}`)).toThrow(
    expected,
  );
});

test("a NetworkGraph's faults are placed by their path", () => {
  const graph = {
    type: "NetworkGraph",
    nodes: [{ id: "a" }],
    links: [{ source: "a", target: "b", cost: 1 }],
  };
  expect(() => parseScenario("g", JSON.stringify(graph))).toThrow(
    'g: at links[0].target: "b" is not in nodes',
  );
  expect(() => parseScenario("g", '{\n"type": "NetworkGraph",,}')).toThrow(/^g:2: not valid JSON/);
});

test("any scenario or graph is built, or refused with a message", () => {
  const name = fc.constantFrom(
    "a",
    "b",
    "n1",
    "198.18.0.1",
    "198.18.1.1",
    "2001:db8::1",
    "",
    "__proto__",
    7,
  );
  const anything = fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.nat(5));
  const some = (shape) => fc.record(shape, { requiredKeys: [] });
  const graph = fc.record({
    type: fc.constant("NetworkGraph"),
    nodes: fc.array(fc.record({ id: name }), { maxLength: 4 }),
    links: fc.array(fc.record({ source: name, target: name, cost: anything }), { maxLength: 3 }),
  });
  const scenario = some({
    generate: some({
      shape: fc.constantFrom("chain", "grid", "random"),
      nodes: fc.nat(6),
      width: fc.nat(3),
    }),
    air: some({ range_m: fc.nat(2), loss: fc.boolean() }),
    braid: some({ plugins: anything, interface: anything }),
    node: fc.array(some({ name, channels: fc.array(fc.nat(3)), x: fc.nat(200) }), { maxLength: 3 }),
    link: fc.array(some({ between: fc.tuple(name, name), loss: anything }), { maxLength: 2 }),
  });
  fc.assert(
    fc.property(fc.oneof(fc.oneof(graph, scenario).map(JSON.stringify), fc.string()), (text) => {
      try {
        const addresses = parseScenario("s", text).radios.flatMap((radio) => radio.addresses);
        return new Set(addresses).size === addresses.length;
      } catch (error) {
        return error instanceof UserError;
      }
    }),
    { numRuns: 2000 },
  );
});

test("the audit sees a loop and a hole", async () => {
  const mesh = await simulate(chain(3), 5);
  const { routes } = mesh.machine("n2").kernel;
  const route = (await routes.list()).find(({ destination }) => destination === "198.18.0.3/32");
  await routes.put({ ...route, gateway: "198.18.0.1" });
  expect(audit(mesh)).toEqual({ pairs: 6, unreachable: 0, looping: 2 });
  await routes.remove(route);
  expect(audit(mesh)).toEqual({ pairs: 6, unreachable: 2, looping: 0 });
});

test("a 4×4 grid converges within two simulated seconds", async () => {
  expect((await runToReport(await simulate(grid(4)))).converged_s).toBeLessThan(2);
});

test.each(readdirSync("lab/scenarios"))("the scenario %s runs and ends whole", async (name) => {
  const report = JSON.parse((await braid("sim", `lab/scenarios/${name}`, "--json")).stdout);
  expect(report).toMatchObject({
    converged_s: expect.any(Number),
    unreachable_pairs: 0,
    looping_pairs: 0,
  });
});
