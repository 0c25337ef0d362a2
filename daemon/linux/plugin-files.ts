import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { pathToFileURL } from "node:url";

/** A plugin's path starts from the folder of the file that names it. */
export function importPlugin(namedIn: string, path: string): Promise<unknown> {
  const file = resolve(dirname(namedIn), path);
  if (!existsSync(file)) throw new Error(`there is no file ${file}; check the path`);
  return import(pathToFileURL(file).href);
}
