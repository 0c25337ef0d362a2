/**
 * Two nodes that no longer share a channel drop out of each other's reports, but are still in range: they
 * disturb each other, and could have a link again. This keeps what was last known of such pairs.
 */
import type { Mesh, Node, NodeId } from "./mesh.ts";

function shareChannel(a: Node, b: Node): boolean {
  return a.radios.some(
    ({ channel }) => !!channel && b.radios.some((other) => other.channel === channel),
  );
}

/** Long enough for both ends to have reported after a change. */
const DOUBT_MS = 45_000;

export class LinkMemory {
  #known = new Map<NodeId, Node["neighbours"]>();
  /** Since when a pair has shared a channel, and had no link. */
  #doubtedSinceMs = new Map<string, number>();
  #latest: { given: Mesh; recalled: Mesh } | undefined;

  recall(mesh: Mesh, nowMs: number): Mesh {
    if (this.#latest?.given === mesh && this.#doubtedSinceMs.size === 0)
      return this.#latest.recalled;
    const doubted = new Map<string, number>();
    const isKept = (node: Node, other: Node | undefined): boolean => {
      if (other === undefined || node.neighbours.has(other.id)) return false;
      if (!shareChannel(node, other)) return true;
      const name = `${node.id} ${other.id}`;
      doubted.set(name, this.#doubtedSinceMs.get(name) ?? nowMs);
      return nowMs - (doubted.get(name) ?? nowMs) < DOUBT_MS;
    };
    const nodes = [...mesh.nodes.values()].map((node) => {
      const lost = [...(this.#known.get(node.id) ?? [])].filter(([id]) =>
        isKept(node, mesh.nodes.get(id)),
      );
      return lost.length === 0
        ? node
        : { ...node, neighbours: new Map([...node.neighbours, ...lost]) };
    });
    // A node that is out of reach for a moment is not forgotten, until there are twice too many.
    if (this.#known.size > 2 * nodes.length + 64) this.#known = new Map();
    for (const { id, neighbours } of nodes) this.#known.set(id, neighbours);
    this.#doubtedSinceMs = doubted;
    this.#latest = {
      given: mesh,
      recalled: { ...mesh, nodes: new Map(nodes.map((node) => [node.id, node])) },
    };
    return this.#latest.recalled;
  }
}
