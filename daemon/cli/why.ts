import type { RouteRow } from "../documents/views.ts";
import type { WhyDocument } from "../documents/why.ts";
import { ask } from "../linux/control-client.ts";
import { counted } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { printJson } from "./json.ts";
import { labelled, percent, renderFacts } from "./table.ts";
import { viaText } from "./view-tables.ts";

type Fact = [string, string];

const PIN_REASONS: Record<string, string> = {
  configured: "as configured",
  planned: "by the plan",
  gateway: "as one of two to the gateway",
  asked: "as the far end has asked",
  metric: "as the route is worse",
};

function named(address: string, name: string | null): string {
  return name === null ? address : `${name} (${address})`;
}

function filterFacts({ filtered }: WhyDocument): Fact[] {
  return filtered
    ? [["filter", `refuses ${filtered.destination}, which ${filtered.node} announces`]]
    : [];
}

function kernelFacts({ other_route: other, route, has_kernel_route }: WhyDocument): Fact[] {
  if (other !== null) {
    const way = [
      other.destination,
      other.gateway && `via ${other.gateway}`,
      other.interface && `dev ${other.interface}`,
    ];
    const text = `takes a route that is not braid's: ${way.filter(Boolean).join(" ")} (table ${other.table}, metric ${other.metric})`;
    return [["kernel", route === null ? text : `${text}; braid's own, below, is not used`]];
  }
  if (route === null || has_kernel_route) return [];
  const cause = route.installed
    ? "no rule leads to braid's table; set [routing] rule_priority"
    : "see `braid status`";
  return [["kernel", `has no route there: ${cause}`]];
}

function bundleLines({ bundle, left_out }: WhyDocument): string[] {
  if (bundle === null) return [];
  return [
    `${counted(bundle.links.length, "link")} to ${named(bundle.neighbour, bundle.name)}, ${bundle.scheduler.replace("_", " ")}`,
    ...bundle.links.map(
      (link) =>
        `${link.interface} carries ${percent(link.share)}, at ETX ${link.etx?.toFixed(2)} and ETT ${link.ett?.toFixed(2)}`,
    ),
    ...left_out.map((link) => `${link.interface} is left out: ${link.reason}`),
  ];
}

function pathLines({ metric, path, pinned = [] }: WhyDocument, route: RouteRow): string[] {
  const up = pinned.filter(({ state }) => state === "up");
  const cost = path.reduce((total, step) => total + step.cost, 0);
  const size = `${cost.toFixed(2)} over ${counted(path.length, "hop")}`;
  const steps = path.map(
    ({ address, name, cost: more }) => `+${more.toFixed(2)} to ${named(address, name)}`,
  );
  const pins = pinned.map(({ reason, state, share, ...rest }) =>
    state === "no way"
      ? "the configured path has no way, so the route holds"
      : `pinned ${PIN_REASONS[reason] ?? reason}: ${viaText(rest)}, ${state === "up" ? `for ${percent(share)} of the flows` : "being set up"}`,
  );
  if (up.length > 0)
    return [...pins, `${up.length > 1 ? "the first, " : ""}by ${metric}: ${size}`, ...steps];
  const found = `found by ${route.source}: ${route.cost.toFixed(2)} over ${counted(route.hops, "hop")}`;
  return [path.length === 0 ? found : `the cheapest by ${metric}: ${size}`, ...steps, ...pins];
}

function meshFacts(why: WhyDocument): Fact[] {
  const { route } = why;
  if (why.awaits) return [["route", `none yet: a packet will wait while ${why.awaits} finds one`]];
  if (route === null)
    return [
      ["route", "braid has none: no reachable node has or announces it, and no gateway is in use"],
    ];
  const owner = named(route.node, route.name);
  const origin = route.kind === "network" ? `announced by ${owner}` : `an address of ${owner}`;
  return [
    [
      "route",
      `${route.destination}, ${origin}${why.gateway_reason ? `; ${why.gateway_reason}` : ""}`,
    ],
    ...labelled("path", pathLines(why, route)),
    ...labelled(
      "next best",
      (why.runners_up ?? []).map((other) => `${other.cost.toFixed(2)} ${viaText(other)}`),
    ),
    ...labelled("bundle", bundleLines(why)),
    ["label", `${why.label ?? "none"}: ${why.label_reason}`],
    ["class", `${why.class ?? "none"}: ${why.class_reason}`],
  ];
}

export function renderWhy(why: WhyDocument, width?: number): string {
  const facts: Fact[] = why.is_local
    ? [["route", "none is needed: it is an address of this node"]]
    : [...filterFacts(why), ...kernelFacts(why), ...meshFacts(why)];
  return renderFacts([["to", why.address], ...facts], width);
}

export async function why(options: {
  destination: string;
  dscp: number;
  socket: string;
  json: boolean;
}): Promise<void> {
  const { destination, dscp } = options;
  if (!Number.isInteger(dscp) || dscp < 0 || dscp > 63)
    throw new UserError("--dscp must be a whole number from 0 to 63");
  const document = await ask<WhyDocument>(options.socket, "why", { destination, dscp });
  if (options.json) printJson(document);
  else console.log(renderWhy(document));
}
