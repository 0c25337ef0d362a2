/** How closely AODV's routes load the links as planned, with the planner's weights and by hop count. Simulated. */

import { RATE_METHODS } from "../daemon/model/flow-rates.ts";
import { sum } from "../daemon/model/lists.ts";
import { hopsOf } from "../daemon/model/routes.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import { Simulation } from "../lab/sim/simulation.ts";
import { pluginSources } from "../plugins/sources.ts";
import { fieldDocument, scatter, shuffledNames } from "./fields.ts";
import type { Row } from "./figure.ts";
import { type Document, mean } from "./stage.ts";

const [SEEDS, NODES, SIDE_M, DEMANDS] = [10, 25, 300, 10];

/** The first plan is made before all reports are in. */
const PLANNED_MS = 100_000;

interface Setup {
  document: Document;
  demand: { from: string; to: string; mbit: number }[];
}

function setupFor(seed: number): Setup {
  const random = seededRandom(seed);
  const document = fieldDocument(scatter(NODES, SIDE_M, SIDE_M, random), () => ({
    channels: [36, 44],
  }));
  const names = shuffledNames(NODES, random);
  const demand = names
    .slice(0, DEMANDS)
    .map((from, place) => ({ from, to: names[DEMANDS + place] ?? from, mbit: 1 + 4 * random() }));
  return { document: { ...document, seed, defaults: { tunable: true } }, demand };
}

async function run(
  { document, demand }: Setup,
  braid: Document,
  durationMs: number,
): Promise<Simulation> {
  const simulation = await Simulation.create(
    scenarioOf({ ...document, demand, braid }),
    pluginSources("."),
  );
  await simulation.advance(durationMs);
  return simulation;
}

/** By the addresses of each link's ends. A first packet finds each route, and a second shows it. */
async function loadsIn(simulation: Simulation, { demand }: Setup): Promise<Map<string, number>> {
  const loads = new Map<string, number>();
  for (const { from, to } of demand) simulation.send(from, to, () => {});
  await simulation.advance(6000);
  let arrived = 0;
  for (const { from, to, mbit } of demand) {
    simulation.send(from, to, (trail) => {
      arrived++;
      for (const ends of hopsOf(trail.map((name) => simulation.machine(name).node.address)))
        loads.set(ends.join(), (loads.get(ends.join()) ?? 0) + mbit);
    });
  }
  await simulation.advance(1000);
  if (
    arrived < demand.length ||
    simulation.machine("n1").router?.plugins.source?.routes === undefined
  )
    throw new Error("AODV has not carried every demand");
  return loads;
}

export async function weights(): Promise<Row[]> {
  const errors = new Map(
    RATE_METHODS.map((method) => [method, { planned: [] as number[], byHops: [] as number[] }]),
  );
  for (let seed = 1; seed <= SEEDS; seed++) {
    const setup = setupFor(seed);
    const byHops = await loadsIn(
      await run(setup, { routing: { metric: "hops" }, plugins: { aodv: {} } }, 15_000),
      setup,
    );
    for (const [rates, found] of errors) {
      const settings = {
        routing: { metric: "weights" },
        plugins: { aodv: {}, weights: { rates } },
      };
      const simulation = await run(setup, settings, PLANNED_MS);
      const links = simulation.machine("n1").router?.plugins.view("weights") ?? [];
      const errorOf = (loads: ReadonlyMap<string, number>): number =>
        sum(
          links,
          ({ from, to, target_mbit }) =>
            ((loads.get(`${from},${to}`) ?? 0) - Number(target_mbit)) ** 2,
        ) / links.length;
      found.planned.push(errorOf(await loadsIn(simulation, setup)));
      found.byHops.push(errorOf(byHops));
    }
  }
  return [
    ...[...errors].map(([method, { planned, byHops }]): Row => {
      const factor = mean(byHops) / mean(planned);
      console.log(`${method}: ${JSON.stringify({ planned, byHops })}`);
      return {
        work: `targets by \`${method}\``,
        unit: "(Mbit/s)²",
        values: { "hop count": mean(byHops), "braid's weights": mean(planned) },
        target: { text: `≥ 100× below; is ${factor.toFixed(1)}×`, met: factor >= 100 },
      };
    }),
    { work: "the thesis", unit: "its units", values: { "hop count": 2.712, "its weights": 0.021 } },
  ];
}
