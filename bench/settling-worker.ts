/** One strategy's long simulation, on a thread of its own. */
import { parentPort, workerData } from "node:worker_threads";
import { scenarioOf } from "../lab/scenario/load.ts";
import { moversWithin, reachOfNewcomer, type Settling, settle } from "../lab/sim/settling.ts";
import { Simulation } from "../lab/sim/simulation.ts";
import { pluginSources } from "../plugins/sources.ts";

const [WIDTH, HEIGHT] = [20, 10];
const GATEWAY = "n90";
const QUIET_MS = 3_600_000;
const JOINING_MS = 240_000;

export interface Outcome extends Settling {
  quietMoves: number;
  newcomerHops: number;
}

const strategy: string = workerData;
const clients = Array.from({ length: WIDTH * HEIGHT }, (_, index) => `n${index + 1}`).filter(
  (name) => name !== GATEWAY,
);
const scenario = scenarioOf({
  strategy,
  generate: { shape: "grid", width: WIDTH, height: HEIGHT },
  defaults: { channels: [36, 149] },
  node: [
    { name: GATEWAY, announce: ["0.0.0.0/0"] },
    // Amid four nodes, five hops from the gateway.
    { name: "newcomer", x: 1250, y: 650, daemon: false },
  ],
  demand: strategy === "demand" ? clients.map((to) => ({ from: "gateway", to, mbit: 0.1 })) : [],
});
const simulation = await Simulation.create(scenario, pluginSources("."));
const settling = await settle(simulation);
console.log(`${strategy}: ${JSON.stringify(settling)}; a quiet hour follows`);
const quietMoves = (await moversWithin(simulation, QUIET_MS)).length;
console.log(`${strategy}: ${quietMoves} radios moved in it; a newcomer follows`);
const outcome: Outcome = {
  ...settling,
  quietMoves,
  newcomerHops: await reachOfNewcomer(simulation, "newcomer", JOINING_MS),
};
parentPort?.postMessage(outcome);
