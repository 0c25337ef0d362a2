/** What some moves are worth, where no traffic is known: by each radio's fair share of its channel. */
import { nearness } from "./interference.ts";
import { linksBetween } from "./links.ts";
import { sum } from "./lists.ts";
import { type Mesh, type Move, type NodeId, nodeOf, retuned } from "./mesh.ts";
import { foreignShare, overlap } from "./spectrum.ts";

/** Gives the airtime that a node gets if all radios with links want all they can. */
function airtimeShares(
  mesh: Mesh,
  near: (node: NodeId) => ReadonlySet<NodeId>,
): (node: NodeId) => number {
  const tunings = new Map<NodeId, { channel: number; widthMhz: number }[]>();
  const inUse = (id: NodeId): { channel: number; widthMhz: number }[] => {
    const node = nodeOf(mesh, id);
    const known = tunings.get(id);
    if (known !== undefined) return known;
    const heard = [...node.neighbours.keys()].flatMap((other) =>
      linksBetween(nodeOf(mesh, other), node),
    );
    const found = node.radios.flatMap(({ channel, widthMhz }) =>
      channel && heard.some((link) => link.channel === channel) ? { channel, widthMhz } : [],
    );
    tunings.set(id, found);
    return found;
  };
  return (id) =>
    sum(inUse(id), (tuning) => {
      const rivals = sum(
        near(id),
        (other) => inUse(other).filter((each) => overlap(tuning, each)).length,
      );
      return (1 - foreignShare(nodeOf(mesh, id), tuning)) / rivals;
    });
}

/** What the movers gain, or all those `concerned`, as a mean over all the mesh's nodes, in per cent. */
export function shareGainPercent(
  mesh: Mesh,
  moves: readonly Move[],
  concerned: Iterable<NodeId> = new Set(moves.map(({ node }) => node)),
): number {
  const near = nearness(mesh);
  const [before, after] = [airtimeShares(mesh, near), airtimeShares(retuned(mesh, moves), near)];
  return (
    (100 * sum(concerned, (node) => (before(node) > 0 ? after(node) / before(node) - 1 : 0))) /
    mesh.nodes.size
  );
}
