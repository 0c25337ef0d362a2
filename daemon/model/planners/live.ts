/** The running mesh, as it is planned for. */

import { linksBetween } from "../links.ts";
import { sum } from "../lists.ts";
import { GATEWAY, type Mesh, type Node } from "../mesh.ts";
import { downloads, type Flow, gatewaysOf, hopsOf } from "../routes.ts";
import { demandsOn } from "./planner.ts";

/** Of what is known to be demanded. */
const BACKGROUND_SHARE = 0.25;

/** The model is no truer to a real mesh than this. */
export const LIVE_LEEWAY = 0.05;

/** Only the radios of nodes that `takePart` may move. */
export function among(mesh: Mesh, takesPart: (node: Node) => boolean): Mesh {
  const still = (node: Node): Node => ({
    ...node,
    radios: node.radios.map((radio) => ({ ...radio, choices: [] })),
  });
  return {
    ...mesh,
    nodes: new Map([...mesh.nodes].map(([id, node]) => [id, takesPart(node) ? node : still(node)])),
  };
}

/** Who is idle now may not stay so, and so every node is taken to download a little. */
export function withBackground(mesh: Mesh): Mesh {
  const known = mesh.demands.filter(({ from, to }) =>
    [from, to].every((end) => end === GATEWAY || mesh.nodes.has(end)),
  );
  if (known.length === 0 || gatewaysOf(mesh).length === 0) return { ...mesh, demands: known };
  const share = (BACKGROUND_SHARE * sum(known, ({ mbit }) => mbit)) / mesh.nodes.size;
  const downloading = new Set(known.flatMap(({ from, to }) => (from === GATEWAY ? to : [])));
  return {
    ...mesh,
    demands: [...known, ...downloads(mesh, share).filter(({ to }) => !downloading.has(to))],
  };
}

/** Of an earlier plan's flows, those whose links are all still there, at today's demands. */
export function stillPinned(mesh: Mesh, flows: readonly Flow[]): Flow[] {
  const works = ({ path }: Flow): boolean =>
    hopsOf(path).every(([from, to]) => {
      const [here, there] = [mesh.nodes.get(from), mesh.nodes.get(to)];
      return here && there && linksBetween(here, there).length > 0;
    });
  return demandsOn(mesh).flatMap(({ from, to, mbit }) => {
    const own = flows.filter((flow) => flow.from === from && flow.to === to && works(flow));
    return own.map((flow) => ({
      ...flow,
      mbit: (mbit * flow.mbit) / sum(own, (each) => each.mbit),
    }));
  });
}
