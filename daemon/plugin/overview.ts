/** Part of the contract: what any node can tell of the others from its own link state, without asking them. */
import type { Mesh } from "../model/mesh.ts";

export interface RosterEntry {
  address: string;
  name: string | null;
  /** A `lost` node has lately been in the mesh, and has no route now. */
  state: "self" | "reachable" | "lost";
}

export interface PredictedRoute {
  destination: string;
  node: string;
  next_hop: string;
  cost: number;
  hops: number;
}

export interface MetricPath {
  metric: string;
  /** Both ends included; empty if there is no way. */
  nodes: string[];
  cost: number | null;
}

export interface Overview {
  /** Each node that runs braid, once, also in a mesh with both families. */
  roster(): RosterEntry[];
  /** Toward a node, by the ordinary routes. */
  nextHop(node: string): string | undefined;
  /** The model, with the nodes that do not report too. It must move no radio, as it rests on unsigned words. */
  wholeMesh(): Mesh | undefined;
  /** The ordinary routes that a node has, if it knows what this one does and has its filter. */
  routesOf(node: string): PredictedRoute[];
  /** The best path by each metric that is built in or loaded. */
  pathsBetween(from: string, to: string): Promise<MetricPath[]>;
  /** Of the best path to each node that it reaches, by one of those metrics; undefined for any other. */
  costsFrom(node: string, metric: string): Map<string, number> | undefined;
  /** What `GET /v1/NAME` gives on the control socket: the status, or any view. It rejects for any other name. */
  document(name: string): Promise<object>;
}
