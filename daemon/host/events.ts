/** The recent past, for `braid show events`: what was logged, whatever the log's level. */
import type { Clock } from "./clock.ts";
import type { Log, LogFields } from "./log.ts";

const MAX_EVENTS = 200;

export interface LoggedEvent {
  atMs: number;
  level: "info" | "warn" | "error";
  message: string;
  fields: LogFields;
}

export class EventLog implements Log {
  /** The oldest first. */
  readonly events: LoggedEvent[] = [];
  readonly #clock: Clock;
  readonly #log: Log;

  constructor(clock: Clock, log: Log) {
    this.#clock = clock;
    this.#log = log;
  }

  debug(fields: LogFields, message: string): void {
    this.#log.debug(fields, message);
  }

  info(fields: LogFields, message: string): void {
    this.#note("info", fields, message);
  }

  warn(fields: LogFields, message: string): void {
    this.#note("warn", fields, message);
  }

  error(fields: LogFields, message: string): void {
    this.#note("error", fields, message);
  }

  #note(level: LoggedEvent["level"], fields: LogFields, message: string): void {
    if (this.events.push({ atMs: this.#clock.nowMs(), level, message, fields }) > MAX_EVENTS)
      this.events.shift();
    this.#log[level](fields, message);
  }
}
