/** What groups have booked, as it bears on this node's radios now (D'Elia, 2010). Pure. */
import type { Tuning } from "../host/radios.ts";
import { isRest, isSameTuning } from "../model/channels.ts";
import { overlap } from "../model/spectrum.ts";
import type { ManagedRadio } from "./settings.ts";

export interface Bookings {
  /** Each is 20 MHz wide, and holds in the whole mesh. */
  channels: readonly { channel: number; group: string }[];
  /** This node's; without a name, all of them. */
  radios: readonly { name: string | undefined; group: string }[];
  /** False if the time is not known, so that they may or may not hold. Nothing then leaves a channel for them. */
  isCertain: boolean;
}

export const NO_BOOKINGS: Bookings = { channels: [], radios: [], isCertain: true };

/** A group other than `own` that has booked it. */
export function holderOfRadio({ radios }: Bookings, radio: string, own = ""): string | undefined {
  return radios.find(({ name = radio, group }) => name === radio && group !== own)?.group;
}

export function holderOfChannel({ channels }: Bookings, to: Tuning, own = ""): string | undefined {
  return channels.find(
    ({ channel, group }) => group !== own && !isRest(to) && overlap({ channel, widthMhz: 20 }, to),
  )?.group;
}

/** Why `group`, or anyone without one, may not put this radio there. */
export function bookingAgainst(
  bookings: Bookings,
  radio: string,
  to: Tuning,
  group = "",
): string | undefined {
  const doubt = bookings.isCertain ? "" : ", as far as a node without the time can tell";
  const [ofRadio, ofChannel] = [
    holderOfRadio(bookings, radio, group),
    holderOfChannel(bookings, to, group),
  ];
  if (ofRadio !== undefined) return `${radio} is booked for the group ${ofRadio}${doubt}`;
  return ofChannel && `channel ${to.channel} is booked for the group ${ofChannel}${doubt}`;
}

/** The booked channels that this node should leave: those of groups that have no radio here. */
export function channelsToLeave({ channels, radios, isCertain }: Bookings): number[] {
  return channels.flatMap(({ channel, group }) =>
    isCertain && !radios.some((radio) => radio.group === group) ? channel : [],
  );
}

/** A reload that edits a radio's channel sets that radio too. */
export function objectionToReload(
  bookings: Bookings,
  running: readonly ManagedRadio[],
  next: readonly ManagedRadio[],
): string | undefined {
  const cause = next
    .filter(
      ({ name, configured }) =>
        !isSameTuning(running.find((radio) => radio.name === name)?.configured, configured),
    )
    .map(({ name, configured }) => bookingAgainst(bookings, name, configured))
    .find(Boolean);
  return cause && `${cause}; cancel that booking, or restart braid, which obeys the file`;
}
