/**
 * Köbel's (2015) Dynamic Channel Distribution based on Priorities (DCDbP): radios and channels for
 * each neighbour, gateways' links first. The thesis gives its requirements; the method is ours.
 * Every node works the plan out from the flooded reports, and proposes the step of a cell that it leads.
 */
import { linksBetween } from "../../daemon/model/links.ts";
import { type Mesh, type NodeId, nodeOf } from "../../daemon/model/mesh.ts";
import { edgesOf, type Settings, USUAL_SETTINGS } from "../../daemon/model/priority/edges.ts";
import { Plan } from "../../daemon/model/priority/plan.ts";
import type { Plugin, ViewRow } from "../../daemon/plugin/contract.ts";

/** Köbel's distribution table. */
function distribution(mesh: Mesh, self: NodeId, settings: Settings): ViewRow[] {
  const node = nodeOf(mesh, self);
  const links = [...node.neighbours.keys()].flatMap((other) =>
    linksBetween(node, nodeOf(mesh, other)),
  );
  const edges = edgesOf(mesh, settings).filter(
    ({ upper, lower }) => upper === node || lower === node,
  );
  return links.map(({ to, channel }) => ({
    neighbour: to,
    name: nodeOf(mesh, to).name ?? null,
    interface: node.radios.find((radio) => radio.channel === channel)?.name ?? null,
    channel: channel ?? null,
    use: links.filter((link) => link.channel === channel).length > 1 ? "shared" : "exclusive",
    priority: Number(
      (edges.find(({ upper, lower }) => upper.id === to || lower.id === to)?.mbit ?? 0).toFixed(2),
    ),
  }));
}

const plugin: Plugin<Settings> = {
  contract: 1,
  isStrategy: true,
  settings: {
    gateway_weight: {
      type: "number",
      min: 0,
      max: 10_000,
      default: USUAL_SETTINGS.gateway_weight,
      help: "The Mbit/s that all nodes together are taken to download. Use the same weights on all nodes.",
    },
    equal_weight: {
      type: "number",
      min: 0.01,
      max: 10_000,
      default: USUAL_SETTINGS.equal_weight,
      help: "The Mbit/s that are taken to be spread evenly over all links.",
    },
    demand_weight: {
      type: "number",
      min: 0,
      max: 10_000,
      default: USUAL_SETTINGS.demand_weight,
      help: "How much each Mbit/s of declared or measured demand counts.",
    },
    keep_all_links: {
      type: "boolean",
      default: USUAL_SETTINGS.keep_all_links,
      help: "If false, links that no route uses may be given up. That gains throughput, and a node may then have to search for the mesh when its neighbour fails.",
    },
  },

  start(context) {
    const { settings } = context;
    context.chooseChannels((mesh, self) => new Plan(mesh, settings).stepOf(self));
    context.addView("distribution", () => {
      const [mesh, [self]] = [context.mesh(), context.addresses()];
      return mesh && self ? distribution(mesh, self, settings) : [];
    });
  },
};

export default plugin;
