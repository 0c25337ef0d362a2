import type { Clock } from "./clock.ts";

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
const REMEMBERED_MS = 86_400_000;

/** Warns once a day for each subject, so that a faulty neighbour cannot fill the log. */
export class WarnOnce {
  readonly #warned = new Set<string>();
  readonly #host: { log: Log; clock: Pick<Clock, "nowMs"> };
  #firstAtMs = 0;

  constructor(host: { log: Log; clock: Pick<Clock, "nowMs"> }) {
    this.#host = host;
  }

  warn(subject: string, fields: LogFields, message: string): void {
    const { log, clock } = this.#host;
    if (clock.nowMs() - this.#firstAtMs >= REMEMBERED_MS) this.#warned.clear();
    if (this.#warned.has(subject) || this.#warned.size >= MAX_REMEMBERED) return;
    if (this.#warned.size === 0) this.#firstAtMs = clock.nowMs();
    this.#warned.add(subject);
    log.warn(fields, message);
    if (this.#warned.size === MAX_REMEMBERED)
      log.warn({ like: message }, "further warnings of this kind are left out for today");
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
