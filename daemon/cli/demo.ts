/** `npm start`: a chain of dual-band routers with one radio and with both, and then one that chooses its channels. */

import { appendFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { downloadTimes } from "../../lab/netns/downloads.ts";
import type { Lab } from "../../lab/netns/lab.ts";
import { withLab } from "../../lab/netns/session.ts";
import { channelsOf, waitForChoice } from "../../lab/netns/strategies.ts";
import { throughputMbit, waitForBundles, waitForRoutes } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { DUAL_BAND } from "../../lab/scenario/hardware.ts";
import { scenarioOf } from "../../lab/scenario/load.ts";
import { mayAdministerNetwork } from "../linux/lock.ts";
import { UserError } from "../text/user-error.ts";
import { reportingErrors } from "./errors.ts";
import { sim } from "./sim.ts";
import { renderView } from "./view-tables.ts";

const SECONDS = 5;
const DOWNLOAD_MB = 20;
const RADIO_NAMES = ["802.11ac at 5 GHz", "802.11n at 2.4 GHz"];

function measure(radios: number): Promise<number> {
  const air = RADIO_NAMES.slice(0, radios).join(" and ");
  console.log(`\n== n1 - n2 - n3: real daemons, emulated ${air} ==`);
  return withLab(
    `demo-${process.pid}`,
    scenarioOf({ generate: { shape: "chain", nodes: 3 }, defaults: DUAL_BAND }, { radios }),
    async (lab) => {
      const relay = lab.node("n2");
      await lab.startDaemons();
      const { active, reason } = (await lab.status(relay)).packet_path;
      if (!active) console.log(`The packet path is off, so only one radio is used: ${reason}`);
      await waitForBundles(lab, active ? radios : 1);
      console.log(`Sending one TCP flow from n1 to n3 with iperf3, for ${SECONDS} s ...`);
      const mbit = await throughputMbit(lab, {
        from: lab.node("n1"),
        to: lab.node("n3"),
        seconds: SECONDS,
      });
      for (const view of ["neighbours", "bundles"] as const) {
        console.log(`\nn2$ braid show ${view}\n${renderView(view, await lab.view(relay, view))}`);
      }
      return mbit;
    },
  );
}

/** Prints the channels whenever they have changed, until `done`. */
async function narrate(lab: Lab, done: Promise<void>): Promise<void> {
  const startMs = performance.now();
  let [shown, isDone] = ["", false];
  const ended = done.finally(() => {
    isDone = true;
  });
  while (!isDone) {
    await Promise.race([ended, setTimeout(500)]);
    const channels = channelsOf(lab);
    const line = channels
      .map((list, index) => `n${index + 1} ${list.join("+").padEnd(7)}`)
      .join("  ");
    if (line === shown || channels.flat().includes(0)) continue;
    shown = line;
    console.log(`${((performance.now() - startMs) / 1000).toFixed(0).padStart(3)} s  ${line}`);
  }
}

/** Gives the throughput before and after. */
function chooseChannels(): Promise<number[]> {
  console.log(
    "\n== Five dual-band routers in a row, all on channels 36 and 1; n1 is the gateway ==",
  );
  const defaults = { ...DUAL_BAND, tunable: true, signed: true };
  const scenario = scenarioOf(
    { generate: { shape: "chain", nodes: 5 }, defaults },
    { gateways: ["n1"] },
  );
  return withLab(`demo-${process.pid}`, scenario, async (lab) => {
    // That is what a strategy plans for, until it knows the demand.
    const download = async (): Promise<number> => {
      console.log(`The others each download ${DOWNLOAD_MB} MB from n1 at once, with iperf3 ...`);
      const others = scenario.nodes.slice(1);
      const timesS = await downloadTimes(lab, lab.node("n1"), others, DOWNLOAD_MB);
      return (8 * DOWNLOAD_MB * others.length) / Math.max(...timesS);
    };
    await lab.startDaemons();
    await waitForRoutes(lab);
    await setTimeout(2000);
    const before = await download();
    console.log("\nEach node gets [plugins.priority] in its file, and restarts. Its channels:");
    for (const node of scenario.nodes) {
      appendFileSync(lab.file(node, "braid.toml"), "[plugins.priority]\n");
      await lab.stopDaemon(node, "SIGUSR2");
      await lab.startDaemon(node);
    }
    // On a busy machine a first proposal can be refused, and the next comes only after a pause.
    const configured = channelsOf(lab).join();
    const moved = waitFor(
      "a change of channels",
      () => channelsOf(lab).join() !== configured,
      120_000,
    );
    await narrate(
      lab,
      moved.then(() => waitForChoice(lab)),
    );
    console.log(
      `\nn1$ braid show capacity\n${renderView("capacity", await lab.view(lab.node("n1"), "capacity"))}\n`,
    );
    return [before, await download()];
  });
}

async function inLab(): Promise<void> {
  const one = await measure(1);
  const both = await measure(2);
  const [before = 0, after = 0] = await chooseChannels();
  console.log("\n== One TCP flow over two hops ==");
  console.log(`5 GHz alone  ${one.toFixed(1)} Mbit/s`);
  console.log(`both bands   ${both.toFixed(1)} Mbit/s  (${(both / one).toFixed(2)}x)`);
  console.log("\n== Four downloads along a chain, with two radios ==");
  console.log(`common channels  ${before.toFixed(1)} Mbit/s`);
  console.log(`chosen channels  ${after.toFixed(1)} Mbit/s  (${(after / before).toFixed(2)}x)`);
  console.log(
    "\nThe lab is gone again. For one of your own: node bin/braid.js lab up lab/scenarios/dual-band.toml",
  );
}

async function inSimulator(): Promise<void> {
  console.log("\n== A simulated 3x3 grid with three radios on each node ==\n");
  await sim({ scenario: "grid:3x3", radios: 3, routes: "n1", json: false }, [
    "neighbours",
    "bundles",
  ]);
  for (const strategy of ["common", "priority"]) {
    console.log(
      `\n== A simulated chain of six with two radios each, under the strategy ${strategy} ==\n`,
    );
    await sim({ scenario: "chain:6", radios: 2, gateway: "n1", strategy, json: false });
  }
  console.log("\nAs root, `npm start` runs real daemons in network namespaces instead, with the");
  console.log("packet path in the kernel, and measures TCP with iperf3.");
}

await reportingErrors(async () => {
  if (!mayAdministerNetwork()) return inSimulator();
  try {
    return await inLab();
  } catch (error) {
    if (!(error instanceof UserError && error.message.startsWith("ip failed"))) throw error;
    console.log(`This machine does not let the lab make network namespaces: ${error.message}`);
    return inSimulator();
  }
});
