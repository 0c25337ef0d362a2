// usage: chaos-runs.js FIRST_SEED LAST_SEED
import { runChange } from "../../support/change-chaos.js";

const [first, last] = process.argv.slice(2).map(Number);
const runs = [];
for (let seed = first; seed <= last; seed++) {
  const { mesh: _, ...run } = await runChange(seed);
  runs.push(run);
}
console.log(JSON.stringify(runs));
