import { createHash, randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { ask } from "../../daemon/linux/control-client.ts";
import { channelsOf } from "../../lab/netns/strategies.ts";
import { execute, waitForBundles, waitForRoutes } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { scratchFile, scratchFolder } from "../support/cli.js";
import { editConfig, hasRoot, logOf, lostDuring, reaches, sh, startLab } from "../support/lab.js";
import { braidOn, hasKeygen, newOperator, signedRequest } from "../support/operator.js";
import { chain } from "../support/sim.js";

const N4 = "198.18.0.4";
const eventually = (what, check) => waitFor(what, check, 120_000, 300);

/** Four nodes in a row, which alice commands from the first. */
async function managedChain(plugins, { defaults, braid, ...more } = {}) {
  const alice = newOperator("alice");
  const lab = await startLab(
    chain(4, {
      defaults: { signed: true, ...defaults },
      braid: { security: { operators: [alice.line] }, plugins, ...braid },
      ...more,
    }),
  );
  const socket = (node) => lab.file(lab.node(node), "braid.sock");
  const rows = async (node, view) => (await ask(socket(node), view))[view];
  async function whole() {
    await waitForRoutes(lab);
    for (const node of ["n1", "n4"])
      await eventually("the names", async () => {
        return new Set((await rows(node, "names")).map(({ name }) => name)).size === 4;
      });
  }
  await whole();
  const run = braidOn(lab, "n1", alice);
  async function done(words) {
    const { status, stdout, stderr } = await run(words);
    expect({ words, status, stdout, stderr }).toMatchObject({ status: 0 });
    return stdout;
  }
  return { lab, alice, run, done, rows, socket, whole };
}

const logged = (lab, node, message) => logOf(lab, node).filter(({ msg }) => msg === message);

describe.skipIf(!hasRoot || !hasKeygen)("three hops away, an operator", () => {
  test("reads any view and gives commands, which no stranger can forge or repeat", async () => {
    const { lab, alice, run, done, socket, whole } = await managedChain({});
    const pluginsOf = async (node) =>
      (await lab.status(lab.node(node))).plugins.map(({ name }) => name);
    expect(await pluginsOf("n4")).toEqual(["names"]);
    expect(JSON.parse(await done("on n4 show names --json"))).toEqual(
      await ask(socket("n4"), "names"),
    );
    expect([await pluginsOf("n3"), await pluginsOf("n4")]).toEqual([
      ["names"],
      ["names", "remote"],
    ]);
    expect(await done(`on ${N4} show routes`)).toMatch(/198\.18\.0\.1 +n1 +198\.18\.0\.3 +n3/);
    expect((await run("on n4 show rutes")).stderr).toMatch(
      /^n4: refused: there is no view "rutes"; did you mean "routes"/,
    );

    expect(await run("on n4 flush", newOperator("mallory"))).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/n4: refused: the key SHA256:\S{43} is not among/),
    });
    const send = (body) => ask(socket("n1"), "remote", body);
    const request = await signedRequest(send, N4, "metric", { metric: "aetd" }, alice);
    expect(await send(request)).toEqual({ state: "done", result: {} });
    expect(await lab.status(lab.node("n4"))).toMatchObject({
      problems: expect.arrayContaining([expect.stringContaining("switched the metric to aetd")]),
    });
    await eventually(
      "the metric",
      async () => (await lab.status(lab.node("n4"))).metric === "aetd",
    );
    expect(await send(request)).toMatchObject({
      state: "refused",
      cause: expect.stringMatching(/given before/),
    });
    const fingerprint = (await sh(lab, "n1", `ssh-keygen -lf ${alice.file}`)).split(" ")[1];
    expect(logged(lab, "n4", "remote command")).toMatchObject([
      { command: "metric", from: "198.18.0.1", operator: `alice ${fingerprint}` },
    ]);
    expect(logged(lab, "n4", "remote command refused").map(({ command }) => command)).toEqual([
      "flush",
      "metric",
    ]);

    // By a forwarded agent, as on a roof.
    const byAgent = `ssh-agent sh -c 'ssh-add -q ${alice.file} && braid on all flush'`;
    const flush = async () => expect(await sh(lab, "n1", byAgent)).toMatch(/^(n\d: flushed\n){4}$/);
    expect(await lostDuring(lab, "n1", N4, flush, 50)).toBeLessThan(5);
    for (const node of ["n1", "n4"])
      expect(logged(lab, node, "routing IPv4").length).toBeGreaterThan(1);

    await whole();
    editConfig(lab, "n4", (config) => Object.assign(config, { routing: { metric: "etx" } }));
    // At a terminal, it waits for a key.
    const typed = `braid on n4 reload --identity ${alice.file}`;
    const session = lab.spawn(lab.node("n1"), ["script", "-qec", typed, "/dev/null"]);
    let screen = "";
    session.stdout.on("data", (more) => {
      screen += more;
    });
    await eventually("the question", () => screen.includes("Press Enter"));
    expect((await lab.status(lab.node("n4"))).problems.join()).toMatch(/on trial/);
    session.stdin.on("error", () => {});
    await eventually("its end", () => {
      session.stdin.write("\n");
      return session.stdout.readableEnded && session.exitCode !== null;
    });
    expect([session.exitCode, screen]).toEqual([
      0,
      expect.stringMatching(/"aetd" -> "etx"\s+confirmed/),
    ]);
    expect((await lab.status(lab.node("n4"))).problems.join()).not.toMatch(/trial|metric/);

    await lab.act({ action: "crash", node: "n4" });
    const { status, stdout, stderr } = await run("on all status --json");
    expect(
      JSON.parse(stdout).nodes.map(({ name, state, result }) => [name, state, result?.name]),
    ).toEqual([
      ...["n1", "n2", "n3"].map((name) => [name, "done", name]),
      ["n4", "silent", undefined],
    ]);
    expect([status, stderr]).toEqual([1, "done on 3 of 4 nodes; silent: n4\n"]);
    expect(await run("on all reload")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^nothing is changed on any node; silent: n4/),
    });
  });

  test("pushes a configuration, and one that cuts a node off is undone", async () => {
    const { lab, run, done } = await managedChain({ push: {} }, { defaults: { tunable: true } });
    const pathOf = (node) => lab.file(lab.node(node), "braid.toml");
    const textOf = (node) => fs.readFileSync(pathOf(node), "utf8");
    const first = textOf("n4");
    const good = `# Pushed.\n${first}\n[routing]\nmetric = "etx"\n`;
    const goodFile = scratchFile("good.toml", good.replaceAll("\n", "\r\n"));
    expect(await run(`push ${goodFile} --to n3,n4`)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(
        /n3: refused: it would change plugins.names.name, which is each node's own.*\nn4: ready/,
      ),
      stderr: expect.stringContaining("nothing is changed on any node"),
    });
    expect(textOf("n4")).toBe(first);
    expect(await done(`push ${goodFile} --to n4`)).toMatch(
      /routing.metric: "ett" -> "etx"\nconfirmed/,
    );
    expect([textOf("n4"), fs.readFileSync(`${pathOf("n4")}.before-push`, "utf8")]).toEqual([
      good,
      first,
    ]);

    // This node itself would still take the confirmation, but none that has the key would hear it.
    const keyless = scratchFile("keyless.toml", textOf("n1").replace(/^key_file.*/m, ""));
    expect((await run(`push ${keyless} --to n1 --confirm-within 8s`)).status).toBe(1);
    await eventually("the key", async () => (await lab.status(lab.node("n1"))).security.keys === 1);
    await eventually("n4", async () => (await run("on n4 status")).status === 0);

    const astray = scratchFile("astray.toml", good.replace("channel = 36", "channel = 149"));
    const pushing = run(`push ${astray} --to n4 --confirm-within 12s`);
    await eventually("the trial", () => channelsOf(lab).join() === "36,36,36,149");
    expect(await pushing).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(
        /^n4: refused: (it is not confirmed, .* as n4 did not answer|its trial has ended)/,
      ),
    });
    await reaches(lab, "n1", N4, 120_000);
    expect([channelsOf(lab).join(), textOf("n4")]).toEqual(["36,36,36,36", good]);
    await eventually("its word", async () =>
      (await lab.status(lab.node("n4"))).problems.includes(
        "a pushed configuration was not confirmed, so the one before it runs",
      ),
    );
    expect(fs.readFileSync(`${pathOf("n4")}.before-push`, "utf8")).toBe(first);
  });

  test("changes several nodes together, or none of them", async () => {
    const { lab, run, done, whole } = await managedChain({}, { defaults: { tunable: true } });
    const names = ["n1", "n2", "n3", "n4"];
    const statuses = () => Promise.all(names.map((node) => lab.status(lab.node(node))));
    const isCalm = async () =>
      (await statuses()).every(({ problems }) => !/on trial/.test(problems));
    const tune = (nodes, channel) => {
      for (const node of nodes)
        editConfig(lab, node, (config) => Object.assign(config.interface[0], { channel }));
    };

    // Each order must pass the relays before they leave.
    tune(names, 149);
    expect((await done("on all reload")).match(/confirmed/g)).toHaveLength(4);
    expect(channelsOf(lab).join()).toBe("149,149,149,149");

    // Those that change keep each other, and lose one that does not.
    await whole();
    tune(["n1", "n2", "n3"], 44);
    expect(await run("on n1,n2,n3 reload --confirm-within 12s")).toMatchObject({
      status: 1,
      stdout: expect.not.stringMatching(/^confirmed/m),
    });
    await eventually("their return", () => channelsOf(lab).join() === "149,149,149,149");
    await reaches(lab, "n1", N4, 120_000);
    await eventually("the trials' end", isCalm);
    await whole();

    // One would refuse the confirmation, so the other must not get it.
    tune(["n1", "n2", "n3"], 149);
    editConfig(lab, "n3", (config) => Object.assign(config, { routing: { metric: "etx" } }));
    editConfig(lab, "n4", ({ security }) =>
      Object.assign(security, { operators: [newOperator("bob").line] }),
    );
    expect((await run("on n3,n4 reload")).stdout).toMatch(
      /^n3: refused: it is not confirmed, .* n4 would no longer have your key/,
    );
    expect(await done("on n3 confirm")).toBe("confirmed\n");
  });

  test("pushes a package past a crash and a corrupt copy, and not onto a full disk", async () => {
    const [out, small] = [scratchFolder(), scratchFolder()];
    const hook = scratchFile("hook", `#!/bin/sh\n[ "$2" != bad.deb ] && cp "$1" ${out}/"$2"\n`);
    fs.chmodSync(hook, 0o755);
    const { lab, run, done, rows } = await managedChain(
      { push: {}, content: { max_mbit: 50 } },
      {
        node: [
          { name: "n3", braid: { plugins: { content: { folder: small } } } },
          {
            name: "n4",
            braid: { plugins: { push: { install_hook: hook }, content: { max_mbit: 0.6 } } },
          },
        ],
      },
    );
    // n3's daemon has a mount namespace of its own, so the small disk ends with it.
    await sh(
      lab,
      "n3",
      `nsenter -m -t ${lab.daemonPid(lab.node("n3"))} mount -t tmpfs -o size=2m none ${small}`,
    );
    const bytes = randomBytes(700_000);
    const hash = createHash("sha256").update(bytes).digest("hex");
    const file = scratchFile("tool_1.0.deb", bytes);

    expect(await done(`push ${file} --to n2`)).toMatch(/^n2: stored: it has no install_hook/);
    const copy = fs.openSync(lab.file(lab.node("n2"), `state/content/${hash}`), "r+");
    onTestFinished(() => fs.closeSync(copy));
    fs.writeSync(copy, "rot", 300_000);

    const pushing = run(`push ${file} --to n4`);
    const haveOf = async () => (await rows("n4", "content"))[0] ?? { have_bytes: 0 };
    await eventually("a part on n4", async () => (await haveOf()).have_bytes > 40_000);
    expect(await haveOf()).toMatchObject({ state: "coming", source: "198.18.0.3" });
    await lab.act({ action: "crash", node: "n4" });
    const part = lab.file(lab.node("n4"), `state/content/${hash}.part`);
    // Were the transfer to start anew, it would make another file.
    fs.linkSync(part, `${part}.link`);
    await lab.act({ action: "start", node: "n4" });
    expect(await pushing).toMatchObject({ status: 0, stdout: "n4: installed\n" });
    expect(
      [`${out}/tool_1.0.deb`, `${part}.link`].map((path) => fs.readFileSync(path).equals(bytes)),
    ).toEqual([true, true]);
    expect(logged(lab, "n3", "dropping a transfer, and starting anew")[0]).toMatchObject({
      from: "198.18.0.2",
    });
    expect(logged(lab, "n2", "an item is lost")).toHaveLength(1);

    const large = scratchFile("large.deb", randomBytes(1_200_000));
    expect(await run(`push ${large} --to n3`)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(
        /^n3: refused: its disk is full: \S+ has 1.3 MiB free, and needs 2.1 MiB/,
      ),
    });
    expect(await rows("n3", "content")).toMatchObject([{ hash, state: "stored" }]);
    expect(await run(`push ${large} --to n2,n3 --partial`)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^n2: stored: .*\nn3: refused: its disk is full/),
    });

    // This node comes last, so a hook that fails elsewhere spares it.
    expect((await run(`push ${scratchFile("bad.deb", "bad")} --to n1,n4`)).stdout).toMatch(
      /^n4: refused: its hook exited with 1.*\nn1: refused: it is not installed, as n4 has failed/,
    );
  });

  test("measures a path, each link of a bundle, and radios that disturb each other", async () => {
    const { lab, run, done } = await managedChain(
      { experiments: {} },
      {
        defaults: { channels: [36, 44], rate_mbit: 12, ipv6: true },
        node: [{ name: "n2", leaky: true }],
        link: [{ between: ["n3", "n4"], channel: 44, rate_mbit: 6 }],
      },
    );
    await waitForBundles(lab, 2);
    const [idle, tcp, udp] = JSON.parse(await done("test n4 n1 --time 2 --json")).series;
    expect(
      [idle, tcp, udp].map(({ step, from_name, to_name }) => [step, from_name, to_name].join()),
    ).toEqual(["idle,n4,n1", "tcp,n4,n1", "udp,n4,n1"]);
    expect(idle.delay_ms).toBeGreaterThan(0);
    for (const { mbit, seconds } of [tcp, udp]) {
      expect(mbit).toBeGreaterThan(0.1);
      expect(mbit).toBeLessThan(18);
      expect(seconds.length).toBeGreaterThan(0);
    }
    expect(udp.jitter_ms).toBeGreaterThan(0);
    const overIpv6 = JSON.parse(await done("on n1 test 2001:db8::4 --time 1 --rate 1 --json"));
    expect(overIpv6.series.at(-1)).toMatchObject({
      from_name: "n1",
      to: "2001:db8::4",
      step: "udp",
    });
    expect(overIpv6.series.at(-1).mbit).toBeGreaterThan(0);

    // A stall of this machine can make a link look slow for a while, and its bundle then leaves it out.
    const withBothLinks = (words) =>
      eventually(words, async () => {
        const said = await done(words);
        return said.includes("wlan0") && said.includes("wlan1") && said;
      });
    const [titles, ...lines] = (await withBothLinks("test link n3 n4 --time 2 --csv"))
      .trim()
      .split("\n");
    expect(titles).toBe(
      "from,from_name,to,to_name,step,interface,second,mbit,loss,jitter_ms,delay_ms",
    );
    const totals = lines.map((line) => line.split(",")).filter((cells) => cells[6] === "");
    const mbit = Object.fromEntries(totals.map((cells) => [cells[5], Number(cells[7])]));
    // Neither is more than its link's bit rate, so neither had the other's help.
    expect(mbit).toEqual({
      wlan0: expect.toSatisfy((each) => each > 0 && each < 12),
      wlan1: expect.toSatisfy((each) => each > 0 && each < 6),
    });
    expect((await run("test link n1 n4")).stderr).toMatch(/n1 and n4 are no neighbours/);

    // Only n2's radios leak. A stall can spoil a measurement too, so each is repeated if need be.
    const isolationOf = (node, verdict) =>
      eventually(`${node}'s verdict`, async () => {
        const said = (await run(`test isolation ${node} --time 2`)).stdout;
        return said.replace(/\s+/g, " ").includes(verdict) && said;
      });
    expect(await isolationOf("n2", "they disturb each other badly")).toMatch(
      /\|#+ *\| +[\d.]+ Mbit\/s[\s\S]*together +wlan1[\s\S]*wlan0 and wlan1 +together they carry \d+% of what they do alone/,
    );
    await isolationOf("n3", "they are independent");
    for (const node of lab.scenario.nodes)
      await eventually(
        "iperf3 to end",
        async () => (await execute(lab, node, ["ss", "-Hltn"])).stdout === "",
      );
  });

  test("books a channel once, and only its group can use that", async () => {
    const { lab, alice, run, done, rows } = await managedChain(
      { reservations: {} },
      { defaults: { channels: [36, 149], tunable: true }, braid: { channels: { hold_s: 0 } } },
    );
    await waitForBundles(lab, 2);
    const atFarEnd = braidOn(lab, "n4", alice);
    const rivals = await Promise.all([
      run("reserve --group red --channels 44 --interfaces n3/wlan0,n4/wlan0 --for 1h --json"),
      atFarEnd(
        "reserve --group blue --channels 44,48 --interfaces n3/wlan0,n4/wlan0 --for 2h --json",
      ),
    ]);
    const [won, lost] = rivals.sort((a, b) => a.status - b.status);
    const { id, group } = JSON.parse(won.stdout);
    expect([lost.status, lost.stderr]).toEqual([
      1,
      `n1: refused: channel 44 is booked then for the group ${group}, as ${id}\n`,
    ]);
    for (const node of ["n2", "n3", "n4"])
      await eventually(
        "the booking",
        async () => (await rows(node, "reservations"))[0]?.state === "holds",
      );
    await lab.act({ action: "crash", node: "n4" });
    await lab.act({ action: "start", node: "n4" });
    expect(await rows("n4", "reservations")).toMatchObject([{ id, state: "holds" }]);
    await waitForBundles(lab, 2);
    await eventually("the model", () => ask(lab.file(lab.node("n1"), "braid.sock"), "model"));
    const free = JSON.parse(await done("reserve free --json"));
    expect(free.nodes).toEqual(["198.18.0.1", "198.18.0.2"]);
    expect([40, 44].map((channel) => free.channels.includes(channel))).toEqual([true, false]);

    const set = (node, words, expected) =>
      eventually(words, async () => {
        const { stdout, stderr } = await execute(
          lab,
          lab.node(node),
          `braid channel set ${words}`.split(" "),
        );
        if (!expected.test(stdout + stderr)) throw new Error(stdout + stderr);
        return true;
      });
    await set("n1", "44 --interface wlan0 --neighbour n2", /channel 44 is booked for the group/);
    await set("n4", "40 --interface wlan0 --neighbour n3", /wlan0 is booked for the group/);
    editConfig(lab, "n2", (config) => Object.assign(config.interface[0], { channel: 44 }));
    expect((await execute(lab, lab.node("n2"), ["braid", "reload"])).stderr).toMatch(
      /^channel 44 is booked/,
    );
    await set("n4", `44 --interface wlan0 --neighbour n3 --group ${group}`, /moved 2 radios/);
    expect(channelsOf(lab).join(" ")).toBe("36,149 36,149 44,149 44,149");

    expect(await done(`reserve cancel ${id}`)).toBe("cancelled\n");
    await set("n4", "40 --interface wlan0 --neighbour n3 --dry-run", /would move 2 radios/);
    expect(await done("reserve")).toMatch(new RegExp(`${id} +${group} +cancelled`));
  });

  test("books a channel in use, which the strategy and then the switchable radios leave", async () => {
    const { lab, run, done } = await managedChain(
      { reservations: {} },
      {
        defaults: { channels: [36, 149] },
        braid: { channels: { hold_s: 0 }, switching: { channels: [36, 44, 149] } },
        strategy: "demand",
        demand: [{ from: "n1", to: "n4", mbit: 5 }],
      },
    );
    const fixed = () => channelsOf(lab).map(([channel]) => channel);
    const gates = async (node) =>
      (await sh(lab, node, "tc qdisc show dev wlan1")).match(/tbf/g)?.length;
    await eventually("three channels", () => new Set(fixed().slice(1)).size === 3);
    const booking = "reserve --group red --channels 44 --for 1h --json";
    const { id } = JSON.parse(await eventually("it", async () => (await run(booking)).stdout));
    await eventually("the fixed radios", () => !fixed().includes(44));
    for (const node of ["n1", "n2", "n3", "n4"])
      await eventually(`two channels on ${node}`, async () => (await gates(node)) === 4);
    await reaches(lab, "n1", N4, 120_000);
    expect(channelsOf(lab).flat()).not.toContain(44);
    await eventually("its end", async () => (await run(`reserve cancel ${id}`)).status === 0);
    await eventually("three channels again", async () => (await gates("n3")) === 6);
    expect(await done("on n4 status")).not.toMatch(/switchable/);
  });
});
