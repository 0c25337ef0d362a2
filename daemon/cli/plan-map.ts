/** A mesh as an SVG picture, with each link in the colour of its channel. */
import { layout } from "../model/layout.ts";
import { linksBetween } from "../model/links.ts";
import { type Mesh, type Node, type NodeId, nodeOf, type Position } from "../model/mesh.ts";
import { printable, shortened } from "../text/printable.ts";

const MARGIN = 50;
const LEGEND_HEIGHT = 24;
const LINK_GAP = 4;

/** Okabe and Ito's, which stay apart for the colour-blind; further channels repeat them in dashes. */
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000"];
const DASHES = ["none", "7 3", "2 3", "9 3 2 3", "12 5"];

function escaped(text: string): string {
  return printable(shortened(text, 40)).replace(/[&<>"\uFFFE\uFFFF\p{Cs}]/gu, (character) =>
    '&<>"'.includes(character) ? `&#${character.charCodeAt(0)};` : "?",
  );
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
