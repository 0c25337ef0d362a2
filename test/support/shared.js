import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** A sample that may not be part of this repository; undefined where it is absent. */
export function sharedFile(name) {
  const path = fileURLToPath(new URL(`../../../shared/${name}`, import.meta.url));
  return existsSync(path) ? path : undefined;
}
