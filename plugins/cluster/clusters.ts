/** The clusters, as the nodes' standings show them. */
import {
  hopsFrom,
  type Mesh,
  type Node,
  type NodeId,
  nodeOf,
  type Radio,
} from "../../daemon/model/mesh.ts";

const NAME = "cluster";

/** cluster.proto explains the fields. */
export interface Standing {
  head: NodeId;
  channel: number;
  borders: NodeId[];
  isReady: boolean;
  partners: NodeId[];
  promised: NodeId[];
  mayRest: boolean;
}

export function standingUnder(head: NodeId): Standing {
  return {
    head,
    channel: 0,
    borders: [],
    isReady: false,
    partners: [],
    promised: [],
    mayRest: false,
  };
}

/** The common radio, and the one for the cluster: that with the highest configured channel. */
export function radiosOf({ radios }: Node): { common: Radio | undefined; own: Radio | undefined } {
  const tuned = radios
    .filter(({ channel }) => channel !== undefined)
    .sort(
      (a, b) =>
        Number(a.role === "data") - Number(b.role === "data") ||
        (a.configured ?? 0) - (b.configured ?? 0),
    );
  return { common: tuned[0], own: tuned.slice(1).at(-1) };
}

export function signalOf(node: Node, neighbour: NodeId): number | undefined {
  const signals = node.neighbours.get(neighbour)?.flatMap(({ signalDbm }) => signalDbm ?? []) ?? [];
  return signals.length > 0 ? Math.max(...signals) : undefined;
}

export class Clusters {
  readonly mesh: Mesh;
  readonly #standings: ReadonlyMap<NodeId, Standing>;

  constructor(mesh: Mesh, standings: ReadonlyMap<NodeId, Standing>) {
    this.mesh = mesh;
    this.#standings = standings;
  }

  takesPart(id: NodeId): boolean {
    return this.mesh.nodes.get(id)?.strategy === NAME;
  }

  /** Undefined while the node's role is open. */
  standingOf(id: NodeId): Standing | undefined {
    return this.takesPart(id) ? this.#standings.get(id) : undefined;
  }

  headOf(id: NodeId): NodeId | undefined {
    return this.standingOf(id)?.head;
  }

  peersOf(id: NodeId): NodeId[] {
    return [...nodeOf(this.mesh, id).neighbours.keys()].filter((other) => this.takesPart(other));
  }

  /** Those that name it, and have a way to it inside the cluster; the head first. */
  membersOf(head: NodeId): NodeId[] {
    return [
      ...hopsFrom([head], (id) =>
        this.peersOf(id).filter((other) => this.headOf(other) === head),
      ).keys(),
    ];
  }
}
