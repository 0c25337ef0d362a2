/** The time that one real router takes for its routes, when told the link state of 1,000 nodes. */

import { at } from "../daemon/model/lists.ts";
import { decodeContent, isAdvertisement } from "../daemon/olsr/content.ts";
import type { FamilyRouter } from "../daemon/router/family-router.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import type { Scenario, ScenarioNode } from "../lab/scenario/scenario.ts";
import { Simulation } from "../lab/sim/simulation.ts";
import { pluginSources } from "../plugins/sources.ts";
import { editionOf } from "./editions.ts";
import type { Row } from "./figure.ts";
import { median } from "./stage.ts";

const [NODES, ROUNDS] = [1000, 41];
const LIMITS_MS: Record<string, number | undefined> = {
  etx: 5,
  ett: 5,
  wcett: undefined,
  mic: undefined,
  aetd: 100,
  ibam: undefined,
};

function neighboursOf({ links, radios, nodes }: Scenario, node: ScenarioNode): ScenarioNode[] {
  return links
    .filter(({ from }) => from === at(node.radios, 0).id)
    .map(({ to }) => at(nodes, at(radios, to).node));
}

/** Only it and its neighbours run. */
async function routerAmong(metric: string): Promise<FamilyRouter> {
  const document = { generate: { shape: "random", nodes: NODES }, braid: { routing: { metric } } };
  const layout = scenarioOf(document);
  const running = [at(layout.nodes, 0), ...neighboursOf(layout, at(layout.nodes, 0))];
  const node = layout.nodes.map((each) => ({ name: each.name, daemon: running.includes(each) }));
  const simulation = await Simulation.create(scenarioOf({ ...document, node }), pluginSources("."));
  await simulation.advance(8000);
  const family = at(simulation.machine("n1").router?.families ?? [], 0);
  const random = seededRandom(1);
  for (const other of layout.nodes.slice(1)) {
    family.olsr.topology.forget(other.address);
    const edition = editionOf(other, neighboursOf(layout, other), { metric, networks: [] }, random);
    for (const [sequence, draft] of edition.entries()) {
      const message = {
        ...draft,
        originator: other.address,
        ttl: 1,
        hops: 1,
        sequence,
        validityMs: 600_000,
      };
      const content = decodeContent(message, 4);
      if (isAdvertisement(content))
        family.olsr.topology.accept(message, content, simulation.clock.nowMs());
    }
  }
  return family;
}

export async function routes(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [metric, limitMs] of Object.entries(LIMITS_MS)) {
    const { table, engineering } = await routerAmong(metric);
    const times = Array.from({ length: ROUNDS }, () => {
      const startMs = performance.now();
      table.compute();
      engineering.finder.wishes(new Map());
      return performance.now() - startMs;
    });
    if (table.paths.size !== NODES - 1) throw new Error("the mesh is not whole");
    const braid = median(times);
    const target = limitMs !== undefined && {
      target: { text: `< ${limitMs}`, met: braid < limitMs },
    };
    rows.push({
      work: `by \`${metric}\``,
      unit: "ms",
      values: { braid, "the first time": at(times, 0) },
      ...target,
    });
  }
  return rows;
}
