import { checkConfig } from "../../daemon/config/check.ts";
import type { Config } from "../../daemon/config/schema.ts";
import { scheduleFaults } from "../../daemon/linux/calendar.ts";
import { loadPlugins, type PluginSources } from "../../daemon/plugin/loader.ts";
import type { LoadedPlugin } from "../../daemon/plugin/runner.ts";
import { printable } from "../../daemon/text/printable.ts";
import { UserError } from "../../daemon/text/user-error.ts";
import type { ScenarioNode } from "./scenario.ts";

/** What a node's daemon runs with. Unlike a router's, it must be faultless, plugins included. */
export async function configurationOf(
  node: ScenarioNode,
  sources: PluginSources,
): Promise<{ config: Config; plugins: LoadedPlugin[] }> {
  const refuse = (cause: string | undefined): UserError =>
    new UserError(printable(`node ${node.name}: ${cause}`));
  const checked = checkConfig(node.config);
  if ("faults" in checked) throw refuse(checked.faults[0]?.message);
  const { plugins, faults } = await loadPlugins(checked.value, sources);
  faults.push(...(await scheduleFaults(checked.value)));
  if (faults.length > 0) throw refuse(faults[0]?.message);
  for (const { plugin } of plugins) if (plugin instanceof Error) throw refuse(plugin.message);
  return { config: checked.value, plugins };
}
