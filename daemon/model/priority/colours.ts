/** A channel for each cell, in the order of their priority: the one that is least used around it. */

import { least, sum } from "../lists.ts";
import type { Node, NodeId, Radio } from "../mesh.ts";
import { foreignShare, overlap } from "../spectrum.ts";
import type { Cell } from "./cells.ts";

/** A cell that is whole stays, unless its channel costs this much more than the best. */
const STAYING_FACTOR = 1.1;

/** One radio of a cell, with its part of the cell's airtime. */
interface Presence {
  cell: Cell;
  node: Node;
  radio: Radio;
  airtime: number;
}

function presencesOf(cell: Cell): Presence[] {
  const shares = new Map<Node, number>();
  for (const { upper, lower, airtime } of cell.edges)
    for (const end of [upper, lower]) shares.set(end, (shares.get(end) ?? 0) + airtime / 2);
  return [...cell.radios].map(([node, radio]) => ({
    cell,
    node,
    radio,
    airtime: shares.get(node) ?? 0,
  }));
}

/** Cells that have yet to get their turn count where they are now. A cell with no channel left gets none. */
export function channelsFor(
  cells: readonly Cell[],
  near: (node: NodeId) => ReadonlySet<NodeId>,
): Map<Cell, number> {
  const members = new Map(cells.map((cell) => [cell, presencesOf(cell)]));
  const atNode = new Map<NodeId, Presence[]>();
  for (const each of [...members.values()].flat())
    atNode.set(each.node.id, [...(atNode.get(each.node.id) ?? []), each]);
  const chosen = new Map<Cell, number>();
  const tuningOf = ({ cell, radio }: Presence) => ({
    channel: chosen.get(cell) ?? radio.channel ?? 0,
    widthMhz: radio.widthMhz,
  });

  for (const [cell, own] of members) {
    const surroundings = own.map((member) => {
      const loads = new Map<number, { channel: number; widthMhz: number; airtime: number }>();
      let inner = 0;
      for (const node of near(member.node.id))
        for (const other of atNode.get(node) ?? []) {
          if (other.cell === cell) {
            inner += other.airtime;
            continue;
          }
          const tuning = tuningOf(other);
          const key = 1000 * tuning.channel + tuning.widthMhz;
          loads.set(key, { ...tuning, airtime: (loads.get(key)?.airtime ?? 0) + other.airtime });
        }
      return { ...member, inner, loads: [...loads.values()] };
    });
    const cost = (channel: number): number =>
      sum(surroundings, ({ node, radio: { widthMhz }, airtime, inner, loads }) => {
        const outer = sum(loads, (load) =>
          overlap(load, { channel, widthMhz }) ? load.airtime : 0,
        );
        return (
          (airtime * (inner + outer)) /
          (1 - foreignShare(node, { channel, widthMhz })) /
          cell.airtime ** 2
        );
      });
    const isFree = (channel: number): boolean =>
      own.every(({ node, radio }) => {
        const planned = (atNode.get(node.id) ?? [])
          .filter((other) => other.cell !== cell)
          .map(tuningOf);
        const present = node.radios.flatMap((other) =>
          other !== radio && other.channel ? { ...other, channel: other.channel } : [],
        );
        return ![...planned, ...present].some((other) =>
          overlap(other, { channel, widthMhz: radio.widthMhz }),
        );
      });
    const stayers = (channel: number): number =>
      own.filter(({ radio }) => radio.channel === channel).length;
    const candidates = cell.channels
      .filter(isFree)
      .sort((a, b) => stayers(b) - stayers(a) || a - b);
    const best = least(
      candidates,
      (channel) => cost(channel) / (stayers(channel) === own.length ? STAYING_FACTOR : 1),
    );
    if (best !== undefined) chosen.set(cell, best);
  }
  return chosen;
}
