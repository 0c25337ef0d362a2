/** Lengths of time and moments, as users type them: up to 40 characters. */
import { printable, shortened } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";

const UNITS_S: Record<string, number> = { s: 1, m: 60, min: 60, h: 3600, d: 86_400 };
const MOMENT = /^(?:(\d{4}-\d\d-\d\d)(?:[T ]|$))?(?:(\d\d?):(\d\d)(:\d\d)? ?(Z|[+-]\d\d:?\d\d)?)?$/;

/** NaN if it is no length. */
export function secondsOf(text: string): number {
  const [, count, unit = "s"] = /^(\d{1,6}) ?(s|m|min|h|d)?$/.exec(text.trim().toLowerCase()) ?? [];
  return Number(count) * (UNITS_S[unit] ?? 1);
}

export function confirmWithinS(text: string): number {
  const seconds = secondsOf(text);
  if (seconds >= 1 && seconds <= 86_400) return seconds;
  throw new UserError("--confirm-within needs a time from 1s to 24h, such as 60s or 5m");
}

/** In this machine's time zone, to the minute unless it has seconds. */
export function localTime(unixS: number): string {
  const shifted = new Date(1000 * (unixS - 60 * new Date(1000 * unixS).getTimezoneOffset()));
  return shifted.toISOString().slice(0, 19).replace("T", " ").replace(/:00$/, "");
}

/** Without an offset it is in this machine's time zone, and without a date on the day of `nowS`. */
export function momentOf(flag: string, text: string, nowS: number): number {
  const typed = text.trim().toUpperCase();
  if (typed === "NOW") return Math.floor(nowS);
  const match = typed === "" ? null : MOMENT.exec(typed);
  const [, day = localTime(nowS).slice(0, 10), hour = "0", minute = "00", second = "", zone = ""] =
    match ?? [];
  const offset = zone.replace(/^([+-]\d\d)(\d\d)$/, "$1:$2");
  const unixS = Date.parse(`${day}T${hour.padStart(2, "0")}:${minute}${second}${offset}`) / 1000;
  // Date takes the 31st of any month.
  if (match && unixS >= 0 && unixS < 2 ** 33 && new Date(day).toISOString().startsWith(day))
    return unixS;
  throw new UserError(
    printable(
      `${flag}: "${shortened(text, 40)}" is no time; use now, 14:30, 2027-03-01T14:30 or 2027-03-01T14:30+01:00`,
    ),
  );
}
