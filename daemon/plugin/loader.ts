/** Finds the plugins that a configuration names, and checks their settings. */

import type * as z from "zod/mini";
import { checkAgainst, type Fault, suggestion } from "../config/faults.ts";
import type { ConfigFile } from "../config/file.ts";
import type { Config } from "../config/schema.ts";
import * as setting from "../config/settings.ts";
import { causeOf } from "../host/log.ts";
import { PLUGGED_METRICS } from "../model/paths/election.ts";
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
    case "list": {
      const example = JSON.stringify(declared.example);
      const item = setting.parsed(`write it like ${example}`, declared.parse);
      return (declared.example.includes(" ") ? setting.lines : setting.list)(item, `[${example}]`);
    }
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

/** For one that starts when it is first asked. */
export async function loadBuiltIn(name: string, sources: PluginSources): Promise<LoadedPlugin> {
  try {
    const plugin = asPlugin(await sources.builtIn[name]?.());
    return { name, plugin, settings: settingsTable(plugin).parse({}) };
  } catch (error) {
    return { name, plugin: new Error(`cannot load ${name}: ${causeOf(error)}`), settings: {} };
  }
}

/** Each after those that it needs. */
function inOrder(plugins: readonly LoadedPlugin[]): LoadedPlugin[] {
  const [seen, ordered] = [new Set<string>(), [] as LoadedPlugin[]];
  const visit = (name: string): void => {
    const loaded = plugins.find((each) => each.name === name);
    if (loaded === undefined || seen.has(name)) return;
    seen.add(name);
    if (!(loaded.plugin instanceof Error)) loaded.plugin.needs?.forEach(visit);
    ordered.push(loaded);
  };
  for (const { name } of plugins) visit(name);
  return ordered;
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
  const names = new Set([...Object.keys(config.plugins), ...ofMetric].sort());
  for (const name of names) {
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
      for (const needed of plugin.needs ?? []) names.add(needed);
      const schema = settingsTable(plugin);
      const checked = checkAgainst(schema, typed(schema, given), ["plugins", name]);
      if (plugin.needsSwitchableRadio && !config.interface.some(({ switchable }) => switchable))
        faults.push({
          path: ["plugins", name],
          message: `${name} moves a fixed radio; give an [[interface]] a switchable one`,
        });
      if ("faults" in checked) faults.push(...checked.faults);
      else {
        for (const [key, message] of Object.entries(plugin.check?.(checked.value) ?? {}))
          if (message) faults.push({ path: ["plugins", name, key], message });
        plugins.push({ name, plugin, settings: checked.value });
      }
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
  return { plugins: inOrder(plugins), faults };
}
