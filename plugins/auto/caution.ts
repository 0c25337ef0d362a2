/** What a plan must leave alone for now. Every node keeps this, since any may have to coordinate. */
import type { Mesh, NodeId } from "../../daemon/model/mesh.ts";

/** A node that reboots, or is cut off for a while, comes back on the channels that it had. */
const AWAITED_MS = 600_000;
const MAX_AWAITED = 16_384;
const SHUNNED_MS = 3_600_000;

export class Caution {
  #last: Mesh | undefined;
  readonly #awaited = new Map<NodeId, { neighbours: NodeId[]; untilMs: number }>();
  readonly #shunnedUntilMs = new Map<number, number>();

  note(mesh: Mesh | undefined, nowMs: number): void {
    for (const { id, neighbours } of mesh === this.#last ? [] : (this.#last?.nodes.values() ?? []))
      if (!mesh?.nodes.has(id) && this.#awaited.size < MAX_AWAITED)
        this.#awaited.set(id, { neighbours: [...neighbours.keys()], untilMs: nowMs + AWAITED_MS });
    for (const [id, { untilMs }] of this.#awaited)
      if (mesh?.nodes.has(id) || nowMs > untilMs) this.#awaited.delete(id);
    for (const [channel, untilMs] of this.#shunnedUntilMs)
      if (nowMs > untilMs) this.#shunnedUntilMs.delete(channel);
    this.#last = mesh;
  }

  /** A change to these has been rolled back. */
  shun(channels: readonly number[], nowMs: number): void {
    for (const channel of channels) this.#shunnedUntilMs.set(channel, nowMs + SHUNNED_MS);
  }

  get shunsAny(): boolean {
    return this.#shunnedUntilMs.size > 0;
  }

  /** The neighbours of nodes that have just gone. */
  get waiting(): Set<NodeId> {
    return new Set([...this.#awaited.values()].flatMap(({ neighbours }) => neighbours));
  }

  withoutShunned(mesh: Mesh): Mesh {
    const nodes = [...mesh.nodes.values()].map((node) => ({
      ...node,
      radios: node.radios.map((radio) => ({
        ...radio,
        choices: radio.choices.filter((each) => !this.#shunnedUntilMs.has(each)),
      })),
    }));
    return { ...mesh, nodes: new Map(nodes.map((node) => [node.id, node])) };
  }
}
