/** A node's main address. */
export type NodeId = string;

/** As an end of a demand: the Internet, through the gateway nearest to the other end. */
export const GATEWAY = "gateway";

/** The channel of a radio that is switched off. */
export const RESTING = 0;

/** A `fixed` radio receives on its channel, and sends on its neighbours' by a switchable one. */
export const ROLES = ["data", "shared control", "exclusive control", "fixed"] as const;

export interface Radio {
  name: string;
  /** Undefined for a cable, and wherever no driver tells. */
  channel: number | undefined;
  widthMhz: number;
  role: (typeof ROLES)[number];
  configured: number | undefined;
  /** Where it may go: lawful channels of its band that do not overlap. Empty if it must stay. */
  choices: readonly number[];
  /** It has just moved, or its node's window for changes is closed. */
  isHeld: boolean;
}

/** What is known of the way to a neighbour on one channel. It stands for the whole band. */
export interface Reach {
  channel: number | undefined;
  /** What TCP gets there with the air to itself; 0 if they share the channel, and have no link. */
  mbit: number;
  bitrateMbit: number | undefined;
  /** Of the neighbour, here. */
  signalDbm: number | undefined;
}

export interface Position {
  x: number;
  y: number;
}

/** Other networks on one channel. */
export interface Occupancy {
  share: number;
  networks: number;
}

export interface Node {
  id: NodeId;
  name: string | undefined;
  radios: readonly Radio[];
  neighbours: ReadonlyMap<NodeId, readonly Reach[]>;
  isGateway: boolean;
  uplinkMbit: number | undefined;
  /** In metres. */
  position: Position | undefined;
  foreign: ReadonlyMap<number, Occupancy>;
  /** The plugin that chooses its channels. */
  strategy: string | undefined;
}

export interface Demand {
  from: NodeId;
  to: NodeId;
  mbit: number;
}

export const INTERFERENCE_KINDS = ["hops", "distance", "sinr"] as const;

export interface Interference {
  kind: (typeof INTERFERENCE_KINDS)[number];
  /** How far a sender disturbs. Hops also stand in where a position is missing. */
  hops: number;
  metres: number;
  /** For SINR from positions: the distance at which 6 Mbit/s just works. */
  rangeM: number;
}

export interface Mesh {
  nodes: ReadonlyMap<NodeId, Node>;
  demands: readonly Demand[];
  interference: Interference;
}

export interface Move {
  node: NodeId;
  /** Of the radio. */
  name: string;
  channel: number;
}

export function nodeOf(mesh: Mesh, id: NodeId): Node {
  const node = mesh.nodes.get(id);
  if (node === undefined) throw new RangeError(`the model has no node ${id}`);
  return node;
}

/** A node of which nothing is known yet. */
export function bareNode(id: NodeId): Node {
  return {
    id,
    name: undefined,
    radios: [],
    neighbours: new Map(),
    isGateway: false,
    uplinkMbit: undefined,
    position: undefined,
    foreign: new Map(),
    strategy: undefined,
  };
}

/** A radio that stays where it is. */
export function plainRadio(name: string, channel: number | undefined, widthMhz = 20): Radio {
  return { name, channel, widthMhz, role: "data", configured: channel, choices: [], isHeld: false };
}

export function amended(mesh: Mesh, id: NodeId, change: Partial<Node>): Mesh {
  return { ...mesh, nodes: new Map(mesh.nodes).set(id, { ...nodeOf(mesh, id), ...change }) };
}

export function retuned(mesh: Mesh, moves: readonly Move[]): Mesh {
  const nodes = new Map(mesh.nodes);
  for (const { node: id, name, channel } of moves) {
    const node = nodes.get(id) ?? nodeOf(mesh, id);
    const radios = node.radios.map((radio) =>
      radio.name === name ? { ...radio, channel } : radio,
    );
    nodes.set(id, { ...node, radios });
  }
  return { ...mesh, nodes };
}

/** Only some nodes, with the links and demands among them. */
export function partOf(mesh: Mesh, isKept: (id: NodeId) => boolean): Mesh {
  const nodes = [...mesh.nodes.values()]
    .filter(({ id }) => isKept(id))
    .map((node) => ({
      ...node,
      neighbours: new Map([...node.neighbours].filter(([id]) => isKept(id))),
    }));
  return {
    ...mesh,
    nodes: new Map(nodes.map((node) => [node.id, node])),
    demands: mesh.demands.filter(({ from, to }) =>
      [from, to].every((end) => end === GATEWAY || isKept(end)),
    ),
  };
}

/** The order in which routing breaks ties, and every strategy with it. */
export function byId(a: NodeId, b: NodeId): number {
  return a < b ? -1 : Number(a > b);
}

/** How many hops each node is from the nearest of `from`, nearest first. */
export function hopsFrom(
  from: Iterable<NodeId>,
  next: (node: NodeId) => Iterable<NodeId>,
  limit = Number.POSITIVE_INFINITY,
): Map<NodeId, number> {
  const hops = new Map([...from].map((node) => [node, 0]));
  for (const [node, count] of hops) {
    if (count >= limit) break;
    for (const other of next(node)) if (!hops.has(other)) hops.set(other, count + 1);
  }
  return hops;
}
