/** The page's words and tables. All that the map shows is here too, for keyboards and screen readers. */
import { type NodeId, nodeOf } from "../../../daemon/model/mesh.ts";
import type { Outlook } from "../../../daemon/model/planners/plan.ts";
import type { MetricPath, PredictedRoute } from "../../../daemon/plugin/overview.ts";
import { counted } from "../../../daemon/text/printable.ts";
import type { LiveDocument } from "../documents.ts";
import { element, hint, nameIn, percent, table } from "./dom.ts";
import type { Picture } from "./picture.ts";

function bottleneckOf(picture: Picture, { bottleneck }: Outlook): string {
  if (bottleneck === undefined) return "none";
  const { from, to, channel } = bottleneck;
  if (to === undefined) return `the uplink of ${nameIn(picture, from)}`;
  return `${nameIn(picture, from)} to ${nameIn(picture, to)}${channel ? `, channel ${channel}` : ""}`;
}

export function summaryOf(picture: Picture, metric: string): string {
  const { mesh, links, outlook, isAssumed } = picture;
  const gateways = [...mesh.nodes.values()].filter(({ isGateway }) => isGateway).length;
  const size = `${counted(mesh.nodes.size, "node")}, ${counted(links.length, "link")}, ${counted(gateways, "gateway")}; routing by ${metric}.`;
  if (outlook.bottleneck === undefined) return size;
  const fullness = isAssumed
    ? "if all download"
    : `${percent(outlook.bottleneck.utilisation)} full`;
  return `${size} Bottleneck: ${bottleneckOf(picture, outlook)} (${fullness}).`;
}

export function nodePanel(
  picture: Picture,
  id: NodeId,
  head: NodeId | undefined,
  routes: readonly PredictedRoute[],
): Node[] {
  const { name, radios, isGateway, strategy } = nodeOf(picture.mesh, id);
  const facts = [
    id,
    isGateway && "gateway",
    strategy && `channels by ${strategy}`,
    head && `in the cluster of ${nameIn(picture, head)}`,
  ];
  return [
    element("h2", name ?? id),
    hint(facts.filter(Boolean).join(" · ")),
    table(
      "Radios",
      ["name", "channel", "MHz", "role"],
      radios.map((radio) => [
        radio.name,
        radio.channel === 0 ? "resting" : radio.channel,
        radio.channel ? radio.widthMhz : null,
        radio.role,
      ]),
    ),
    table(
      "Links",
      ["to", "channel", "Mbit/s", "dBm", "load"],
      picture.links
        .filter(({ ends }) => ends.includes(id))
        .map(({ ends: [a, b], channel, mbit, signalDbm, load, isPoor }) => [
          nameIn(picture, a === id ? b : a),
          channel,
          `${mbit.toFixed(1)}${isPoor ? ", poor" : ""}`,
          signalDbm,
          percent(load),
        ]),
    ),
    table(
      "Routes",
      ["destination", "at", "next hop", "hops", "cost"],
      routes.map((route) => [
        route.destination.replace(/^([\d.]+)\/32$|\/128$/, "$1"),
        nameIn(picture, route.node),
        nameIn(picture, route.next_hop),
        route.hops,
        route.cost.toFixed(2),
      ]),
    ),
  ];
}

/** Each metric's button has the id `metric NAME`. */
export function pathsPanel(
  picture: Picture,
  ends: readonly NodeId[],
  paths: readonly MetricPath[],
  shown: string,
): Node[] {
  const rows = paths.map(({ metric, nodes, cost }) => {
    const button = Object.assign(element("button", metric), {
      type: "button",
      id: `metric ${metric}`,
      value: metric,
    });
    button.setAttribute("aria-pressed", String(metric === shown));
    const via = nodes.slice(1, -1).map((id) => nameIn(picture, id));
    return [
      button,
      cost?.toFixed(2),
      nodes.length === 0 ? "no way" : via.join(" › ") || "directly",
    ];
  });
  return [
    element("h2", ends.map((id) => nameIn(picture, id)).join(" to ")),
    table("Paths", ["metric", "cost", "through"], rows),
  ];
}

/** `now` has the channels that the plan starts from. */
export function planPanel(now: Picture, planned: Picture): Node[] {
  if (planned.plan === undefined) return [];
  const { algorithm, steps, before, after, notes } = planned.plan;
  const channelOf = (node: NodeId, radio: string) =>
    now.mesh.nodes.get(node)?.radios.find(({ name }) => name === radio)?.channel;
  const both = (title: string, figure: (outlook: Outlook) => string) => [
    title,
    figure(before),
    figure(after),
  ];
  return [
    element("h2", `Preview of ${algorithm}`),
    hint(
      `The map shows the plan, and nothing has changed. To carry it out: braid plan apply --algorithm ${algorithm}`,
    ),
    table(
      "Predicted",
      ["figure", "now", "planned"],
      [
        both("Mbit/s", ({ throughputMbit }) => throughputMbit.toFixed(1)),
        both("fairness", ({ jain }) => jain.toFixed(2)),
        both("bottleneck", (outlook) => bottleneckOf(planned, outlook)),
      ],
    ),
    table(
      "Changes",
      ["step", "node", "radio", "from", "to"],
      steps.flatMap((moves, step) =>
        moves.map(({ node, name, channel }) => [
          step + 1,
          nameIn(planned, node),
          name,
          channelOf(node, name),
          channel,
        ]),
      ),
    ),
    ...notes.map(hint),
  ];
}

function ageOf(seconds: number): string {
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

export function eventsPanel({ events }: LiveDocument): Node[] {
  const rows = events.map(({ age_s, level, event, reason, about }) => [
    ageOf(age_s),
    level === "info" ? event : `${level}: ${event}`,
    [reason ?? [], ...Object.entries(about).map((pair) => pair.join(" "))].flat().join(", "),
  ]);
  return [table("Events here", ["ago", "event", "about"], rows)];
}
