/** What a configuration on trial does to radios that the earlier one would not put right by itself. */

import * as z from "zod/mini";
import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import { causeOf } from "../host/log.ts";
import { CELL_MODES } from "../host/radios.ts";
import { assignmentPath } from "../radio/assignment.ts";
import { managedRadios } from "../radio/settings.ts";
import { UserError } from "../text/user-error.ts";

export const radioNotes = z.object({
  /** The file of last good channels, from which an edited radio is dropped. */
  channels: z.optional(z.string()),
  /** The kernel's, where the earlier configuration names none. */
  country: z.optional(z.string()),
  /** The radios that were in no network before. */
  joined: z.array(
    z.object({
      name: z.string(),
      cell: z.object({
        mode: z.enum(CELL_MODES),
        network: z.string(),
        bssid: z.string(),
        supplicant: z.string(),
      }),
    }),
  ),
});

export type RadioNotes = z.infer<typeof radioNotes>;
export type RadioHost = Pick<Host, "files" | "log" | "radios" | "stateDirectory">;

function cellsOf(config: Config): RadioNotes["joined"] {
  return managedRadios(config).flatMap(({ name, cell, switching }) =>
    [name, switching?.name ?? []].flat().map((each) => ({ name: each, cell })),
  );
}

function tuningsOf(config: Config): string {
  return JSON.stringify(
    managedRadios(config).map(({ name, configured, isControl }) => [name, configured, isControl]),
  );
}

/** Throws if the step from `running` to `next` could not be taken back. */
export async function noteRadios(
  host: RadioHost,
  running: Config,
  next: Config,
): Promise<RadioNotes> {
  const added = cellsOf(next).filter(
    ({ name }) => !cellsOf(running).some((each) => each.name === name),
  );
  const setsCountry = running.radios.country === undefined && next.radios.country !== undefined;
  const inventory = added.length > 0 || setsCountry ? await host.radios.list() : undefined;
  const taken = inventory?.interfaces.find(
    ({ name, tuning }) => tuning && added.some((each) => each.name === name),
  );
  if (taken !== undefined)
    throw new UserError(
      `${taken.name} is in a network that braid did not join, and could not be put back there; take it out of that, or reload without --confirm-within`,
    );
  return {
    joined: added,
    channels:
      tuningsOf(running) === tuningsOf(next) ? undefined : host.files.read(assignmentPath(host)),
    country: setsCountry ? inventory?.country : undefined,
  };
}

/** While no router runs. */
export async function restoreRadios(
  host: RadioHost,
  { channels, country, joined }: RadioNotes,
): Promise<void> {
  try {
    if (channels !== undefined) host.files.write(assignmentPath(host), channels);
    for (const { name, cell } of joined) {
      const { interfaces, radios } = await host.radios.list();
      const device = interfaces.find((each) => each.name === name);
      const radio = radios.find(({ index }) => index === device?.radio);
      if (device && radio) await host.radios.leave({ device, radio }, cell);
    }
    if (country !== undefined) await host.radios.setCountry(country);
  } catch (error) {
    host.log.warn({ cause: causeOf(error) }, "cannot put the radios back as they were");
  }
}
