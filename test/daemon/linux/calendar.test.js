import { getTasks } from "node-cron";
import { expect, test } from "vitest";
import { calendarFor } from "../../../daemon/linux/calendar.ts";

test("the calendar of each reload keeps its schedule, and leaves no task with node-cron", async () => {
  const window = "* 3 * * *";
  const config = { channels: { window }, radios: {} };
  let hour = 2;
  for (let reload = 0; reload < 3; reload++) {
    const calendar = await calendarFor(config, () => new Date(2029, 0, 1, hour, 30).getTime());
    hour = 2;
    expect(calendar.isNow(window)).toBe(false);
    hour = 3;
    expect(calendar.isNow(window)).toBe(true);
  }
  expect(getTasks().size).toBe(0);
});
