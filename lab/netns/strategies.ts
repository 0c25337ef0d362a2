/** Watching a lab's mesh choose its channels. */
import { setTimeout } from "node:timers/promises";
import { ask } from "../../daemon/linux/control-client.ts";
import { isAtWork, type StrategyRow } from "../../daemon/plugin/strategy.ts";
import type { Lab } from "./lab.ts";
import { readDriver } from "./radios.ts";
import { waitFor } from "./wait.ts";

const LOOK_MS = 1500;
const PATIENCE_MS = 240_000;

/** Longer than a report takes to come, and a strategy to review it. */
const CALM_MS = 6000;

/** For each node, as its drivers have them; 0 is a radio in no network. */
export function channelsOf({ folder, scenario }: Lab): number[][] {
  return scenario.nodes.map(({ radios }) =>
    radios.map((radio) => readDriver(folder, scenario, radio).tuning?.channel ?? 0),
  );
}

/** Until no running daemon's strategy has had a change in view for a while. */
export async function waitForChoice(lab: Lab, calmMs = CALM_MS): Promise<void> {
  let busyAtMs = performance.now();
  const isCalm = async (): Promise<boolean> => {
    await setTimeout(LOOK_MS);
    for (const node of lab.scenario.nodes.filter(({ daemon }) => daemon)) {
      const [row] = (
        await ask<{ strategy: StrategyRow[] }>(lab.file(node, "braid.sock"), "strategy")
      ).strategy;
      if (!isAtWork(row)) continue;
      busyAtMs = performance.now();
      throw new Error(`${node.name} is ${row?.state}: ${row?.detail}`);
    }
    return performance.now() - busyAtMs > calmMs;
  };
  await waitFor("the strategy to settle", isCalm, PATIENCE_MS);
}
