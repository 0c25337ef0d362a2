/** What Zhou's (2010) two distributed algorithms share: each access point pins its own two routes, and the mesh moves toward the channels in steps. */
import { byId, hopsFrom, type Mesh, type NodeId, nodeOf } from "../../daemon/model/mesh.ts";
import { connected } from "../../daemon/model/planners/connection.ts";
import { flowsAlong, type Route } from "../../daemon/model/planners/dual-routes.ts";
import { among, withBackground } from "../../daemon/model/planners/live.ts";
import { siteToPlan } from "../../daemon/model/planners/plan.ts";
import { capacityUnder, meritOf } from "../../daemon/model/planners/planner.ts";
import type { Sets, Site } from "../../daemon/model/planners/site.ts";
import { stepsTo } from "../../daemon/model/planners/steps.ts";
import { gatewaysOf } from "../../daemon/model/routes.ts";
import { BadQuestion } from "../../daemon/model/what-if.ts";
import type { PluginContext, Verdict } from "../../daemon/plugin/contract.ts";

/** Undefined where there is nothing to do, which `braid status` then says. */
export function siteFor(context: PluginContext<unknown>, name: string): Site | undefined {
  const mesh = context.knownMesh();
  try {
    if (mesh && gatewaysOf(mesh).length === 0)
      throw new BadQuestion("the mesh has no gateway that runs braid");
    const site =
      mesh && siteToPlan(withBackground(among(mesh, ({ strategy }) => strategy === name)));
    context.setProblem(undefined);
    return site;
  } catch (error) {
    if (!(error instanceof BadQuestion)) throw error;
    context.setProblem(error.message);
    return undefined;
  }
}

/** Routing chooses the gateway, with hysteresis; a path to another would carry nothing. */
export function gatewayInUse(context: PluginContext<unknown>, { nodes }: Mesh): NodeId[] {
  return context
    .status()
    .gateways.flatMap(({ address }) => (nodes.has(address) ? address : []))
    .slice(0, 1);
}

export function pin(context: PluginContext<unknown>, routes: readonly Route[]): void {
  const paths = routes.map(({ nodes, share }) => ({ nodes: nodes.slice(1), share }));
  const gateway = routes[0]?.nodes.at(-1);
  context.pinPaths(new Map(gateway === undefined ? [] : [[gateway, paths]]));
}

/** The next step, if it is this node's: that of its movers who is nearest to a gateway, and then first by address. */
export function stepOf(
  site: Site,
  wanted: Sets,
  routes: ReadonlyMap<NodeId, readonly Route[]>,
  self: NodeId,
): Verdict {
  const { mesh } = site;
  const target = connected(site, wanted);
  const [moves] = stepsTo(site, target);
  const depths = hopsFrom(gatewaysOf(mesh), (id) => nodeOf(mesh, id).neighbours.keys());
  const [leader] = (moves ?? [])
    .map(({ node }) => node)
    .sort((a, b) => (depths.get(a) ?? 0) - (depths.get(b) ?? 0) || byId(a, b));
  if (moves === undefined || leader !== self) return undefined;
  const [before = 0, after = 0] = [site.now, target].map((sets) =>
    meritOf(capacityUnder(site, sets, flowsAlong(site, routes, sets))),
  );
  return before > 0 && after > before
    ? { moves, gainPercent: 100 * (after / before - 1) }
    : undefined;
}
