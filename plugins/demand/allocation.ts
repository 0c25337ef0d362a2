/** D'Elia's (2010, §4.4) demand-aware choice of the fixed radios' channels. Pure. */
import { fixedRadioOf, openChannels } from "../../daemon/model/fixed-radios.ts";
import { nearness } from "../../daemon/model/interference.ts";
import { withoutParting } from "../../daemon/model/links.ts";
import { least, sum } from "../../daemon/model/lists.ts";
import { byId, type Mesh, type Move, type NodeId, nodeOf } from "../../daemon/model/mesh.ts";
import { reachCost, routed } from "../../daemon/model/routes.ts";
import { foreignShare } from "../../daemon/model/spectrum.ts";

const NAME = "demand";

/** Below this, the noise of measured demand would move radios. */
const LEAST_GAIN = 0.05;

type Allocation = ReadonlyMap<NodeId, number>;

/** What each node on a demand's path will receive, the most first. */
export function receivedMbit(mesh: Mesh): Map<NodeId, number> {
  const received = new Map<NodeId, number>();
  for (const { path, mbit } of routed(mesh, mesh.demands, reachCost))
    for (const node of path.slice(1)) received.set(node, (received.get(node) ?? 0) + mbit);
  return new Map([...received].sort(([a, more], [b, less]) => less - more || byId(a, b)));
}

export class Allocator {
  readonly #mesh: Mesh;
  readonly #near: (node: NodeId) => ReadonlySet<NodeId>;
  readonly #demands: ReadonlyMap<NodeId, number>;
  readonly #current: Allocation;

  constructor(mesh: Mesh) {
    this.#mesh = mesh;
    this.#near = nearness(mesh);
    this.#demands = receivedMbit(mesh);
    this.#current = new Map(
      [...this.#demands.keys()].map((id) => [
        id,
        fixedRadioOf(nodeOf(mesh, id))?.channel ?? nodeOf(mesh, id).radios[0]?.channel ?? 0,
      ]),
    );
  }

  /** The largest demand first, each to the channel that is least loaded within its range. */
  allocate(): Allocation {
    const allocation = new Map(
      [...this.#current].filter(([id]) => this.#choicesOf(id).length === 0),
    );
    for (const id of this.#demands.keys()) {
      const channel = least(this.#choicesOf(id), (each) => this.#load(id, each, allocation));
      if (channel !== undefined) allocation.set(id, channel);
    }
    return allocation;
  }

  /**
   * An allocation pays only once all have followed it. So where the whole mesh gains, the mover with the
   * largest demand proposes all moves at once; for a local gain, a node proposes its own and its neighbours'.
   */
  stepOf(self: NodeId): { moves: readonly Move[]; gainPercent: number } | undefined {
    if (!this.#demands.has(self)) return undefined;
    const target = this.#renamed(this.allocate());
    const gainAmong = (nodes: readonly NodeId[], allocation = target): number =>
      this.#congestion(this.#current, nodes) / this.#congestion(allocation, nodes) - 1;
    const everyone = [...this.#demands.keys()];
    const isGeneral = gainAmong(everyone) >= LEAST_GAIN;
    const movers = isGeneral ? everyone : [self, ...nodeOf(this.#mesh, self).neighbours.keys()];
    const moves = withoutParting(
      this.#mesh,
      movers.flatMap((node) => {
        const [radio, channel] = [fixedRadioOf(nodeOf(this.#mesh, node)), target.get(node)];
        return radio && channel && channel !== radio.channel
          ? { node, name: radio.name, channel }
          : [];
      }),
    );
    const gainers = isGeneral ? [...this.#mesh.nodes.keys()] : [...this.#near(self)];
    const stepped = new Map([
      ...this.#current,
      ...moves.map(({ node, channel }) => [node, channel] as const),
    ]);
    const gain = moves[0]?.node === self ? gainAmong(gainers, stepped) : 0;
    return gain >= LEAST_GAIN
      ? { moves, gainPercent: (100 * gain * gainers.length) / this.#mesh.nodes.size }
      : undefined;
  }

  #choicesOf(id: NodeId): readonly number[] {
    return openChannels(nodeOf(this.#mesh, id), NAME);
  }

  /** With the node's own, and of the time that foreign networks leave. */
  #load(id: NodeId, channel: number, allocation: Allocation): number {
    const mbit = sum(this.#near(id), (other) =>
      other === id || allocation.get(other) === channel ? (this.#demands.get(other) ?? 0) : 0,
    );
    return mbit / (1 - foreignShare(nodeOf(this.#mesh, id), { channel, widthMhz: 20 }));
  }

  #congestion(allocation: Allocation, among: Iterable<NodeId>): number {
    return sum(among, (id) =>
      this.#demands.has(id)
        ? (this.#demands.get(id) ?? 0) * this.#load(id, allocation.get(id) ?? 0, allocation)
        : 0,
    );
  }

  /** The same groups under other channels, if fewer radios then move and nothing is lost by it. */
  #renamed(allocation: Allocation): Allocation {
    const stayers = (each: Allocation): number =>
      sum(each, ([id, channel]) => Number(this.#current.get(id) === channel));
    const limit = (1 + 1e-9) * this.#congestion(allocation, allocation.keys());
    const channels = [...new Set([...allocation.keys()].flatMap((id) => this.#choicesOf(id)))];
    for (const a of channels)
      for (const b of channels.filter((each) => each > a)) {
        const other = (channel: number): number =>
          channel === a ? b : channel === b ? a : channel;
        const swapped = new Map([...allocation].map(([id, channel]) => [id, other(channel)]));
        const isPossible = [...swapped].every(
          ([id, channel]) =>
            channel === allocation.get(id) || this.#choicesOf(id).includes(channel),
        );
        if (
          isPossible &&
          stayers(swapped) > stayers(allocation) &&
          this.#congestion(swapped, swapped.keys()) <= limit
        )
          return this.#renamed(swapped);
      }
    return allocation;
  }
}
