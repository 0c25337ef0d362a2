/** pino, as JSON for machines or as plain lines for people. It never blocks the daemon. */
import pino from "pino";
import type { Config } from "../config/schema.ts";
import type { Log } from "../host/log.ts";
import { printable } from "../text/printable.ts";

const MAX_BUFFERED_BYTES = 1 << 20;
const SYSLOG_PRIORITY: Record<string, number> = { debug: 7, info: 6, warn: 4, error: 3 };

/** Who reads the lines. The journal and procd add the time themselves. */
export type Reader = "journal" | "procd" | "other";

function readerOf(): Reader {
  if (process.stdout.isTTY) return "other";
  if (process.env.BRAID_SUPERVISOR === "procd") return "procd";
  return process.env.JOURNAL_STREAM === undefined ? "other" : "journal";
}

export function asText(json: string, reader: Reader): string {
  const { level, time, msg, ...fields } = JSON.parse(json) as Record<string, unknown>;
  const details = Object.entries(fields).map(([key, value]) => {
    const isWord = /^[\w.:/,-]+$/.test(String(value));
    return ` ${key}=${isWord ? value : JSON.stringify(value)}`;
  });
  const start = {
    journal: `<${SYSLOG_PRIORITY[String(level)]}>`,
    procd: level === "info" ? "" : `${level}: `,
    other: `${time} ${String(level).padEnd(5)} `,
  }[reader];
  return `${printable(`${start}${msg}${details.join("")}`)}\n`;
}

export interface LinuxLog extends Log {
  configure(settings: Config["log"]): void;
  /** Resolves once every line is written. */
  drain(): Promise<void>;
}

export function createLog(): LinuxLog {
  const output = pino.destination({ dest: 1, sync: false, maxLength: MAX_BUFFERED_BYTES });
  // A full disk or a closed terminal is no reason to stop routing.
  output.on("error", () => {});
  const reader = readerOf();
  let format: Config["log"]["format"] = "auto";
  const isText = (): boolean =>
    format === "text" || (format === "auto" && (reader !== "other" || process.stdout.isTTY));
  const logger = pino(
    {
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write: (line) => output.write(isText() ? asText(line, reader) : line) },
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
    configure(settings) {
      [logger.level, format] = [settings.level, settings.format];
    },
    drain: () =>
      new Promise((resolve) => {
        output.once("finish", resolve).end();
        setTimeout(resolve, 1000);
      }),
  };
}
