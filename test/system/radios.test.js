import { chmodSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { pingStream } from "../../bench/pings.ts";
import { ask } from "../../daemon/linux/control-client.ts";
import { labRadios } from "../../lab/netns/radios.ts";
import { execute, waitForBundles } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { KEY_FILE } from "../../lab/scenario/scenario.ts";
import { scratchFile } from "../support/cli.js";
import { buildLab, hasRoot, reaches, sh, startLab } from "../support/lab.js";
import { ALL_KEPT, runContract } from "../support/radio-contract.js";
import { tunable } from "../support/radios.js";
import { chain } from "../support/sim.js";

const channelsOf = async (lab, node) =>
  (await lab.view(lab.node(node), "channels")).map(({ channel }) => channel);

const allChannels = async (lab) =>
  (await Promise.all(lab.scenario.nodes.map(({ name }) => channelsOf(lab, name)))).join(" ");

/** Proposes three changes, each until it gets an answer that lasts. */
const MOVER = `export default { contract: 1, async start(context) {
  const rows = [];
  context.addView("outcomes", () => rows);
  for (const [name, gain] of [["wlan0", 90], ["wlan1", 5], ["wlan1", 90]]) {
    for (let said; !said; ) {
      await new Promise((resolve) => context.after(500, resolve));
      const radios = context.radios().filter((radio) => radio.name === name && radio.neighbours.length > 0);
      if (radios.length < 2) continue;
      const { outcome, cause } = await context.moveRadios(radios.map((radio) => ({ ...radio, channel: 44 })), gain);
      if (!/try again|is down/.test(cause)) rows.push({ said: (said = cause ?? outcome) });
    }
  }
} };`;

async function readyLab(document, links, dryRun) {
  const lab = await startLab(document);
  await waitForBundles(lab, links);
  await waitFor("a dry run to pass", () => sh(lab, "n1", `braid channel set ${dryRun} --dry-run`));
  return lab;
}

describe.skipIf(!hasRoot)("in the lab", () => {
  test("the radios keep their contract", async () => {
    // Without positions, a signal is as in the radio VM.
    const node = [{ name: "a" }, { name: "b" }];
    const lab = await buildLab({ ...tunable([36]), node, link: [{ between: ["a", "b"] }] });
    const [a, b] = lab.scenario.radios.map(({ node, name, mac }) => ({
      name,
      mac,
      radios: labRadios(lab.folder, node, async () => 2),
    }));
    expect(await runContract(a, b)).toEqual(ALL_KEPT);
  });

  test("a channel change on one link of a bundle loses no ping", async () => {
    const link = "44 --interface wlan0 --neighbour 198.18.0.2";
    const lab = await readyLab(chain(3, tunable([36, 149])), 2, link);
    expect(await channelsOf(lab, "n2")).toEqual([36, 149]);
    const pings = pingStream(lab, lab.node("n1"), "198.18.0.3", 15);
    expect(await sh(lab, "n1", `braid channel set ${link}`)).toMatch(
      /198.18.0.2 +n2 +wlan0 +36 +44 +20\nmoved 2 radios by rejoining/,
    );
    await waitFor(
      "the bundle",
      async () => (await lab.view(lab.node("n1"), "bundles"))[0].links.length === 2,
    );
    expect((await pings).lost).toBe(0);
    expect(await Promise.all(["n1", "n2", "n3"].map((node) => channelsOf(lab, node)))).toEqual([
      [44, 149],
      [44, 149],
      [36, 149],
    ]);
    expect(await sh(lab, "n2", "braid show channels")).toMatch(
      /wlan0 +channel 44, 20 MHz.*\n +set by hand on n1 \(configured: 36\)/,
    );
  });

  test("single radios move together, and come back there after a power cut", async () => {
    const lab = await readyLab(chain(3, tunable([36])), 1, "6 --from 36");
    const cut = await execute(lab, lab.node("n1"), [
      "braid",
      "channel",
      "set",
      "6",
      "--neighbour",
      "n2",
    ]);
    expect(cut).toMatchObject({
      status: 1,
      stderr: "refused: n3 would be cut off from n2; move its radio too\n",
    });
    expect(JSON.parse(await sh(lab, "n1", "braid channel set 6 --from 36 --json")).outcome).toBe(
      "changed",
    );
    await waitFor(
      "the outcome to be stored",
      () =>
        JSON.parse(readFileSync(lab.file(lab.node("n2"), "state/channels.json"), "utf8")).kept
          .length,
    );
    for (const action of ["power_off", "start"]) await lab.act({ action, node: "n2" });
    await waitFor("the radio", async () => (await channelsOf(lab, "n2"))[0]);
    expect(await channelsOf(lab, "n2")).toEqual([6]);
    await reaches(lab, "n1", "198.18.0.3");
  });

  test("of two proposals at once, one wins", async () => {
    const lab = await readyLab(chain(3, tunable([36])), 1, "44 --from 36");
    await waitFor("n3 to be ready too", () => sh(lab, "n3", "braid channel set 48 --dry-run"));
    const propose = (node, channel) =>
      ask(lab.file(lab.node(node), "braid.sock"), "channels", { channel });
    const results = await Promise.all([propose("n1", 44), propose("n3", 48)]);
    const kept = results
      .filter(({ outcome }) => outcome === "changed")
      .map(({ moves }) => moves[0].to);
    expect(kept).toHaveLength(1);
    await waitFor(
      "all radios",
      async () => (await allChannels(lab)) === Array(3).fill(kept).join(" "),
    );
    await reaches(lab, "n1", "198.18.0.3");
  });

  test("a control channel stays, and a strategy moves the other only for a gain that pays", async () => {
    const path = scratchFile("mover.mjs", MOVER);
    const braid = {
      interface: [
        { name: "wlan0", channel: 36, control: "exclusive" },
        { name: "wlan1", channel: 149 },
      ],
    };
    const node = [{ name: "n1", announce: ["0.0.0.0/0"], braid: { plugins: { mover: { path } } } }];
    const lab = await startLab(chain(2, { ...tunable([36, 149]), braid, node }));
    const outcomes = await waitFor("the strategy", async () => {
      const rows = await lab.view(lab.node("n1"), "outcomes");
      return rows.length === 3 && rows.map(({ said }) => said);
    });
    // Of four radios, the gateway's counts 4 and its neighbour's 2.5, each at 10%.
    expect(outcomes).toEqual([
      expect.stringMatching(/control channel, which never moves/),
      expect.stringMatching(/a gain of 5% does not pay for a switch that costs 16.\d%/),
      "changed",
    ]);
    await waitFor(
      "data to keep off the control channel",
      async () =>
        (await lab.view(lab.node("n2"), "links")).map(({ use }) => use).join() === "control,active",
    );
    expect(await allChannels(lab)).toBe("36,44 36,44");
  });

  test("a node that was off while the mesh moved finds it, and one left alone goes back", async () => {
    const braid = { channels: { alone_after_s: 5 } };
    const node = [{ name: "n3", daemon: false, braid }];
    const lab = await readyLab(chain(3, { ...tunable([36]), node }), 1, "40 --from 36");
    await sh(lab, "n1", "braid channel set 40 --from 36");
    await lab.act({ action: "start", node: "n3" });
    await waitFor(
      "the search",
      async () => (await lab.view(lab.node("n3"), "channels"))[0].reason === "found the mesh here",
    );
    await reaches(lab, "n3", "198.18.0.1");
    expect(await allChannels(lab)).toBe("40 40 40");

    await lab.act({ action: "cut", node: "n3" });
    await waitFor("the configured channel", async () => (await channelsOf(lab, "n3"))[0] === 36);
  });

  test("a key file that others can read gets a warning, and a bad request a cause", async () => {
    const lab = await startLab(chain(1, tunable([36])));
    chmodSync(lab.file(lab.node("n1"), KEY_FILE.name), 0o640);
    await waitFor("the warning", async () =>
      /chmod 600/.test((await lab.status(lab.node("n1"))).problems),
    );
    const script = `for (const body of ["{", '{"channel":"x","form":1}', " ".repeat(5000)])
      http.request({ socketPath: process.env.BRAID_SOCKET, path: "/v1/channels", method: "POST" }, (reply) => reply.pipe(process.stdout, { end: false })).end(body)`;
    const { stdout } = await execute(lab, lab.node("n1"), [process.execPath, "-e", script]);
    for (const cause of ["is no JSON", "wrong type: channel, form", "over 4096 bytes"])
      expect(stdout).toContain(cause);
  });
});
