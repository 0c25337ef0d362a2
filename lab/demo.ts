/** `npm start`: a three-node chain, first with one radio and then with three. */
import { reportingErrors } from "../daemon/cli/errors.ts";
import { sim } from "../daemon/cli/sim.ts";
import { renderView } from "../daemon/cli/view-tables.ts";
import { mayAdministerNetwork } from "../daemon/linux/lock.ts";
import { counted } from "../daemon/text/printable.ts";
import { UserError } from "../daemon/text/user-error.ts";
import { withLab } from "./netns/session.ts";
import { throughputMbit, waitForBundles } from "./netns/traffic.ts";
import { loadScenario } from "./scenario/load.ts";

const SECONDS = 5;

function measure(radios: number): Promise<number> {
  console.log(
    `\n== n1 - n2 - n3, ${counted(radios, "radio")} each: real daemons, emulated 54 Mbit/s air ==`,
  );
  return withLab(
    `demo-${process.pid}`,
    loadScenario({ scenario: "chain:3", radios }),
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

async function inLab(): Promise<void> {
  const one = await measure(1);
  const three = await measure(3);
  console.log("\n== One TCP flow over two hops ==");
  console.log(`one radio     ${one.toFixed(1)} Mbit/s`);
  console.log(`three radios  ${three.toFixed(1)} Mbit/s  (${(three / one).toFixed(2)}x)`);
  console.log(
    "\nThe lab is gone again. For one of your own: node bin/braid.js lab up grid:3x3 --radios 2",
  );
}

async function inSimulator(): Promise<void> {
  console.log("\n== A simulated 3x3 grid with three radios on each node ==\n");
  await sim({ scenario: "grid:3x3", radios: 3, routes: "n1", json: false }, [
    "neighbours",
    "bundles",
  ]);
  console.log("\nAs root, `npm start` runs real daemons in network namespaces instead, with the");
  console.log("packet path in the kernel, and measures TCP with iperf3 over one radio and three.");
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
