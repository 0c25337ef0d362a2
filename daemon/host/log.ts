export type LogFields = Record<string, string | number | boolean | undefined>;

export interface Log {
  debug(fields: LogFields, message: string): void;
  info(fields: LogFields, message: string): void;
  warn(fields: LogFields, message: string): void;
  error(fields: LogFields, message: string): void;
}

export function causeOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const MAX_REMEMBERED = 256;

/** Warns once for each subject, so that a faulty neighbour cannot fill the log. */
export class WarnOnce {
  readonly #warned = new Set<string>();
  readonly #log: Log;

  constructor(log: Log) {
    this.#log = log;
  }

  warn(subject: string, fields: LogFields, message: string): void {
    if (this.#warned.has(subject) || this.#warned.size >= MAX_REMEMBERED) return;
    this.#warned.add(subject);
    this.#log.warn(fields, message);
    if (this.#warned.size === MAX_REMEMBERED)
      this.#log.warn({ like: message }, "further warnings of this kind are left out");
  }

  /** The trouble is over: its return is news again. */
  forget(subject: string): void {
    this.#warned.delete(subject);
  }
}

const reported = new WeakMap<Log, Set<string>>();

/** Whether a table that the network fills has no room left. The log says so, once for each table. */
export function isFull(log: Log, table: string, size: number, limit: number): boolean {
  if (size < limit) return false;
  const tables = reported.get(log) ?? new Set();
  if (!tables.has(table)) log.warn({ table, limit }, "a table is full; refusing more");
  reported.set(log, tables.add(table));
  return true;
}
