/** The joint program as a planner: from a site to its problem, and from its solution back. */

import { at, sum } from "../lists.ts";
import { GATEWAY } from "../mesh.ts";
import { type Flow, hopsOf, rootsOf, routed } from "../routes.ts";
import { BadQuestion } from "../what-if.ts";
import { connected } from "./connection.ts";
import { type Arc, clashAtNode, type JointProblem, solveJoint } from "./joint-model.ts";
import { demandsOn, type Planner, setsOf } from "./planner.ts";
import { bitsOf, type Site } from "./site.ts";

/** Beyond these the solver finds nothing in a minute, or outgrows a router's memory. */
const MAX_DEMANDS = 6;
const MAX_LINKS = 400;

/** Of two links with omnidirectional radios that share no node, and are near. */
const NEARBY_CLASH = 0.01;

function problemOf(
  site: Site,
  flows: readonly Flow[],
  paths: number,
  isDirectional: boolean,
): JointProblem {
  const placeOf = (id: string): number => site.places.get(id) ?? 0;
  const allowed = site.radios.map((own) => own.reduce((set, { options }) => set | options, 0));
  // A cable is a link with a channel of its own, which nothing else is on.
  const arcs = site.pairs.flatMap(({ a, b, mbit, suits, tiedMbit }, link): Arc[] => {
    const channels =
      tiedMbit > 0 ? [site.palette.length + link] : bitsOf(suits & at(allowed, a) & at(allowed, b));
    const figures = { link, channels, mbit: tiedMbit || Math.max(...mbit) };
    return channels.length === 0
      ? []
      : [
          { from: a, to: b, ...figures },
          { from: b, to: a, ...figures },
        ];
  });
  const areNear = (first: Arc, second: Arc): boolean =>
    [first.from, first.to].some((end) =>
      site.near(end).some((node) => node === second.from || node === second.to),
    );
  const radios = site.radios.flatMap((own, node) => {
    const movable = own
      .filter(({ options, now }) => options !== 1 << now)
      .map(({ options }) => options);
    // Radios whose choices overlap are taken for one band's.
    const bands = new Set(
      movable.map((options) =>
        movable.reduce((band, other) => (band & other ? band | other : band), options),
      ),
    );
    return [...bands].map((band) => ({
      node,
      channels: bitsOf(band & ~at(site.fixed, node)),
      count: movable.filter((options) => options & band).length,
    }));
  });
  const gateways = rootsOf(site.mesh).map(placeOf);
  return {
    nodeCount: site.nodes.length,
    arcs,
    paths,
    radios,
    sources: flows.map(({ from, to, path }) => {
      const start = (from === GATEWAY ? path.toReversed() : path).map(placeOf);
      return {
        node: at(start, 0),
        sinks: [from, to].includes(GATEWAY) ? gateways : [placeOf(to)],
        start,
      };
    }),
    clash: (first, second) =>
      clashAtNode(first, second) || (!isDirectional && areNear(first, second) ? NEARBY_CLASH : 0),
    linkLimits: isDirectional ? site.nodes.map(({ radios: all }) => all.length) : undefined,
  };
}

export const joint: Planner = async (site, { paths, isDirectional, timeLimitS }, pace) => {
  if (site.pairs.length > MAX_LINKS)
    throw new BadQuestion(
      `mip takes ${MAX_LINKS} links at most, and this mesh has ${site.pairs.length}; use auto`,
    );
  const all = routed(site.mesh, demandsOn(site.mesh))
    .filter(({ path }) => path.length > 1)
    .sort((a, b) => b.mbit - a.mbit || b.path.length - a.path.length);
  const chosen = all.slice(0, MAX_DEMANDS);
  const problem = problemOf(site, chosen, paths, isDirectional);
  const solution = await solveJoint(problem, timeLimitS, pace);
  if (solution === undefined || solution.channels.size === 0)
    throw new BadQuestion(
      `mip has found no solution in ${timeLimitS} s; give it a longer --time-limit, or use auto`,
    );

  const links = [...solution.channels]
    .filter(([, channel]) => channel < site.palette.length)
    .map(([arc, channel]) => ({
      from: at(problem.arcs, arc).from,
      to: at(problem.arcs, arc).to,
      channel,
    }));
  const sets = connected(site, setsOf(site, links));
  const works = ({ nodes }: { nodes: number[] }): boolean =>
    hopsOf(nodes.map(String)).every(([from, to]) => {
      const pair = site.pairOf(Number(from), Number(to));
      return pair !== undefined && site.isLinked(pair, sets);
    });
  const flows = chosen.flatMap((demand, source) => {
    const found = at(solution.paths, source).filter(works);
    return found.map(({ nodes, mbit }) => {
      const path = nodes.map((node) => at(site.nodes, node).id);
      return {
        ...demand,
        mbit: (demand.mbit * mbit) / sum(found, (each) => each.mbit),
        path: demand.from === GATEWAY ? path.reverse() : path,
      };
    });
  });
  const notes =
    all.length > chosen.length
      ? [`it has planned for the ${chosen.length} largest and furthest of ${all.length} demands`]
      : [];
  return { sets, links, flows, gap: solution.gap, notes };
};
