/** Which radios `braid channel set` means. Pure. */

import * as z from "zod/mini";
import { REST } from "../model/channels.ts";
import type { Address } from "../net/address.ts";
import { counterparts, type MeshMap, type Move, Refusal } from "./evaluator.ts";
import type { MappedRadio } from "./messages.ts";

/** The body of `POST /v1/channels`. */
export const channelRequest = z.strictObject({
  channel: z.int(),
  width_mhz: z.optional(z.int()),
  interface: z.optional(z.string()),
  neighbour: z.optional(z.string()),
  from: z.optional(z.int()),
  dry_run: z.optional(z.boolean()),
  force: z.optional(z.boolean()),
  group: z.optional(z.string().check(z.maxLength(32))),
});

export type ChannelRequest = z.infer<typeof channelRequest>;
type Chosen = Map<MappedRadio, Address>;

function onChannel(map: MeshMap, channel: number): Chosen {
  const chosen: Chosen = new Map();
  for (const [node, { radios }] of map)
    for (const radio of radios) if (radio.tuning?.channel === channel) chosen.set(radio, node);
  if (chosen.size === 0) throw new Refusal(`no radio that braid runs is on channel ${channel}`);
  return chosen;
}

function cellOf(map: MeshMap, self: Address, first: MappedRadio): Chosen {
  const chosen: Chosen = new Map([[first, self]]);
  // Neighbours reach a fixed radio wherever it is.
  for (const [radio, node] of first.switching ? [] : chosen) {
    for (const neighbour of radio.neighbours)
      for (const other of counterparts(map, node, radio, neighbour))
        if (other.tuning) chosen.set(other, neighbour);
  }
  return chosen;
}

function neighbourNamed(map: MeshMap, self: Address, name: string): Address {
  const known = [...(map.get(self)?.links.keys() ?? [])];
  const found = known.filter((node) => node === name || map.get(node)?.label === name);
  if (found.length === 1 && found[0] !== undefined) return found[0];
  if (found.length > 1) throw new Refusal(`several neighbours are named ${name}; give an address`);
  const labels = known.map((node) => map.get(node)?.label ?? node);
  throw new Refusal(
    `${name} is no neighbour; ${labels.length > 0 ? `choose from ${labels.join(", ")}` : "there are none"}`,
  );
}

function ownRadio(
  map: MeshMap,
  self: Address,
  name: string | undefined,
  neighbour: Address | undefined,
): MappedRadio {
  const managed = (map.get(self)?.radios ?? []).filter(({ tuning }) => tuning);
  if (managed.length === 0)
    throw new Refusal("braid runs no radio here; give an [[interface]] a channel");
  const names = (radios: MappedRadio[]): string => radios.map((radio) => radio.name).join(", ");
  const named = managed.filter((radio) => radio.name === (name ?? radio.name));
  if (named.length === 0)
    throw new Refusal(`braid runs no radio ${name}; choose from ${names(managed)}`);
  const fitting = named.filter(
    ({ neighbours }) => neighbour === undefined || neighbours.includes(neighbour),
  );
  if (fitting[0] === undefined) throw new Refusal(`${names(named)} has no link to that neighbour`);
  if (fitting.length > 1)
    throw new Refusal(`give --interface, one of ${names(fitting)}; or --from, for the whole mesh`);
  return fitting[0];
}

function choose(map: MeshMap, self: Address, request: ChannelRequest): Chosen {
  if (request.from !== undefined) {
    if (request.interface === undefined && request.neighbour === undefined)
      return onChannel(map, request.from);
    throw new Refusal("--from moves the whole mesh; leave out --interface and --neighbour");
  }
  const neighbour =
    request.neighbour === undefined ? undefined : neighbourNamed(map, self, request.neighbour);
  const radio = ownRadio(map, self, request.interface, neighbour);
  if (neighbour === undefined) return cellOf(map, self, radio);
  const [other] = counterparts(map, self, radio, neighbour);
  if (other === undefined)
    throw new Refusal(`braid does not run the radio of ${request.neighbour}`);
  return new Map([
    [radio, self],
    [other, neighbour],
  ]);
}

export function selectMoves(map: MeshMap, self: Address, request: ChannelRequest): Move[] {
  if (request.channel === REST.channel) throw new Refusal("there is no channel 0");
  return [...choose(map, self, request)].map(([{ name, tuning }, node]) => ({
    node,
    radio: name,
    to: { channel: request.channel, widthMhz: request.width_mhz ?? tuning?.widthMhz ?? 20 },
  }));
}
