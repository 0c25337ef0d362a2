/** A mesh as JSON, for the way from a daemon to `braid plan`. */
import type { Mesh, Node } from "./mesh.ts";

type Entries<Table> = Table extends ReadonlyMap<infer Key, infer Value> ? [Key, Value][] : never;

export interface PortableMesh extends Omit<Mesh, "nodes"> {
  version: 1;
  nodes: (Omit<Node, "neighbours" | "foreign"> & {
    neighbours: Entries<Node["neighbours"]>;
    foreign: Entries<Node["foreign"]>;
  })[];
}

export function portable({ nodes, ...rest }: Mesh): PortableMesh {
  const listed = [...nodes.values()].map((node) => ({
    ...node,
    neighbours: [...node.neighbours],
    foreign: [...node.foreign],
  }));
  return { version: 1, ...rest, nodes: listed };
}

export function fromPortable({ nodes, demands, interference }: PortableMesh): Mesh {
  const whole = nodes.map((node) => ({
    ...node,
    neighbours: new Map(node.neighbours),
    foreign: new Map(node.foreign),
  }));
  return { nodes: new Map(whole.map((node) => [node.id, node])), demands, interference };
}
