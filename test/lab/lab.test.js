import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { braidProgram, Lab, takeDown } from "../../lab/netns/lab.ts";
import { namespacesStartingWith, processesIn } from "../../lab/netns/namespaces.ts";
import { pings, throughputMbit } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { braid, outputOf } from "../support/cli.js";
import { buildLab, hasRoot, labName, reaches, sh } from "../support/lab.js";
import { chain } from "../support/sim.js";

function ownName() {
  const name = labName();
  onTestFinished(() => takeDown(name));
  return name;
}

const processesOf = (name) => namespacesStartingWith(`braid-${name}.`).flatMap(processesIn);

function expectNothingLeft(name, pids) {
  expect(namespacesStartingWith(`braid-${name}.`)).toEqual([]);
  expect(existsSync(`/run/braid-lab/${name}`)).toBe(false);
  expect(
    pids.filter((pid) => existsSync(`/proc/${pid}/ns/net/`) || existsSync(`/proc/${pid}/exe`)),
  ).toEqual([]);
}

describe.skipIf(!hasRoot)("the lab", () => {
  test("goes up, runs commands, cuts, disturbs and restores links, and goes down", async () => {
    const name = ownName();
    const lab = (command, ...words) => braid("lab", command, "--name", name, ...words);
    expect(await lab("up", "chain:2")).toMatchObject({ status: 0 });
    expect(await lab("up", "chain:2")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/is up/),
    });
    await reaches(Lab.open(name), "n1", "198.18.0.2");
    const ping = (...flags) =>
      lab("exec", "n1", "ping", "-c", "1", "-W", "1", ...flags, "198.18.0.2");
    expect((await lab("exec", "n2", "braid", "show", "neighbours")).stdout).toMatch(/198.18.0.1/);
    expect((await lab("exec", "n2", "--", "sh", "-c", "exit 7")).status).toBe(7);

    await lab("cut", "n1", "n2");
    expect((await ping()).status).not.toBe(0);
    await lab("disturb", "n1", "n2", "--delay-ms", "100", "--largest-frame", "500");
    const { stdout } = await waitFor("a late answer", () =>
      ping().then((result) => result.status === 0 && result),
    );
    expect(Number(/time=([\d.]+)/.exec(stdout)[1])).toBeGreaterThanOrEqual(200);
    expect((await ping("-s", "1000")).status).not.toBe(0);
    await lab("restore");
    await waitFor("large frames to pass", async () => (await ping("-s", "1000")).status === 0);
    expect((await lab("cut", "n1", "n3")).stderr).toMatch(/there is no node "n3"/);

    const pids = processesOf(name);
    expect(pids).toHaveLength(3);
    await lab("down");
    expectNothingLeft(name, pids);
  });

  test.each([
    ["while it is being built", (name) => namespacesStartingWith(`braid-${name}.`).length > 0],
    ["while daemons start", (name) => processesOf(name).length > 1],
    ["once it is up", (name) => existsSync(`/run/braid-lab/${name}/4/braid.sock`)],
  ])("leaves nothing behind after Ctrl-C %s", async (_, isTime) => {
    const name = ownName();
    const child = spawn(
      process.execPath,
      [braidProgram(), "lab", "up", "grid:2x2", "--stay", "--name", name],
      { detached: true },
    );
    const output = outputOf(child);
    await waitFor("the moment", () => isTime(name));
    const pids = await waitFor("its processes", () => processesOf(name));
    process.kill(-child.pid, "SIGINT");
    expect((await output).status).toBe(130);
    expectNothingLeft(name, pids);
  });

  test("has air that joins only radios in range on one channel, and charges for airtime", async () => {
    const node = [
      { name: "n1", channels: [36] },
      { name: "n2", channels: [36, 44] },
      { name: "n3", channels: [36] },
    ];
    const lab = await buildLab(chain(3, { node }));
    for (const each of ["n1", "n2", "n3"])
      await sh(lab, each, "ip route add 198.18.0.0/24 dev wlan0");
    await reaches(lab, "n1", "198.18.0.2");
    expect(await pings(lab, lab.node("n1"), "198.18.0.3")).toBe(false);

    // A busy machine can only lower these, so the exact figures are the benchmark's.
    const flow = {
      from: lab.node("n1"),
      to: lab.node("n2"),
      seconds: 3,
      flags: ["-u", "-b", "40M", "-l", "1470"],
    };
    expect(await throughputMbit(lab, flow)).toSatisfy((mbit) => mbit > 0 && mbit < 33);
    await lab.act({ action: "jam", channel: 36, share: 0.5 });
    expect(await throughputMbit(lab, flow)).toSatisfy((mbit) => mbit > 0 && mbit < 18);
  });

  test("is the demo's stage", async () => {
    const { status, stdout } = await outputOf(spawn(process.execPath, ["dist/demo.js"]));
    expect(status).toBe(0);
    expect(stdout).toMatch(
      /show neighbours[\s\S]*show bundles[\s\S]*wlan1[\s\S]*5 GHz alone +[\d.]+ Mbit\/s\nboth bands +[\d.]+ Mbit\/s/,
    );
    expect(stdout).toMatch(
      /s +n1 36\+1 [\s\S]*\d s +n1 [\s\S]*bottleneck[\s\S]*common channels +[\d.]+ Mbit\/s\nchosen channels +[\d.]+/,
    );
  });
});

test("without privileges, the demo simulates and says what root would add", async () => {
  const [program, ...words] = [
    ...(hasRoot ? ["setpriv", "--bounding-set=-all"] : []),
    process.execPath,
    "dist/demo.js",
  ];
  const { status, stdout } = await outputOf(spawn(program, words));
  expect(status).toBe(0);
  expect(stdout).toMatch(/72 of 72 paths work[\s\S]*bundles of n1[\s\S]*As root/);
});
