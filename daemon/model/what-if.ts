/** A mesh with one more radio, another gateway or another channel. */

import { coveredChannels, describeTuning } from "./channels.ts";
import { assumingReach } from "./links.ts";
import { amended, type Mesh, type Node, nodeOf, plainRadio, retuned } from "./mesh.ts";
import { overlap } from "./spectrum.ts";

/** For a new radio: no radar detection is needed on these. */
const CANDIDATES = [36, 40, 44, 48, 149, 153, 157, 161, 165, 1, 6, 11];

const ALL_NODES = "all";

/** The question cannot be put to this mesh. */
export class BadQuestion extends Error {}

export interface Question {
  /** Nodes, by name or address. They all get their new radio on one channel. */
  addRadio: readonly string[];
  addGateway: readonly string[];
  /** With no nodes, all radios on `from` move. */
  move: { from: number; to: number; on: readonly string[] } | undefined;
}

export interface Variant {
  mesh: Mesh;
  /** What was changed, in words. */
  changes: string[];
}

function nodesNamed(mesh: Mesh, names: readonly string[]): Node[] {
  const all = [...mesh.nodes.values()];
  const named = names.flatMap((name) => {
    const found = all.filter((node) => node.id === name || node.name === name);
    if (found.length === 0 && name === ALL_NODES) return all;
    if (found.length === 0)
      throw new BadQuestion(`there is no node "${name}"; give a name or an address`);
    if (found.length > 1)
      throw new BadQuestion(`several nodes are named "${name}"; give an address`);
    return found;
  });
  return [...new Set(named)];
}

function listed(mesh: Mesh, nodes: readonly Node[]): string {
  return nodes.length === mesh.nodes.size && nodes.length > 2
    ? "all nodes"
    : nodes.map(({ name, id }) => name ?? id).join(", ");
}

function moved(mesh: Mesh, { from, to, on }: NonNullable<Question["move"]>): Variant {
  const nodes = on.length === 0 ? [...mesh.nodes.values()] : nodesNamed(mesh, on);
  const moves = nodes.flatMap(({ id, name: label, radios }) =>
    radios
      .filter(({ channel }) => channel === from)
      .map(({ name, widthMhz }) => {
        if (!coveredChannels({ channel: to, widthMhz }))
          throw new BadQuestion(`there is no ${describeTuning({ channel: to, widthMhz })}`);
        if (radios.some(({ channel }) => channel === to))
          throw new BadQuestion(`${label ?? id} has a radio on channel ${to} already`);
        return { node: id, name, channel: to };
      }),
  );
  if (moves.length === 0) throw new BadQuestion(`no such radio is on channel ${from}`);
  const movers = moves.map(({ node }) => nodeOf(mesh, node));
  return {
    mesh: retuned(mesh, moves),
    changes: [`channel ${from} becomes ${to} on ${listed(mesh, movers)}`],
  };
}

function withRadios({ mesh, changes }: Variant, names: readonly string[]): Variant[] {
  const nodes = nodesNamed(mesh, names);
  const around = nodes.flatMap(({ neighbours }) =>
    [...neighbours.keys()].flatMap((id) =>
      nodeOf(mesh, id).radios.flatMap(({ channel }) => channel || []),
    ),
  );
  const isFree = (channel: number): boolean =>
    nodes.every(({ radios }) =>
      radios.every(
        (radio) =>
          !radio.channel ||
          !overlap({ ...radio, channel: radio.channel }, { channel, widthMhz: 20 }),
      ),
    );
  const channels = [...new Set([...CANDIDATES, ...around])].filter(isFree);
  if (channels.length === 0) throw new BadQuestion("no channel is left for another radio");
  return channels.map((channel) => {
    const equipped = new Map(mesh.nodes);
    for (const node of nodes)
      equipped.set(node.id, { ...node, radios: [...node.radios, plainRadio("new", channel)] });
    return {
      mesh: assumingReach(
        { ...mesh, nodes: equipped },
        channel,
        new Set(nodes.map(({ id }) => id)),
      ),
      changes: [...changes, `another radio, on channel ${channel}, for ${listed(mesh, nodes)}`],
    };
  });
}

/** One for each channel that a new radio could be on. Throws a BadQuestion that says why not. */
export function variantsOf(mesh: Mesh, { addRadio, addGateway, move }: Question): Variant[] {
  let variant: Variant = { mesh, changes: [] };
  if (move !== undefined) {
    variant = moved(mesh, move);
    variant.mesh = assumingReach(variant.mesh, move.to, new Set(mesh.nodes.keys()));
  }
  for (const { id, name, isGateway } of nodesNamed(mesh, addGateway)) {
    if (isGateway) throw new BadQuestion(`${name ?? id} is a gateway already`);
    variant = {
      mesh: amended(variant.mesh, id, { isGateway: true }),
      changes: [...variant.changes, `${name ?? id} becomes a gateway`],
    };
  }
  return addRadio.length === 0 ? [variant] : withRadios(variant, addRadio);
}
