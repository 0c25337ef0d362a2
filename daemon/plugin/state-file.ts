/** A plugin's state, kept as the core keeps its own. */
import type * as z from "zod/mini";
import type { Log } from "../host/log.ts";
import { StoredJson } from "../host/stored-json.ts";

export type StateFile<Value> = Omit<StoredJson<Value>, "remove">;

/** What it takes of a plugin's context. */
interface Owner {
  log: Log;
  system: { stateDirectory: string };
  nowMs(): number;
  readFile(path: string): string | undefined;
  writeFile(path: string, text: string): void;
}

export function stateFile<Value>(
  owner: Owner,
  name: string,
  schema: z.ZodMiniType<Value>,
): StateFile<Value> {
  const files = { read: owner.readFile, write: owner.writeFile };
  const path = `${owner.system.stateDirectory}/${name}.json`;
  return new StoredJson({ files, log: owner.log, clock: owner }, path, schema);
}
