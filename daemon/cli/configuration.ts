/** Reads a configuration file and loads the plugins that it names. */
import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { BUILT_IN_PLUGINS } from "../../plugins/index.ts";
import { checkConfig } from "../config/check.ts";
import { type Config, MAX_CONFIG_BYTES } from "../config/schema.ts";
import { TomlFile } from "../config/toml.ts";
import { loadPlugins, type PluginSources } from "../plugin/loader.ts";
import type { LoadedPlugin } from "../plugin/runner.ts";
import { readUserFile } from "./input.ts";

export interface Configuration {
  file: TomlFile;
  config: Config;
  plugins: LoadedPlugin[];
}

/** A plugin's path starts from the folder of the file that names it. */
export function pluginSources(namedIn: string): PluginSources {
  return {
    builtIn: BUILT_IN_PLUGINS,
    importPath: (path) => {
      const file = resolve(dirname(namedIn), path);
      if (!existsSync(file)) throw new Error(`there is no file ${file}; check the path`);
      return import(pathToFileURL(file).href);
    },
  };
}

export async function readConfiguration(path: string): Promise<Configuration> {
  const file = new TomlFile(path, readUserFile(path, MAX_CONFIG_BYTES));
  const checked = checkConfig(file.document);
  if ("faults" in checked) throw file.errorFor(checked.faults);
  const { plugins, faults } = await loadPlugins(checked.value, pluginSources(path));
  if (faults.length > 0) throw file.errorFor(faults);
  return { file, config: checked.value, plugins };
}
