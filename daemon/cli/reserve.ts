/** `braid reserve`. */

import { randomBytes } from "node:crypto";
import {
  type Booking,
  clash,
  GROUP_PATTERN,
  MAX_RESOURCES,
  type Slot,
  TOLERANCE_S,
  type Wish,
} from "../../plugins/reservations/booking.ts";
import type { List } from "../../plugins/reservations/keeper.ts";
import type { Status, ViewRows } from "../documents/views.ts";
import { ask } from "../linux/control-client.ts";
import { least } from "../model/lists.ts";
import type { PortableMesh } from "../model/portable.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { channelsIn } from "./input.ts";
import { printJson } from "./json.ts";
import { labelOf, type Node, RemoteClient, type RemoteFlags, resultOf } from "./remote-client.ts";
import { renderFacts, renderTable } from "./table.ts";
import { localTime, momentOf, secondsOf } from "./times.ts";

/** D'Elia's slot. */
const USUAL_LENGTH = "30m";
const LONGEST_S = 366 * 86_400;

const WITNESSES = 3;

interface Flags extends RemoteFlags {
  action: "add" | "list" | "free" | "cancel" | undefined;
  id: string | undefined;
  group: string | undefined;
  nodes: string | undefined;
  interfaces: string | undefined;
  channels: string | undefined;
  from: string;
  until: string | undefined;
  for: string | undefined;
}

function slotOf(flags: Flags, { now_s: nowS }: List): Slot {
  if (nowS === null)
    throw new UserError("no node within reach knows the time; set a clock, by NTP or with date");
  if (flags.until !== undefined && flags.for !== undefined)
    throw new UserError("choose --until or --for");
  const fromS = momentOf("--from", flags.from, nowS);
  const untilS =
    flags.until === undefined
      ? fromS + secondsOf(flags.for ?? USUAL_LENGTH)
      : momentOf("--until", flags.until, fromS);
  if (Number.isNaN(untilS)) throw new UserError("--for needs a length, such as 90m, 2h or 7d");
  if (untilS <= fromS || untilS - fromS > LONGEST_S)
    throw new UserError("a slot must end after it starts, and within a year");
  if (untilS <= nowS)
    throw new UserError(`that slot is over; it is ${localTime(Math.floor(nowS))}`);
  return { from_s: fromS, until_s: untilS };
}

async function interfacesIn(
  client: RemoteClient,
  list: string | undefined,
): Promise<Wish["interfaces"]> {
  const found: Wish["interfaces"] = [];
  for (const word of list?.split(",") ?? []) {
    const [owner = "", name, more] = word.trim().split("/");
    if (!name || more !== undefined)
      throw new UserError("--interfaces needs a node and its interface, such as north/wlan1");
    const node = client.node(owner);
    const names = resultOf(
      await client.ask<Status>(node, "show", { view: "status" }),
    ).interfaces.map((each) => each.name);
    if (!names.includes(name))
      throw new UserError(
        printable(`${labelOf(node)} has no interface ${name}; it has ${names.join(", ")}`),
      );
    found.push([node.address, name]);
  }
  return found;
}

function renderBookings(
  client: RemoteClient,
  bookings: readonly Booking[],
  nowS: number | null,
): string {
  const named = (address: string): string => labelOf(client.node(address));
  const stateOf = ({ fate, from_s }: Booking): string =>
    fate === "booked" && from_s <= (nowS ?? 0) ? "holds" : fate;
  if (bookings.length === 0) return "no bookings";
  return renderTable<Booking>(
    [
      { title: "ID", cell: (row) => row.id },
      { title: "GROUP", cell: (row) => row.group },
      { title: "STATE", cell: stateOf },
      { title: "FROM", cell: (row) => localTime(row.from_s) },
      { title: "UNTIL", cell: (row) => localTime(row.until_s) },
      { title: "CHANNELS", kind: "name", cell: (row) => row.channels.join() },
      {
        title: "RADIOS",
        kind: "name",
        cell: (row) =>
          [
            ...row.nodes.map(named),
            ...row.interfaces.map(([node, name]) => `${named(node)}/${name}`),
          ].join(),
      },
    ],
    bookings,
  );
}

/** Ours with the clerk's. If we are the clerk, with those of a few others, of whom one must agree. */
async function compareClocks(client: RemoteClient, list: List, clerk: Node): Promise<void> {
  const others = list.keepers.filter((address) => address !== clerk.address).slice(0, WITNESSES);
  const witnesses = clerk.state === "self" ? others.map((each) => client.node(each)) : [clerk];
  const gaps = (await client.askAll<List>(witnesses, "bookings")).flatMap((answer) =>
    answer.state === "done" && answer.result.knows_time && answer.result.now_s !== null
      ? { node: answer.node, apartS: Math.abs(answer.result.now_s - (list.now_s ?? 0)) }
      : [],
  );
  const nearest = least(gaps, ({ apartS }) => apartS);
  if (nearest !== undefined && nearest.apartS > TOLERANCE_S)
    throw new UserError(
      `this clock and that of ${labelOf(nearest.node)} are ${Math.round(nearest.apartS)} s apart; set both by NTP`,
    );
}

