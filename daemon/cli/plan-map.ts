/** A mesh as an SVG picture, with each link in the colour of its channel. */
import { linksBetween } from "../model/links.ts";
import {
  hopsFrom,
  type Mesh,
  type Node,
  type NodeId,
  nodeOf,
  type Position,
} from "../model/mesh.ts";
import { printable, shortened } from "../text/printable.ts";

const MARGIN = 50;
const LEGEND_HEIGHT = 24;
const LINK_GAP = 4;
const LAYOUT_ROUNDS = 60;
const PIVOTS = 60;

/** Okabe and Ito's, which stay apart for the colour-blind; further channels repeat them in dashes. */
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000"];
const DASHES = ["none", "7 3", "2 3", "9 3 2 3", "12 5"];

function escaped(text: string): string {
  return printable(shortened(text, 40)).replace(/[&<>"\uFFFE\uFFFF\p{Cs}]/gu, (character) =>
    '&<>"'.includes(character) ? `&#${character.charCodeAt(0)};` : "?",
  );
}

/** Without positions: stress majorisation, which makes distances follow hops, to neighbours and to some pivots. */
function layout({ nodes }: Mesh): Map<NodeId, Position> {
  const all = [...nodes.values()];
  if (all.every(({ position }) => position))
    return new Map(all.map(({ id, position = { x: 0, y: 0 } }) => [id, position]));
  const next = (id: NodeId): Iterable<NodeId> => nodes.get(id)?.neighbours.keys() ?? [];
  const pivots = all
    .filter((_, place) => place % Math.ceil(all.length / PIVOTS) === 0)
    .map(({ id }) => [id, hopsFrom([id], next)] as const);
  const furthest = (from: NodeId[]): NodeId => [...hopsFrom(from, next).keys()].at(-1) ?? "";
  const west = furthest([all[0]?.id ?? ""]);
  const [across, down] = [
    hopsFrom([west], next),
    hopsFrom([furthest([west, furthest([west])])], next),
  ];
  const spots = new Map(
    all.map(({ id }, place) => [
      id,
      {
        x: (across.get(id) ?? 0) + Math.sin(place) / 3,
        y: (down.get(id) ?? 0) + Math.cos(place) / 3,
      },
    ]),
  );
  const wanted = new Map(
    all.map(({ id }) => [
      id,
      new Map([
        ...pivots.map(([pivot, hops]) => [pivot, hops.get(id) ?? 1] as const),
        ...hopsFrom([id], next, 2),
      ]),
    ]),
  );
  for (let round = 0; round < LAYOUT_ROUNDS; round++) {
    for (const [id, spot] of spots) {
      const pull = { x: 0, y: 0, weight: 0 };
      for (const [other, hops] of wanted.get(id) ?? []) {
        const { x, y } = spots.get(other) ?? spot;
        const [stretch, weight] = [
          hops / (Math.hypot(spot.x - x, spot.y - y) || 1),
          hops > 0 ? hops ** -2 : 0,
        ];
        pull.x += weight * (x + stretch * (spot.x - x));
        pull.y += weight * (y + stretch * (spot.y - y));
        pull.weight += weight;
      }
      if (pull.weight > 0)
        Object.assign(spot, { x: pull.x / pull.weight, y: pull.y / pull.weight });
    }
  }
  return spots;
}

export function mapOf(mesh: Mesh, title: string): string {
  const spots = layout(mesh);
  const [xs, ys] = [[...spots.values()].map(({ x }) => x), [...spots.values()].map(({ y }) => y)];
  const [left, top] = [Math.min(...xs), Math.max(...ys)];
  const scale =
    Math.max(600, 110 * Math.sqrt(spots.size)) /
    (Math.max(Math.max(...xs) - left, top - Math.min(...ys)) || 1);
  const at = (id: NodeId): Position => ({
    x: MARGIN + scale * ((spots.get(id)?.x ?? 0) - left),
    y: MARGIN + scale * (top - (spots.get(id)?.y ?? 0)),
  });
  const nodes = [...mesh.nodes.values()];
  const pairs = nodes.flatMap((node) =>
    [...node.neighbours.keys()]
      .filter((id) => id > node.id)
      .map((id) => [node, nodeOf(mesh, id)] as const),
  );
  const channelsOf = ([a, b]: readonly [Node, Node]) =>
    linksBetween(a, b).map(({ channel }) => channel);
  const channels = [...new Set(pairs.flatMap(channelsOf))].sort((a = 999, b = 999) => a - b);
  const line = (from: Position, to: Position, channel: number | undefined): string => {
    const place = channels.indexOf(channel);
    const style = `stroke="${COLOURS[place % COLOURS.length]}" stroke-dasharray="${DASHES[Math.floor(place / COLOURS.length) % DASHES.length]}"`;
    return `<path d="M${from.x.toFixed(1)} ${from.y.toFixed(1)}L${to.x.toFixed(1)} ${to.y.toFixed(1)}" ${style}/>`;
  };
  const links = pairs.flatMap((pair) => {
    const [from, to, own] = [at(pair[0].id), at(pair[1].id), channelsOf(pair)];
    const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
    return own.map((channel, place) => {
      const aside = (LINK_GAP * (place - (own.length - 1) / 2)) / length;
      const shifted = ({ x, y }: Position): Position => ({
        x: x + aside * (from.y - to.y),
        y: y + aside * (to.x - from.x),
      });
      return line(shifted(from), shifted(to), channel);
    });
  });
  const marks = nodes.map(({ id, name = id, isGateway }) => {
    const [x, y] = [at(id).x.toFixed(1), at(id).y.toFixed(1)];
    const label = `<text x="${x}" y="${y}" dy="-12" text-anchor="middle" stroke="white" stroke-width="3" paint-order="stroke">${escaped(name)}${isGateway ? " (gateway)" : ""}</text>`;
    return `<circle cx="${x}" cy="${y}" r="${isGateway ? 9 : 6}" fill="${isGateway ? "black" : "white"}" stroke="black"/>${label}`;
  });
  const width = Math.ceil(Math.max(700, 2 * MARGIN + scale * (Math.max(...xs) - left)));
  const bottom = 2 * MARGIN + scale * (top - Math.min(...ys));
  const inRow = Math.floor((width - MARGIN) / 130);
  const keys = channels.map((channel, place) => ({
    channel,
    x: MARGIN + 130 * (place % inRow),
    y: bottom + LEGEND_HEIGHT * Math.floor(place / inRow),
  }));
  const height = Math.ceil((keys.at(-1)?.y ?? bottom) + LEGEND_HEIGHT);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12">`,
    `<title>${escaped(title)}</title><rect width="${width}" height="${height}" fill="white"/>`,
    '<g stroke-width="2.5">',
    ...links,
    ...keys.map((key) => line(key, { x: key.x + 30, y: key.y }, key.channel)),
    "</g>",
    ...keys.map(
      ({ channel, x, y }) =>
        `<text x="${x + 36}" y="${(y + 4).toFixed(1)}">${channel === undefined ? "cable" : `channel ${channel}`}</text>`,
    ),
    ...marks,
    "</svg>\n",
  ].join("\n");
}
