/** Operators' schedules. node-cron is loaded only for a configuration that has one. */
import type { Fault } from "../config/faults.ts";
import type { Config } from "../config/schema.ts";
import type { Calendar } from "../host/clock.ts";

const MINUTE_MS = 60_000;

let loading: Promise<typeof import("node-cron")> | undefined;

function cron(): Promise<typeof import("node-cron")> {
  loading ??= import("node-cron");
  return loading;
}

function schedulesOf({ channels, radios }: Config): { path: string[]; expression: string }[] {
  const all = [
    { path: ["channels", "window"], expression: channels.window },
    { path: ["channels", "plan_schedule"], expression: channels.plan_schedule },
    { path: ["radios", "survey_schedule"], expression: radios.survey_schedule },
  ];
  return all.flatMap(({ path, expression }) =>
    expression === undefined ? [] : { path, expression },
  );
}

export async function scheduleFaults(config: Config): Promise<Fault[]> {
  const faults: Fault[] = [];
  for (const { path, expression } of schedulesOf(config)) {
    const [error] = (await cron()).validateDetailed(expression).errors;
    if (error !== undefined)
      faults.push({
        path,
        message: `${path.join(".")} is no schedule: ${error.message}; give minute, hour, day, month and weekday`,
      });
  }
  return faults;
}

/** `wallMs` gives the time since 1970. */
export async function calendarFor(config: Config, wallMs: () => number): Promise<Calendar> {
  const verdicts = new Map<
    string,
    { minute: number; isNow: boolean; match(date: Date): boolean }
  >();
  for (const { expression } of schedulesOf(config)) {
    const task = (await cron()).createTask(expression, () => {});
    // node-cron holds every task until it is destroyed, and it still matches dates after that.
    await task.destroy();
    verdicts.set(expression, {
      minute: Number.NaN,
      isNow: false,
      match: (date) => task.match(date),
    });
  }
  return {
    unixMs: wallMs,
    isNow(expression) {
      const [verdict, minute] = [verdicts.get(expression), Math.floor(wallMs() / MINUTE_MS)];
      if (verdict !== undefined && verdict.minute !== minute)
        Object.assign(verdict, { minute, isNow: verdict.match(new Date(minute * MINUTE_MS)) });
      return verdict?.isNow ?? false;
    },
  };
}