async function add(client: RemoteClient, list: List, flags: Flags): Promise<Booking> {
  const group = flags.group?.toLowerCase() ?? "";
  if (!GROUP_PATTERN.test(group))
    throw new UserError("--group needs a name of up to 32 letters, digits, - and _");
  const wish: Wish = {
    id: randomBytes(4).toString("hex"),
    group,
    ...slotOf(flags, list),
    nodes: flags.nodes === undefined ? [] : client.nodes(flags.nodes).map(({ address }) => address),
    channels: [...new Set(channelsIn(flags.channels))],
    interfaces: await interfacesIn(client, flags.interfaces),
  };
  const count = wish.nodes.length + wish.channels.length + wish.interfaces.length;
  if (count === 0 || count > MAX_RESOURCES)
    throw new UserError(
      `name from 1 to ${MAX_RESOURCES} things, with --nodes, --interfaces and --channels`,
    );
  const clerk = client.node(list.clerk ?? client.self.address);
  await compareClocks(client, list, clerk);
  const booking = resultOf(await client.order<Booking>({ node: clerk, verb: "book", terms: wish }));
  const unaware = client.roster
    .filter(({ address }) => !list.keepers.includes(address))
    .map(labelOf);
  if (unaware.length > 0)
    console.error(
      `these nodes are out of reach or lack [plugins.reservations], and do not know of it: ${unaware.join(", ")}`,
    );
  return booking;
}

/** For the whole slot. Channels are those that this node's radios may use. */
async function showFree(client: RemoteClient, list: List, flags: Flags): Promise<void> {
  const slot = slotOf(flags, list);
  const isFree = (part: Partial<Wish>): boolean => {
    const wish = { id: "", group: "", ...slot, nodes: [], channels: [], interfaces: [], ...part };
    return !list.bookings.some((held) => held.fate === "booked" && clash(wish, held));
  };
  const { radios } = await ask<ViewRows>(flags.socket, "radios");
  const { nodes: reports } = await ask<PortableMesh>(flags.socket, "model");
  const lawful = radios.flatMap(({ bands }) =>
    bands.flatMap((band) => band.channels.filter(({ restriction }) => !restriction)),
  );
  const free = {
    ...slot,
    nodes: list.keepers.filter((node) => isFree({ nodes: [node] })),
    interfaces: reports
      .filter(({ id }) => list.keepers.includes(id))
      .flatMap(({ id, radios: own }) => own.map(({ name }): [string, string] => [id, name]))
      .filter((radio) => isFree({ interfaces: [radio] })),
    channels: [...new Set(lawful.map(({ channel }) => channel))].filter((channel) =>
      isFree({ channels: [channel] }),
    ),
  };
  if (flags.json) return printJson(free);
  const named = (address: string): string => labelOf(client.node(address));
  console.log(
    renderFacts([
      ["free", `from ${localTime(slot.from_s)} until ${localTime(slot.until_s)}`],
      ["nodes", free.nodes.map(named).join(" ") || "none"],
      [
        "interfaces",
        free.interfaces.map(([node, name]) => `${named(node)}/${name}`).join(" ") || "none",
      ],
      ["channels", free.channels.join(" ") || "none"],
    ]),
  );
}

export async function reserve(flags: Flags): Promise<void> {
  const { group, nodes, interfaces, channels, id, json } = flags;
  const action =
    flags.action ?? ((group ?? nodes ?? interfaces ?? channels) === undefined ? "list" : "add");
  if ((action === "cancel") !== (id !== undefined))
    throw new UserError(
      id === undefined ? "name the booking; see `braid reserve list`" : `nothing follows ${action}`,
    );
  const client = await RemoteClient.open(flags);
  const answer = await client.ask<List>(client.self, "bookings");
  if (answer.state !== "done")
    throw new UserError("bookings are kept by a plugin; give all nodes [plugins.reservations]");
  // A node that has yet to borrow the time goes by the clerk's.
  const { clerk, now_s: nowS } = answer.result;
  const list =
    nowS === null && clerk
      ? resultOf(await client.ask<List>(client.node(clerk), "bookings"))
      : answer.result;
  if (action === "free") return showFree(client, list, flags);
  if (action === "cancel") {
    if (!list.bookings.some((booking) => booking.id === id))
      throw new UserError(printable(`there is no booking ${id}; see \`braid reserve list\``));
    const booking = resultOf(
      await client.order<Booking>({ node: client.self, verb: "cancel", terms: { id } }),
    );
    return json ? printJson(booking) : console.log("cancelled");
  }
  const bookings =
    action === "add"
      ? [await add(client, list, flags)]
      : list.bookings.filter(
          (each) =>
            each.until_s > (list.now_s ?? 0) && (group?.toLowerCase() ?? each.group) === each.group,
        );
  if (json) printJson(action === "add" ? bookings[0] : { bookings });
  else console.log(renderBookings(client, bookings, list.now_s));
}
