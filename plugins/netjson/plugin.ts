/** Serves NetJSON's NetworkGraph and NetworkRoutes, at the paths of olsrd's netjson plugin. */
import {
  IPV6_SETTING,
  type LinkState,
  type Plugin,
  rounded,
  type ServerSettings,
  serverSettings,
} from "../../daemon/plugin/contract.ts";

function graph(state: LinkState) {
  const nodes = state.nodes();
  const ids = new Set(nodes.map(({ address }) => address));
  return {
    nodes: nodes.map(({ address, name, aliases }) => ({
      id: address,
      label: name,
      local_addresses: aliases,
    })),
    links: state
      .topology()
      .filter(({ to, etx }) => ids.has(to) && Number.isFinite(etx))
      .map(({ from, to, etx, lq, nlq }) => ({
        source: from,
        target: to,
        cost: rounded(etx),
        properties: { link_quality: rounded(lq), neighbor_link_quality: rounded(nlq) },
      })),
  };
}

function routes(state: LinkState) {
  return {
    routes: state
      .routes()
      .filter(({ etx }) => Number.isFinite(etx))
      .map((route) => ({
        destination: `${route.address}/${route.length}`,
        next: route.gateway,
        device: route.interface,
        cost: rounded(route.etx),
      })),
  };
}

function documentAt(path: string, state: LinkState, version: string): object | undefined {
  const about = {
    protocol: "olsrv1",
    version: `braid-${version}`,
    metric: "ETX",
    router_id: state.address,
  };
  switch (path) {
    case "/NetworkGraph":
      return { type: "NetworkGraph", ...about, ...graph(state) };
    case "/NetworkRoutes":
      return { type: "NetworkRoutes", ...about, ...routes(state) };
    case "":
    case "/NetworkCollection":
      return {
        type: "NetworkCollection",
        collection: ["/NetworkRoutes", "/NetworkGraph"].map((each) =>
          documentAt(each, state, version),
        ),
      };
    default:
      return undefined;
  }
}

const plugin: Plugin<ServerSettings & { ipv6: boolean }> = {
  contract: 1,
  settings: { ...serverSettings(2005), ipv6: IPV6_SETTING },

  start(context) {
    context.serve({ ...context.settings, answersLines: true }, ({ path }) => {
      const state = context.linkState(context.settings.ipv6 ? 6 : undefined);
      const document =
        state && documentAt(path.replace(/\/$/, ""), state, context.status().version);
      return document && { type: "application/json", body: `${JSON.stringify(document)}\n` };
    });
  },
};

export default plugin;
