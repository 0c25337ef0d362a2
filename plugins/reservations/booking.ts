/** A booking, and when two clash (D'Elia, 2010). A slot holds its first moment, and not its last. Pure. */

import * as z from "zod/mini";
import { MAX_CHANNEL } from "../../daemon/model/channels.ts";
import { overlap } from "../../daemon/model/spectrum.ts";

export const MAX_BOOKINGS = 500;

/** With those that are cancelled or lost. */
export const MAX_ENTRIES = 1000;
export const MAX_RESOURCES = 32;

/** Two clocks that are further apart are not both right. */
export const TOLERANCE_S = 120;
export const GROUP_PATTERN = /^[a-z0-9][a-z0-9_-]{0,31}$/;

const address = z.string().check(z.regex(/^[0-9a-f.:]{2,45}$/));
const unixS = z.int().check(z.gte(0), z.lte(2 ** 33));
const few = <Item extends z.ZodMiniType>(item: Item) =>
  z.array(item).check(z.maxLength(MAX_RESOURCES));

export const wishSchema = z.object({
  id: z.string().check(z.regex(/^[0-9a-f]{8}$/)),
  group: z.string().check(z.regex(GROUP_PATTERN)),
  from_s: unixS,
  until_s: unixS,
  nodes: few(address),
  channels: few(z.int().check(z.gte(1), z.lte(MAX_CHANNEL))),
  /** Each is a node and an interface of its. */
  interfaces: few(z.tuple([address, z.string().check(z.minLength(1), z.maxLength(15))])),
});

/** A booking only ever moves to the right, so all nodes arrive at the same, in whatever order they hear. */
const FATES = ["booked", "lost", "cancelled"] as const;

const bookingSchema = z.extend(wishSchema, {
  fate: z.enum(FATES),
  made_s: unixS,
  operator: z.string().check(z.maxLength(400)),
});

export const bookingsSchema = z.array(bookingSchema).check(z.maxLength(MAX_ENTRIES));

export type Wish = z.infer<typeof wishSchema>;
export type Booking = z.infer<typeof bookingSchema>;
export type Slot = Pick<Wish, "from_s" | "until_s">;

function slotsMeet(a: Slot, b: Slot): boolean {
  return a.from_s < b.until_s && b.from_s < a.until_s;
}

export function channelsMeet(a: number, b: number): boolean {
  return overlap({ channel: a, widthMhz: 20 }, { channel: b, widthMhz: 20 });
}

/** What of `held` the wish needs too. A node holds all its interfaces. */
export function clash(wish: Wish, held: Wish): string | undefined {
  if (!slotsMeet(wish, held)) return undefined;
  const touches = ({ nodes, interfaces }: Wish, node: string): boolean =>
    nodes.includes(node) || interfaces.some(([each]) => each === node);
  const channel = held.channels.find((a) => wish.channels.some((b) => channelsMeet(a, b)));
  const node = held.nodes.find((each) => touches(wish, each));
  const radio = held.interfaces.find(
    ([each, name]) =>
      wish.nodes.includes(each) ||
      wish.interfaces.some((own) => own[0] === each && own[1] === name),
  );
  if (channel !== undefined) return `channel ${channel}`;
  return node === undefined ? radio && `${radio[1]} of ${radio[0]}` : `the node ${node}`;
}

/** All of both, in the order in which they were made. Of two that clash, the later is lost for good. */
export function merged(ours: readonly Booking[], theirs: readonly Booking[]): Booking[] {
  const byId = new Map<string, Booking>();
  for (const booking of [...ours, ...theirs]) {
    const known = byId.get(booking.id);
    const rank = ({ fate, made_s }: Booking): number => FATES.indexOf(fate) - made_s / 2 ** 34;
    if (known === undefined || rank(booking) > rank(known)) byId.set(booking.id, booking);
  }
  const standing: Booking[] = [];
  return [...byId.values()]
    .sort((a, b) => a.made_s - b.made_s || (a.id < b.id ? -1 : 1))
    .map((booking) => {
      if (booking.fate !== "booked") return booking;
      if (standing.some((held) => clash(booking, held))) return { ...booking, fate: "lost" };
      standing.push(booking);
      return booking;
    });
}
