/** Checks the numbers that a user typed. */

import { coveredChannels } from "../model/channels.ts";
import { UserError } from "../text/user-error.ts";

/** By how the user would name each. */
export function checkWholeNumbers(values: Record<string, number | undefined>): void {
  for (const [name, value] of Object.entries(values))
    if (value !== undefined && !Number.isInteger(value))
      throw new UserError(`${name} must be a whole number`);
}

export function channelsIn(list: string | undefined): number[] | undefined {
  const channels = list?.trim().split(/[ ,]+/).map(Number);
  if (
    channels?.some(
      (channel) => !Number.isInteger(channel) || !coveredChannels({ channel, widthMhz: 20 }),
    )
  )
    throw new UserError("--channels needs a list of channels, such as 36,40,44");
  return channels?.sort((a, b) => a - b);
}
