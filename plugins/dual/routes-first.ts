/**
 * Zhou's (2010) DA-1. Each access point chooses two link-disjoint routes to its gateway, whatever the channels,
 * and publishes them. The channels then follow from all routes, in the order of their access points' loads.
 */

import type { NodeId } from "../../daemon/model/mesh.ts";
import { channelsForRoutes, inOrderOfLoad } from "../../daemon/model/planners/dual-channels.ts";
import { dualRouter, loadsOf, type Route } from "../../daemon/model/planners/dual-routes.ts";
import type { Plugin } from "../../daemon/plugin/contract.ts";
import { familyOf } from "../../daemon/plugin/contract.ts";
import { dual } from "./generated/dual.js";
import { gatewayInUse, pin, siteFor, stepOf } from "./strategy.ts";

/** Two such routes fit a message. */
const MAX_HOPS = { 4: 28, 6: 12 };

const plugin: Plugin = {
  contract: 1,
  isStrategy: true,
  start(context) {
    const channel = context.channel(dual.Routes);
    let told: string | undefined;
    context.chooseChannels((_, self) => {
      const site = siteFor(context, "da1");
      if (site === undefined) return undefined;
      const loads = loadsOf(site);
      const found = loads.has(self) ? dualRouter(site)(self, gatewayInUse(context, site.mesh)) : [];
      const own = found.filter(({ nodes }) => nodes.length <= MAX_HOPS[familyOf(self)]);
      const message = new dual.Routes({
        routes: own.map(({ nodes }) => ({ nodes: nodes.slice(1) })),
      });
      if (told !== JSON.stringify(own)) {
        channel.publish(message);
        pin(context, own);
      }
      told = JSON.stringify(own);

      const published = channel.published();
      if (site.nodes.some(({ id, strategy }) => strategy === "da1" && !published.has(id)))
        return "undecided";
      const routesOf = (node: NodeId): Route[] =>
        (published.get(node)?.routes ?? [])
          .slice(0, 2)
          .map(({ nodes }) => ({ nodes: [node, ...(nodes ?? [])], share: 1 }));
      const routes = new Map(inOrderOfLoad(loads).map((node) => [node, routesOf(node)]));
      return stepOf(site, channelsForRoutes(site, [...routes.values()].flat()), routes, self);
    });
  },
};

export default plugin;
