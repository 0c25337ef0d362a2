/** RFC 7285's information resources, as one asker may see them. */

import { familyOf, type PluginContext, rounded } from "../../daemon/plugin/contract.ts";
import type { Area, Atlas } from "./atlas.ts";
import { Refusal } from "./replies.ts";
import * as requests from "./requests.ts";
import { addressIn, parsed, wrongValue } from "./requests.ts";
import { METRICS, type Settings } from "./settings.ts";

const NETWORK_MAP = "network-map";
const PID = `${NETWORK_MAP}.pid`;

/** 200 nodes, each to each, in both families. */
const MAX_COSTS = 84_000;

/** Each source takes a search of the whole mesh. */
const MAX_SOURCES = 512;

interface CostType {
  "cost-metric": string;
  "cost-mode": string;
}

const COST_TYPES = new Map<string, CostType>(
  ["routingcost", ...METRICS].flatMap((name) =>
    ["numerical", "ordinal"].map((mode) => [
      `${mode.slice(0, 3)}-${name}`,
      { "cost-metric": METRICS.includes(name) ? `priv:${name}` : name, "cost-mode": mode },
    ]),
  ),
);

export interface Question {
  context: PluginContext<Settings>;
  atlas: Atlas;
  asker: string;
  isInside: boolean;
  body: string;
}

export interface Resource {
  /** These are short for application/alto-…+json. One that accepts nothing is for GET. */
  gives: string;
  accepts?: string;
  capabilities?: object;
  uses?: string[];
  answer(question: Question): object | Promise<object>;
}

export const mediaType = (name: string): string => `application/alto-${name}+json`;

function networkMapOf({ context, atlas, isInside }: Question) {
  const areas = new Map<string, Area & { prefixes: string[] }>();
  for (const [prefix, area] of [...atlas.mapFor(isInside).entries].sort(([a], [b]) =>
    a < b ? -1 : 1,
  )) {
    const known = areas.get(area.name) ?? { ...area, prefixes: [] };
    known.prefixes.push(prefix);
    areas.set(area.name, known);
  }
  const tag = context.system.hmac(NETWORK_MAP, JSON.stringify([...areas])).slice(0, 40);
  // RFC 7285 §11.3.1.6: an unknown name counts as left out, and no names mean all.
  const among = (names: readonly string[] = []) => {
    const named = [...new Set(names)].flatMap((name) => areas.get(name) ?? []);
    return named.length > 0 ? named : [...areas.values()];
  };
  return { among, vtag: { "resource-id": NETWORK_MAP, tag } };
}

function networkMap(question: Question, pids: string[] = [], types: string[] = []): object {
  const { among, vtag } = networkMapOf(question);
  const known = ["ipv4", "ipv6"];
  const asked = known.filter((type) => types.includes(type));
  const groupOf = (prefixes: readonly string[]) =>
    (asked.length > 0 ? asked : known)
      .map(
        (type) => [type, prefixes.filter((prefix) => `ipv${familyOf(prefix)}` === type)] as const,
      )
      .filter(([, { length }]) => length > 0);
  const entries = among(pids).map(({ name, prefixes }) => [
    name,
    Object.fromEntries(groupOf(prefixes)),
  ]);
  return { meta: { vtag }, [NETWORK_MAP]: Object.fromEntries(entries) };
}

function knownCostType({ "cost-metric": metric, "cost-mode": mode }: CostType): CostType {
  const alike = [...COST_TYPES.values()].filter((type) => type["cost-metric"] === metric);
  if (alike.length === 0) throw wrongValue("cost-type/cost-metric", metric);
  const type = alike.find((each) => each["cost-mode"] === mode);
  if (type === undefined) throw wrongValue("cost-type/cost-mode", mode);
  return type;
}

/** Nodes of different families have no cost. */
function pairsBetween(...sides: [Area[], Area[]]): number {
  const [[from4, from6], [to4, to6]] = sides.map((areas) =>
    [4, 6].map((family) => areas.filter(({ node }) => node && familyOf(node) === family).length),
  ) as [[number, number], [number, number]];
  return sides[0].length * sides[1].length - from4 * to6 - from6 * to4;
}

/** The sources and destinations go by their names. A pair that has no cost is left out. */
async function costsOf(
  { atlas, context }: Question,
  type: CostType,
  constraints: string[] | undefined,
  [sources, destinations]: [Area[], Area[]],
  labelOf: (area: Area) => string = ({ name }) => name,
): Promise<object> {
  const holds = requests.constraintsOf(constraints);
  if (pairsBetween(sources, destinations) > MAX_COSTS || sources.length > MAX_SOURCES)
    throw new Refusal(
      413,
      `that is over ${MAX_COSTS} costs, or ${MAX_SOURCES} sources; ask for fewer, by a filter`,
    );
  const metric = /^priv:(.*)/.exec(type["cost-metric"])?.[1];
  const costOf = (from: Area, to: Area): number | undefined => {
    if (metric === undefined) return atlas.routingCost(from, to);
    return from.node && to.node ? atlas.pathCost(from.node, to.node, metric) : undefined;
  };
  const rows: [string, (readonly [string, number])[]][] = [];
  for (const from of sources) {
    const costs = destinations.flatMap((to) => {
      const cost = costOf(from, to);
      return cost === undefined ? [] : [[labelOf(to), rounded(cost)] as const];
    });
    rows.push([labelOf(from), costs]);
    if (sources.length > 1) await context.sleep(0);
  }
  const levels = [...new Set(rows.flatMap(([, costs]) => costs.map(([, cost]) => cost)))].sort(
    (a, b) => a - b,
  );
  const ranks = new Map(
    type["cost-mode"] === "ordinal" ? levels.map((cost, place) => [cost, place + 1]) : [],
  );
  return Object.fromEntries(
    rows.map(([from, costs]) => [
      from,
      Object.fromEntries(
        costs
          .map(([to, cost]) => [to, ranks.get(cost) ?? cost] as const)
          .filter(([, cost]) => holds(cost)),
      ),
    ]),
  );
}

