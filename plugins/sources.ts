import { importPlugin } from "../daemon/linux/plugin-files.ts";
import type { PluginSources } from "../daemon/plugin/loader.ts";
import { BUILT_IN_PLUGINS } from "./index.ts";

/** The built-in plugins, and those that the file `namedIn` has by a path. */
export function pluginSources(namedIn: string): PluginSources {
  return { builtIn: BUILT_IN_PLUGINS, importPath: (path) => importPlugin(namedIn, path) };
}
