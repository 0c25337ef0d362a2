/** Explains what becomes of a packet that this node sends to one destination. */

import * as z from "zod/mini";
import type { WhyDocument } from "../documents/why.ts";
import { bundleGateway } from "../forwarding/bundles.ts";
import type { KernelPrefix } from "../host/packet-path.ts";
import type { TrafficClass } from "../host/shaper.ts";
import { type Address, familyOf, parseAddress } from "../net/address.ts";
import {
  contains,
  isInternet,
  type Prefix,
  parseAddressWithLength,
  splitPrefix,
} from "../net/prefix.ts";
import type { Router } from "../node/router.ts";
import type { FamilyRouter } from "../router/family-router.ts";
import type { Route } from "../routing/routes.ts";
import { nodesAlong } from "../routing/shortest-paths.ts";
import { counted, shortened } from "../text/printable.ts";
import type { Answer } from "./command.ts";
import { metricOf, pinnedTo, runnersUp, stepsOf } from "./path-views.ts";
import { bundles, routeRow } from "./views.ts";

export const whyRequest = z.strictObject({
  destination: z.string(),
  dscp: z.optional(z.int().check(z.gte(0), z.lte(63))),
});

const NOT_THROUGH_THE_MESH = {
  route: null,
  metric: null,
  path: [],
  pinned: [],
  runners_up: [],
  awaits: null,
  gateway_reason: null,
  bundle: null,
  left_out: [],
  label: null,
  label_reason: null,
  class: null,
  class_reason: null,
} satisfies Partial<WhyDocument>;

/** As native/bpf/classes.h has it. */
function classOf(dscp: number, isGatewayTraffic: boolean, isStrict: boolean): TrafficClass {
  const isExpedited = dscp === 46 || dscp === 44;
  if (isGatewayTraffic && (!isExpedited || isStrict)) return "gateway";
  if (isExpedited) return "ef";
  const assured = (["af1", "af2", "af3", "af4"] as const)[(dscp >> 3) - 1];
  return assured !== undefined && [2, 4, 6].includes(dscp & 7) ? assured : "best_effort";
}

function longestMatch<Item>(
  items: Iterable<Item>,
  prefixOf: (item: Item) => Prefix,
  address: Address,
): Item | undefined {
  const length = (item: Item): number => splitPrefix(prefixOf(item)).length;
  return [...items]
    .filter((item) => contains(prefixOf(item), address))
    .sort((a, b) => length(b) - length(a))[0];
}

function addressOf({ families, plugins }: Router, destination: string): Address | undefined {
  const name = destination.toLowerCase();
  return (
    parseAddress(name) ??
    parseAddressWithLength(name)?.address ??
    families
      .flatMap(({ olsr, table }) => [olsr.address, ...table.paths.keys()])
      .find((node) => plugins.nameOf(node)?.toLowerCase() === name)
  );
}

function gatewayReason({ table }: FamilyRouter): string {
  const best = Math.min(...table.gateways.map(({ score }) => score));
  if (table.gateways.length === 1) return "it is the only gateway";
  return table.gateway?.score === best
    ? `it has the best score of ${counted(table.gateways.length, "gateway")}`
    : "it was chosen earlier, and no other is clearly better";
}

