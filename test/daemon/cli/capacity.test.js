import { describe, expect, test } from "vitest";
import { braid, scratchFile } from "../../support/cli.js";

const capacity = (...words) => braid("capacity", "chain:3", "--gateway", "n1", ...words);
const json = async (...words) => JSON.parse((await capacity("--json", ...words)).stdout);

describe("braid capacity, of a file", () => {
  test("names the bottleneck and the headroom", async () => {
    const { stdout } = await capacity();
    expect(stdout).toMatch(
      /bottleneck +n1 > n2 on channel 36, where 2 links must take turns; 13% used/,
    );
    expect(stdout).toMatch(/headroom +all demands can grow by 672%, to 15.4 Mbit\/s in all/);
  });

  test.each([
    [["--add-radio", "all"], 2, "another radio, on channel 40, for all nodes"],
    [["--add-gateway", "n3"], 1.52, "n3 becomes a gateway"],
    [["--channel", "44", "--from", "36"], 1, "channel 36 becomes 44 on all nodes"],
  ])("answers %j", async (flags, factor, change) => {
    const { throughput_mbit, what_if } = await json(...flags);
    expect(what_if.changes).toEqual([change]);
    expect(what_if.throughput_mbit / throughput_mbit).toBeCloseTo(factor);
  });

  test("says when a change would cut a node off", async () => {
    expect((await capacity("--channel", "44", "--from", "36", "--on", "n3")).stdout).toMatch(
      /no way +for 1 flow/,
    );
  });

  test.each([
    [["--add-radio", "n9"], 'there is no node "n9"'],
    [["--add-gateway", "n1"], "n1 is a gateway already"],
    [["--channel", "44"], "needs both --channel and --from"],
    [["--channel", "37", "--from", "36"], "there is no channel 37"],
    [["--channel", "44", "--from", "40"], "no such radio is on channel 40"],
    [["--channel", "x", "--from", "36"], "--channel must be a whole number"],
  ])("refuses %j", async (flags, cause) => {
    expect(await capacity(...flags)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(cause),
    });
  });
});

test("braid sim runs a strategy, and gives the channels and the model's throughput", async () => {
  const run = (strategy) =>
    braid("sim", "chain:6", "--radios", "2", "--gateway", "n1", "--strategy", strategy, "--json");
  const [common, priority] = (await Promise.all([run("common"), run("priority")])).map(
    ({ stdout }) => JSON.parse(stdout),
  );
  expect(Object.values(common.channels)).toEqual(Array(6).fill([36, 44]));
  expect(priority.throughput_mbit / common.throughput_mbit).toBeGreaterThan(1.3);
  expect(priority.channels_settled_s).toBeGreaterThan(0);
  expect((await run("prioirty")).stderr).toMatch(/did you mean "priority"/);
});

test.each([
  ['[channels]\nwindow = "* 25 * * *"', /:4: channels.window is no schedule: .*hour/],
  ['[radios]\nsurvey_schedule = "daily"', /:4: .*cron's five fields/],
  ["[plugins.cluster]\n[plugins.priority]", /:4: cluster and priority both choose channels/],
  ["[plugins.demand]", /:3: demand moves a fixed radio/],
  ['channel = 36\nswitchable = "wlan1"', /:4: .*set mode = "ibss"/],
  [
    'channel = 48\nmode = "ibss"\nswitchable = "wlan1"',
    /:5: channel 48 is not among \[switching\] channels/,
  ],
  ["[[demand]]\nmbit = 2", /:3: .*either to or from/],
  ["[node]\nlatitude = 52", /:4: .*set latitude and longitude/],
])("braid check finds the fault in %j", async (text, fault) => {
  const config = scratchFile("braid.toml", `[[interface]]\nname = "wlan0"\n${text}\n`);
  expect(await braid("check", "--config", config)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(fault),
  });
});
