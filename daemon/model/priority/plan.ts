/** The cells and channels that a mesh should have, and each cell's step toward them. Pure. */
import { capacityOf } from "../capacity.ts";
import { nearness } from "../interference.ts";
import { partedBy } from "../links.ts";
import { least, sum } from "../lists.ts";
import { hopName, loadOf, utilisation } from "../load.ts";
import { byId, type Mesh, type Move, type Node, type NodeId, nodeOf, retuned } from "../mesh.ts";
import { gatewaysOf } from "../routes.ts";
import { type Cell, cellsOf, NAME } from "./cells.ts";
import { channelsFor } from "./colours.ts";
import { type Edge, edgesOf, type Settings } from "./edges.ts";

/** Enough to see which of a bundle's links will carry most. */
const BALANCING_ROUNDS = 3;

/** A cell's links must gain this much, or the noise of measurement would move radios. */
const LEAST_GAIN = 0.15;

const TOLERATED_LOSS = 0.05;

export class Plan {
  readonly edges: Edge[];
  readonly cells: Cell[];
  readonly #mesh: Mesh;
  readonly #near: (node: NodeId) => ReadonlySet<NodeId>;
  #channels: Map<Cell, number> | undefined;

  constructor(mesh: Mesh, settings: Settings) {
    this.#mesh = mesh;
    this.#near = nearness(mesh);
    this.edges = edgesOf(mesh, settings);
    this.cells = cellsOf(this.edges);
  }

  /** All of it at once. */
  get moves(): Move[] {
    return this.cells.flatMap((cell) => this.#movesOf(cell));
  }

  /** What this node should propose next, for a cell in which it is the nearest to a gateway. */
  stepOf(self: NodeId): { moves: Move[]; gainPercent: number } | undefined {
    for (const cell of this.cells.filter((each) => leaderOf(each) === self)) {
      const moves = this.#keepingNeighbours([cell]);
      if (!moves?.length) continue;
      const isFirst = this.#isFirstStep(moves);
      const judged = isFirst ? this.moves : moves;
      const gain = this.#gainOf(cell, judged);
      if (gain < LEAST_GAIN || this.#lowersCapacity(judged, isFirst)) continue;
      // The cell's gain is the mesh's as far as it holds the nodes, or carries the traffic.
      const trafficShare = cell.airtime / (this.cells[0]?.airtime ?? 1);
      return {
        moves,
        gainPercent: 100 * gain * Math.max(cell.radios.size / this.#mesh.nodes.size, trafficShare),
      };
    }
    return undefined;
  }

  #movesOf(cell: Cell): Move[] {
    this.#channels ??= channelsFor(this.cells, this.#near);
    const channel = this.#channels.get(cell);
    return [...cell.radios].flatMap(([{ id: node }, radio]) =>
      channel === undefined || radio.channel === channel ? [] : { node, name: radio.name, channel },
    );
  }

  /** Where a link would be lost before its own cell has moved, that cell moves along. */
  #keepingNeighbours(cells: readonly Cell[]): Move[] | undefined {
    const moves = cells.flatMap((cell) => this.#movesOf(cell));
    const parted = new Set(
      partedBy(this.#mesh, moves).flatMap(([a, b]) => [hopName(a, b), hopName(b, a)]),
    );
    const isLost = ({ upper, lower, isOptional }: Edge): boolean =>
      !isOptional && parted.has(hopName(upper.id, lower.id));
    if (!this.edges.some(isLost)) return moves;
    const needed = this.cells.filter((cell) => !cells.includes(cell) && cell.edges.some(isLost));
    return needed.length === 0 ? undefined : this.#keepingNeighbours([...cells, ...needed]);
  }

  /**
   * A first step is judged with the whole plan: it costs the cell a link of each bundle, and pays once
   * the others have moved. Any later one must pay by itself, so that no two cells chase each other.
   */
  #isFirstStep(moves: readonly Move[]): boolean {
    const isFresh = ({ node, name }: Move): boolean =>
      nodeOf(this.#mesh, node).radios.some(
        (radio) => radio.name === name && radio.channel === radio.configured,
      );
    return 2 * moves.filter(isFresh).length >= moves.length;
  }

  /**
   * Routes follow the bundles, which the plan's own loads do not; so the full model has a veto. It flatters a plan that is
   * half done, whose bundles it splits better than they do themselves. So a first step need only keep up with the configured channels.
   */
  #lowersCapacity(moves: readonly Move[], isFirstStep: boolean): boolean {
    const mesh = this.#mesh;
    if (gatewaysOf(mesh).length + mesh.demands.length === 0) return false;
    const headroomAfter = (some: readonly Move[]): number =>
      capacityOf(retuned(mesh, some), "clique").headroom;
    const needed = headroomAfter(moves) / (1 - TOLERATED_LOSS);
    if (needed >= headroomAfter([])) return false;
    const back = [...mesh.nodes.values()].flatMap(({ id: node, radios }) =>
      radios.flatMap(({ name, configured }) =>
        configured ? { node, name, channel: configured } : [],
      ),
    );
    return !isFirstStep || partedBy(mesh, back).length > 0 || needed < headroomAfter(back);
  }

  /** Of the cell's own links, by these moves. */
  #gainOf(cell: Cell, moves: readonly Move[]): number {
    const region = new Set([...cell.radios.keys()].flatMap(({ id }) => [...this.#near(id)]));
    const flows = this.edges
      .filter(({ upper, lower }) => region.has(upper.id) || region.has(lower.id))
      .map(({ upper, lower, mbit }) => ({ path: [upper.id, lower.id], mbit }));
    const [before, after] = [this.#mesh, retuned(this.#mesh, moves)].map((mesh) =>
      loadOf(mesh, flows, "domain", BALANCING_ROUNDS),
    );
    const congestion = (hops: typeof before, among: readonly Edge[]): number =>
      sum(
        among,
        ({ upper, lower, mbit }) =>
          mbit *
          sum(
            hops?.get(hopName(upper.id, lower.id))?.lanes ?? [],
            (lane) => lane.share * utilisation(lane),
          ),
      );
    const fullest = (hops: typeof before): number =>
      Math.max(...[...(hops?.values() ?? [])].flatMap(({ lanes }) => lanes.map(utilisation)));
    // A gain at the others' expense would only make them move next.
    if (
      congestion(after, this.edges) >= congestion(before, this.edges) ||
      fullest(after) > 1.02 * fullest(before)
    )
      return 0;
    return congestion(before, cell.edges) / congestion(after, cell.edges) - 1 || 0;
  }
}

function leaderOf({ edges }: Cell): NodeId | undefined {
  const members = edges
    .flatMap(({ upper, lower, depths }) => [
      { node: upper, depth: depths[0] },
      { node: lower, depth: depths[1] },
    ])
    .filter(({ node }) => node.strategy === NAME)
    .sort((a, b) => byId(a.node.id, b.node.id));
  return least(members, ({ depth }) => depth)?.node.id;
}

/** The mesh as this strategy would see it, if the nodes that `takePart` ran it. */
export function underPriority(mesh: Mesh, takesPart: (node: Node) => boolean): Mesh {
  const nodes = [...mesh.nodes.values()].map((node) => ({
    ...node,
    strategy: takesPart(node) ? NAME : undefined,
  }));
  return { ...mesh, nodes: new Map(nodes.map((node) => [node.id, node])) };
}
