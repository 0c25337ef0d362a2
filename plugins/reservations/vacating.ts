/** Strategies move links off a booked channel, and have no reason to move a radio that has none. Pure. */
import { linksBetween } from "../../daemon/model/links.ts";
import { type Mesh, type Move, nodeOf } from "../../daemon/model/mesh.ts";
import type { Bookings } from "../../daemon/plugin/contract.ts";
import { channelsMeet } from "./booking.ts";

/** For one such radio of this node. Only under a strategy does a radio have choices, and none of them is booked. */
export function vacatingMove(
  mesh: Mesh,
  self: string,
  { channels, isCertain }: Bookings,
): Move | undefined {
  const node = mesh.nodes.get(self);
  if (node === undefined || !isCertain) return undefined;
  const others = [...node.neighbours.keys()].map((id) => nodeOf(mesh, id));
  const linked = others.flatMap((other) => linksBetween(node, other).map(({ channel }) => channel));
  const isClear = (channel: number, around = [node]): boolean =>
    around.every(({ radios }) => radios.every((radio) => radio.channel !== channel));
  for (const { name, channel: now, choices, isHeld, role } of node.radios) {
    const isInTheWay = !!now && channels.some((booked) => channelsMeet(booked.channel, now));
    const open = choices.filter((each) => isClear(each));
    const channel = open.find((each) => isClear(each, others)) ?? open[0];
    if (isInTheWay && !linked.includes(now) && !isHeld && role === "data" && channel)
      return { node: self, name, channel };
  }
  return undefined;
}
