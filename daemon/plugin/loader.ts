/** Finds the plugins that a configuration names, and checks their settings. */

import type * as z from "zod/mini";
import { checkAgainst, type Fault, suggestion } from "../config/faults.ts";
import type { ConfigFile } from "../config/file.ts";
import type { Config } from "../config/schema.ts";
import * as setting from "../config/settings.ts";
import { causeOf } from "../host/log.ts";
import { PLUGGED_METRICS } from "../routing/metrics.ts";
import { CONTRACT_VERSION, type Plugin, type Setting } from "./contract.ts";
import type { LoadedPlugin } from "./runner.ts";

export interface PluginSources {
  builtIn: Readonly<Record<string, () => Promise<unknown>>>;
  importPath(path: string): Promise<unknown>;
}

function asPlugin(module: unknown): Plugin {
  const candidate = (module as { default?: Partial<Plugin> }).default;
  if (typeof candidate?.start !== "function") {
    throw new Error("its default export has no start function");
  }
  if (candidate.contract !== CONTRACT_VERSION) {
    throw new Error(`it is for contract ${candidate.contract}; this braid has ${CONTRACT_VERSION}`);
  }
  return candidate as Plugin;
}

function schemaOf(declared: Setting): z.ZodMiniType {
  switch (declared.type) {
    case "string":
      return setting.text(declared.pattern ?? /^/, declared.expected ?? "text in quotes");
    case "number":
      return setting.number(
        declared.min ?? -Number.MAX_SAFE_INTEGER,
        declared.max ?? Number.MAX_SAFE_INTEGER,
      );
    case "boolean":
      return setting.flag();
    case "address":
      return setting.anyAddress();
    case "listen":
      return setting.listenAddress();
    default:
      throw new Error("it declares a setting of an unknown type");
  }
}

export function settingsTable(plugin: Plugin): z.ZodMiniType<Record<string, unknown>> {
  const entries = Object.entries(plugin.settings ?? {}).map(([key, declared]) => [
    key,
    declared.default === undefined
      ? setting.optional(schemaOf(declared), declared.help)
      : setting.preset(schemaOf(declared), declared.default, declared.help),
  ]);
  return setting.table(Object.fromEntries(entries));
}

/** A plugin that cannot be loaded comes back as an Error, since that need not stop routing. */
export async function loadPlugins(
  config: Config,
  sources: PluginSources,
  typed: ConfigFile["typed"] = (_, given) => given,
): Promise<{ plugins: LoadedPlugin[]; faults: Fault[] }> {
  const plugins: LoadedPlugin[] = [];
  const faults: Fault[] = [];
  const ofMetric = PLUGGED_METRICS.filter((name) => name === config.routing.metric);
  for (const name of [...new Set([...Object.keys(config.plugins), ...ofMetric])].sort()) {
    const { path, ...given } = config.plugins[name] ?? {};
    const builtIn = Object.hasOwn(sources.builtIn, name) ? sources.builtIn[name] : undefined;
    const load = path === undefined ? builtIn : () => sources.importPath(path);
    if (load === undefined) {
      const mend = suggestion(name, Object.keys(sources.builtIn));
      const message = `there is no built-in plugin "${name}"; ${mend} Your own needs a path.`;
      faults.push({ path: ["plugins", name], message });
      continue;
    }
    try {
      const plugin = asPlugin(await load());
      const schema = settingsTable(plugin);
      const checked = checkAgainst(schema, typed(schema, given), ["plugins", name]);
      if (plugin.needsSwitchableRadio && !config.interface.some(({ switchable }) => switchable))
        faults.push({
          path: ["plugins", name],
          message: `${name} moves a fixed radio; give an [[interface]] a switchable one`,
        });
      if ("faults" in checked) faults.push(...checked.faults);
      else plugins.push({ name, plugin, settings: checked.value });
    } catch (error) {
      const plugin = new Error(`cannot load ${path ?? name}: ${causeOf(error)}`);
      plugins.push({ name, plugin, settings: {} });
    }
  }
  const [first, second] = plugins.filter(
    ({ plugin }) => !(plugin instanceof Error) && plugin.isStrategy,
  );
  if (first && second)
    faults.push({
      path: ["plugins", second.name],
      message: `${first.name} and ${second.name} both choose channels; keep one`,
    });
  return { plugins, faults };
}
