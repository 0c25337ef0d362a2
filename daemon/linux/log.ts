/** pino, as JSON for machines or as plain lines for people. It never blocks the daemon. */
import pino from "pino";
import type { Config } from "../config/schema.ts";
import type { Log } from "../host/log.ts";
import { printable } from "../text/printable.ts";

const MAX_BUFFERED_BYTES = 1 << 20;
const SYSLOG_PRIORITY: Record<string, number> = { debug: 7, info: 6, warn: 4, error: 3 };

export function asText(json: string, toJournal: boolean): string {
  const { level, time, msg, ...fields } = JSON.parse(json) as Record<string, unknown>;
  const details = Object.entries(fields).map(([key, value]) => {
    const isWord = /^[\w.:/,-]+$/.test(String(value));
    return ` ${key}=${isWord ? value : JSON.stringify(value)}`;
  });
  // The journal adds the time itself, and reads the priority from the start of the line.
  const start = toJournal
    ? `<${SYSLOG_PRIORITY[String(level)]}>`
    : `${time} ${String(level).padEnd(5)} `;
  return `${printable(`${start}${msg}${details.join("")}`)}\n`;
}

export interface LinuxLog extends Log {
  /** Resolves once every line is written. */
  drain(): Promise<void>;
}

export function createLog({ level, format }: Config["log"]): LinuxLog {
  const output = pino.destination({ dest: 1, sync: false, maxLength: MAX_BUFFERED_BYTES });
  // A full disk or a closed terminal is no reason to stop routing.
  output.on("error", () => {});
  const toJournal = process.env.JOURNAL_STREAM !== undefined && !process.stdout.isTTY;
  const isText = format === "text" || (format === "auto" && (toJournal || process.stdout.isTTY));
  const logger = pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write: (line) => output.write(isText ? asText(line, toJournal) : line) },
  );
  const at =
    (name: keyof Log): Log["info"] =>
    (fields, message) =>
      logger[name](fields, "%s", message);
  return {
    debug: at("debug"),
    info: at("info"),
    warn: at("warn"),
    error: at("error"),
    drain: () =>
      new Promise((resolve) => {
        output.once("finish", resolve).end();
        setTimeout(resolve, 1000);
      }),
  };
}