async function costMap(
  question: Question,
  type: CostType,
  constraints?: string[],
  pids?: { srcs: string[]; dsts: string[] },
): Promise<object> {
  const { among, vtag } = networkMapOf(question);
  return {
    meta: { "dependent-vtags": [vtag], "cost-type": type },
    "cost-map": await costsOf(question, type, constraints, [among(pids?.srcs), among(pids?.dsts)]),
  };
}

function endpointProperties(question: Question): object {
  const { atlas, isInside, body } = question;
  const { properties, endpoints } = parsed(requests.propertyRequest, body);
  const unknown = properties.find((name) => name !== PID);
  if (unknown !== undefined) throw wrongValue("properties", unknown);
  const entries = endpoints.map((endpoint) => [
    endpoint,
    { [PID]: atlas.areaOf(addressIn("endpoints", endpoint), isInside).name },
  ]);
  return {
    meta: { "dependent-vtags": [networkMapOf(question).vtag] },
    "endpoint-properties": Object.fromEntries(entries),
  };
}

async function endpointCosts(question: Question): Promise<object> {
  const { atlas, isInside, asker, body } = question;
  const { endpoints, constraints, "cost-type": asked } = parsed(requests.costRequest, body);
  const type = knownCostType(asked);
  if (!endpoints.srcs?.length && !endpoints.dsts?.length) throw wrongValue("endpoints", endpoints);
  const labels = new Map<Area, string>();
  const areasOf = (side: "srcs" | "dsts"): Area[] =>
    [...new Set(endpoints[side]?.length ? endpoints[side] : [requests.typed(asker)])].map(
      (endpoint) => {
        const area = { ...atlas.areaOf(addressIn(`endpoints/${side}`, endpoint), isInside) };
        labels.set(area, endpoint);
        return area;
      },
    );
  const ends: [Area[], Area[]] = [areasOf("srcs"), areasOf("dsts")];
  return {
    meta: { "cost-type": type },
    "endpoint-cost-map": await costsOf(
      question,
      type,
      constraints,
      ends,
      (area) => labels.get(area) ?? "",
    ),
  };
}

const ANY_COST = { "cost-type-names": [...COST_TYPES.keys()], "cost-constraints": true };

/** By their IDs, which are their paths too. */
const LISTED: Record<string, Resource> = {
  [NETWORK_MAP]: { gives: "networkmap", answer: (question) => networkMap(question) },
  ...Object.fromEntries(
    [...COST_TYPES].map(([name, type]): [string, Resource] => [
      `cost-map-${name}`,
      {
        gives: "costmap",
        capabilities: { "cost-type-names": [name] },
        uses: [NETWORK_MAP],
        answer: (question) => costMap(question, type),
      },
    ]),
  ),
  "filtered-network-map": {
    gives: "networkmap",
    accepts: "networkmapfilter",
    uses: [NETWORK_MAP],
    answer(question) {
      const filter = parsed(requests.networkMapFilter, question.body);
      return networkMap(question, filter.pids, filter["address-types"]);
    },
  },
  "filtered-cost-map": {
    gives: "costmap",
    accepts: "costmapfilter",
    capabilities: ANY_COST,
    uses: [NETWORK_MAP],
    answer(question) {
      const filter = parsed(requests.costMapFilter, question.body);
      return costMap(question, knownCostType(filter["cost-type"]), filter.constraints, filter.pids);
    },
  },
  "endpoint-properties": {
    gives: "endpointprop",
    accepts: "endpointpropparams",
    capabilities: { "prop-types": [PID] },
    answer: endpointProperties,
  },
  "endpoint-costs": {
    gives: "endpointcost",
    accepts: "endpointcostparams",
    capabilities: ANY_COST,
    answer: endpointCosts,
  },
};

function directory(): object {
  const entries = Object.entries(LISTED).map(([id, { gives, accepts, capabilities, uses }]) => [
    id,
    {
      uri: `/${id}`,
      "media-type": mediaType(gives),
      accepts: accepts && mediaType(accepts),
      capabilities,
      uses,
    },
  ]);
  return {
    meta: { "cost-types": Object.fromEntries(COST_TYPES), "default-alto-network-map": NETWORK_MAP },
    resources: Object.fromEntries(entries),
  };
}

export const RESOURCES: ReadonlyMap<string, Resource> = new Map([
  ["/directory", { gives: "directory", answer: directory }],
  ...Object.entries(LISTED).map(([id, resource]) => [`/${id}`, resource] as const),
]);