function treatment(
  { sync, config }: Router,
  family: FamilyRouter,
  { path, source }: Route,
  address: Address,
  dscp: number,
): Pick<WhyDocument, "label" | "label_reason" | "class" | "class_reason"> {
  if (sync.keeper.device === undefined) {
    const reason = `the packet path is off: ${sync.keeper.whyNot}`;
    return { label: null, label_reason: reason, class: null, class_reason: reason };
  }
  const entryFor = (to: Address, isStatic: boolean): KernelPrefix | undefined =>
    longestMatch(
      sync.tables.prefixes.items.filter((each) => each.isStatic === isStatic),
      ({ prefix }) => prefix,
      to,
    );
  const [routed, fixed] = [entryFor(address, false), entryFor(address, true)];
  const isGatewayTraffic = [routed, entryFor(family.olsr.address, false)].some(
    (entry) => entry && entry.side !== "mesh",
  );
  const number = fixed?.label ?? (routed?.pinned || (isGatewayTraffic ? routed?.label : undefined));
  const step = sync.tables.labels.items.find(({ label }) => label === number);
  const detour = [...family.bundling.bundles.keys()].find(
    (each) => bundleGateway(each) === step?.bundle,
  );
  const reasons: [unknown, string][] = [
    [fixed, `the static path for ${fixed?.prefix} leads to ${detour}, whatever the route says`],
    [!config.labels.enabled, "labels are turned off"],
    [
      routed?.pinned,
      step?.out ? `${detour} has given it out for the pinned path` : "the pinned path has one hop",
    ],
    [source, `the routes of ${source} have no labels`],
    [!isGatewayTraffic, "only traffic to and from gateways is labelled"],
    [step?.out, `${path.nextHop} has given it out for ${path.node}`],
    [path.hops === 1, "the last hop needs none"],
    [true, `${path.nextHop} has given out none, or the bundle to it drops tagged frames`],
  ];
  const name = classOf(dscp, isGatewayTraffic, config.queues.strict_gateway);
  const cause = name === "gateway" ? "it goes to or comes from a gateway" : `its DSCP is ${dscp}`;
  return {
    label: step?.out || null,
    label_reason: reasons.find(([holds]) => holds)?.[1] ?? null,
    class: name,
    class_reason: `${cause}; ${sync.keeper.device.shaped.size > 0 ? `the weight is ${config.queues.weights[name]}` : "no radio has a shaper"}`,
  };
}

function wayOf(router: Router, family: FamilyRouter, route: Route) {
  const { olsr, bundling, engineering } = family;
  const { node } = route.path;
  const survey = engineering.finder.survey();
  const pinned = pinnedTo(router, family, node, survey);
  const up = pinned.filter(({ state }) => state === "up").map(({ via }) => [...via, node]);
  // Of a plugin's route, only the next hop is known.
  const taken = up.length > 0 || route.source ? up : [nodesAlong(route.path)];
  const nextHop = taken[0]?.[0] ?? route.path.nextHop;
  return {
    route: routeRow(router, family)(route),
    metric: metricOf(router, family),
    path: stepsOf(router, olsr.address, taken[0] ?? [], survey),
    pinned,
    runners_up: route.source ? [] : runnersUp(router, olsr.address, taken, node, survey),
    gateway_reason: isInternet(route.destination) ? gatewayReason(family) : null,
    bundle: bundles(router, family).find(({ neighbour }) => neighbour === nextHop) ?? null,
    left_out: [...(bundling.bundles.get(nextHop)?.leftOut ?? [])].map(([{ link }, reason]) => ({
      interface: link.port.name,
      reason,
    })),
  };
}

export async function explain(
  router: Router,
  { destination, dscp = 0 }: z.infer<typeof whyRequest>,
): Promise<Answer> {
  const address = addressOf(router, destination);
  if (address === undefined) {
    const error = `"${shortened(destination, 64)}" is neither an IP address nor the name of a reachable node`;
    return { status: 400, body: { error } };
  }
  const { kernel } = router.host;
  const [found, interfaces] = [await kernel.lookUp(address), await kernel.interfaces()];
  const isLocal = interfaces.some(({ addresses }) =>
    addresses.some((own) => own.address === address),
  );
  const family = router.families.find(({ olsr }) => familyOf(olsr.address) === familyOf(address));
  const route = isLocal
    ? undefined
    : longestMatch(family?.routes ?? [], (each) => each.destination, address);
  const refused = longestMatch(family?.table.filtered ?? [], (each) => each.destination, address);
  const body: WhyDocument = {
    address,
    is_local: isLocal,
    other_route:
      found === undefined || found.isOurs || isLocal
        ? null
        : {
            destination: found.destination,
            gateway: found.gateway ?? null,
            interface: interfaces.find(({ index }) => index === found.interfaceIndex)?.name ?? null,
            table: found.table,
            metric: found.metric,
          },
    has_kernel_route: found !== undefined,
    filtered: refused ? { destination: refused.destination, node: refused.path.node } : null,
    ...NOT_THROUGH_THE_MESH,
    awaits: (route?.isHeld && route.source) || null,
    ...(family &&
      route &&
      !route.isHeld && {
        ...wayOf(router, family, route),
        ...treatment(router, family, route, address, dscp),
      }),
  };
  return { status: 200, body };
}
