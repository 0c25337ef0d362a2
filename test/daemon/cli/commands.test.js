import { expect, test } from "vitest";
import { braid, scratchFile } from "../../support/cli.js";

test("check passes a good file, and lists each fault of a bad one", async () => {
  expect(
    await braid("check", "--config", scratchFile("a.toml", '[[interface]]\nname = "wlan0"')),
  ).toMatchObject({ status: 0, stderr: "" });
  const { status, stderr } = await braid(
    "check",
    "--config",
    scratchFile("a.toml", '[[interface]]\nnmae = "wlan0"'),
  );
  expect(status).toBe(1);
  expect(stderr).toMatch(
    /a.toml:1: interface.name is missing.*\n.*a.toml:2: .*did you mean "name"\?\n$/,
  );
});

test.each([
  [["check", "--config", "/no/such.toml"], 1, /no such file/],
  [["status", "--socket", "/no/such.sock"], 1, /braid is not running on \/no\/such.sock/],
  [["show"], 1, /name a view: neighbours/],
  [["stauts"], 2, /Did you mean status/],
  [["status", "--jsno"], 2, /Unknown argument/],
  [["sim", "chain:3", "--routes", "n7"], 1, /there is no node "n7"/],
  [["sim", "chain:3", "--radios", "many"], 1, /--radios must be a whole number/],
])("%j fails with a reason and no stack trace", async (words, expected, reason) => {
  const { status, stderr } = await braid(...words);
  expect({ status, stderr }).toEqual({ status: expected, stderr: expect.stringMatching(reason) });
  expect(stderr).not.toMatch(/\n\s+at /);
});

test("check reports a plugin that cannot be loaded", async () => {
  const { status, stderr } = await braid(
    "check",
    "--config",
    scratchFile("a.toml", '[[interface]]\nname = "a"\n[plugins.mine]\npath = "gone.js"'),
  );
  expect({ status, stderr }).toEqual({
    status: 1,
    stderr: expect.stringMatching(/a.toml:4: cannot load gone.js: there is no file/),
  });
});

test("sim takes a NetworkGraph, and gives the same JSON each time", async () => {
  const id = (n) => `192.0.2.${n}`;
  const links = [
    [1, 2, 1],
    [2, 3, 1],
    [1, 3, 5],
  ].map(([a, b, cost]) => ({ source: id(a), target: id(b), cost }));
  const graph = scratchFile(
    "g.json",
    JSON.stringify({
      type: "NetworkGraph",
      metric: "ETX",
      nodes: [1, 2, 3].map((n) => ({ id: id(n) })),
      links,
    }),
  );
  const run = () =>
    braid("sim", graph, "--routes", id(1), "--gateway", id(3), "--radios", "2", "--json");
  const { stdout } = await run();
  const report = JSON.parse(stdout);
  expect(report.converged_s).toBeLessThan(5);
  expect(report.routes.slice(0, 3)).toMatchObject([
    { destination: "0.0.0.0/0", next_hop: id(2) },
    { destination: "192.0.2.2/32", next_hop: id(2) },
    { destination: "192.0.2.3/32", next_hop: id(2) },
  ]);
  // The second hop is two clean links at 54 Mbit/s, which together cost a half.
  expect(report.routes[2].cost - report.routes[1].cost).toBeCloseTo(0.5, 1);
  expect((await run()).stdout).toBe(stdout);
});
