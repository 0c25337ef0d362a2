import { scenarioOf } from "../../lab/scenario/load.ts";
import { Simulation } from "../../lab/sim/simulation.ts";
import { BUILT_IN_PLUGINS } from "../../plugins/index.ts";

export const chain = (nodes, more) => ({ generate: { shape: "chain", nodes }, ...more });
export const grid = (width, more) => ({ generate: { shape: "grid", width }, ...more });

export function ring(nodes, more) {
  return chain(nodes, { ...more, link: [{ between: [`n${nodes}`, "n1"] }, ...(more?.link ?? [])] });
}

/** `modules` stands in for plugins' files. */
export async function simulate(document, seconds = 0, modules = {}) {
  const sources = {
    builtIn: BUILT_IN_PLUGINS,
    importPath: async (path) => ({ default: modules[path] }),
  };
  const mesh = await Simulation.create(scenarioOf(document), sources);
  await mesh.advance(seconds * 1000);
  return mesh;
}
