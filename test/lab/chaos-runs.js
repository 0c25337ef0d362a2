// usage: chaos-runs.js SEEDS
import { runChaos } from "../../lab/sim/chaos.ts";
import { BUILT_IN_PLUGINS } from "../../plugins/index.ts";

const runs = [];
for (let seed = 1; seed <= Number(process.argv[2]); seed++)
  runs.push(await runChaos(seed, { builtIn: BUILT_IN_PLUGINS }));
console.log(JSON.stringify(runs));
