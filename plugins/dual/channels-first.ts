/**
 * Zhou's (2010) DA-2. Channels spread outward from the gateways, by the links that the nodes report, and take no
 * notice of traffic. Each access point then chooses two link-disjoint routes by AETD over the channels as they are.
 */
import { channelsOutward } from "../../daemon/model/planners/dual-channels.ts";
import { dualRouter } from "../../daemon/model/planners/dual-routes.ts";
import type { Plugin } from "../../daemon/plugin/contract.ts";
import { gatewayInUse, pin, siteFor, stepOf } from "./strategy.ts";

const plugin: Plugin = {
  contract: 1,
  isStrategy: true,
  start(context) {
    context.chooseChannels((_, self) => {
      const site = siteFor(context, "da2");
      if (site === undefined) return undefined;
      pin(context, dualRouter(site, site.now)(self, gatewayInUse(context, site.mesh)));
      return stepOf(site, channelsOutward(site), new Map(), self);
    });
  },
};

export default plugin;
