/** Reads a configuration file and loads the plugins that it names. */

import { dirname, resolve } from "node:path";
import { pluginSources } from "../../plugins/sources.ts";
import { checkConfig } from "../config/check.ts";
import type { ConfigFile } from "../config/file.ts";
import { type Config, MAX_CONFIG_BYTES } from "../config/schema.ts";
import { TomlFile } from "../config/toml.ts";
import { isUci } from "../config/uci-syntax.ts";
import { causeOf } from "../host/log.ts";
import { scheduleFaults } from "../linux/calendar.ts";
import { linuxFiles } from "../linux/files.ts";
import { readUserFile } from "../linux/user-file.ts";
import { loadPlugins } from "../plugin/loader.ts";
import type { LoadedPlugin } from "../plugin/runner.ts";
import { parseKeys } from "../security/key-file.ts";

export interface Configuration {
  text: string;
  file: ConfigFile;
  /** Where its relative paths start. */
  folder: string;
  config: Config;
  plugins: LoadedPlugin[];
}

/** A daemon must start on one good key beside a bad line: it may be its operator's only way in. */
function checkKeyFile(file: ConfigFile, path: string, needs: "one key" | "no fault"): void {
  try {
    const text = linuxFiles.read(path);
    if (text === undefined)
      throw new Error(
        "there is no such file; make one with `braid keygen`, and copy it to all nodes",
      );
    const { keys, fault } = parseKeys(text);
    if (fault !== undefined && (keys.length === 0 || needs === "no fault")) throw new Error(fault);
  } catch (error) {
    throw file.errorFor([
      { path: ["security", "key_file"], message: `${path}: ${causeOf(error)}` },
    ]);
  }
}

export function readConfiguration(path: string): Promise<Configuration> {
  return parseConfiguration(path, readUserFile(path, MAX_CONFIG_BYTES));
}

export async function configFile(path: string, text: string): Promise<ConfigFile> {
  return isUci(text)
    ? new (await import("../config/uci.ts")).UciFile(path, text)
    : new TomlFile(path, text);
}

/** `metric` takes the place of the file's. */
export async function parseConfiguration(
  path: string,
  text: string,
  metric?: string,
): Promise<Configuration> {
  const file = await configFile(path, text);
  const { routing } = file.document as { routing?: object };
  const checked = checkConfig(
    metric === undefined
      ? file.document
      : { ...(file.document as object), routing: { ...routing, metric } },
  );
  if ("faults" in checked) throw file.errorFor(checked.faults);
  const { security } = checked.value;
  security.key_file &&= resolve(dirname(path), security.key_file);
  if (security.key_file !== undefined) checkKeyFile(file, security.key_file, "one key");
  const { plugins, faults } = await loadPlugins(checked.value, pluginSources(path), file.typed);
  faults.push(...(await scheduleFaults(checked.value)));
  if (faults.length > 0) throw file.errorFor(faults);
  return { text, file, folder: resolve(dirname(path)), config: checked.value, plugins };
}

/** A daemon starts without a plugin that it cannot load; a check or a reload takes that for a fault. */
export function checkStrictly({ file, config, plugins }: Configuration): void {
  const faults = plugins.flatMap(({ name, plugin }) =>
    plugin instanceof Error ? [{ path: ["plugins", name, "path"], message: plugin.message }] : [],
  );
  if (faults.length > 0) throw file.errorFor(faults);
  const { key_file: keyFile } = config.security;
  if (keyFile !== undefined) checkKeyFile(file, keyFile, "no fault");
}
