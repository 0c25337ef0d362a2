/** Checks a scenario document and works it out. */

import { checkConfig } from "../../daemon/config/check.ts";
import {
  type Checked,
  checkAgainst,
  type Fault,
  repeats,
  valueAt,
} from "../../daemon/config/faults.ts";
import { at } from "../../daemon/model/lists.ts";
import { GATEWAY } from "../../daemon/model/mesh.ts";
import { isInternet } from "../../daemon/net/prefix.ts";
import { actionFaults, unknownNode } from "./actions.ts";
import { distance } from "./generate.ts";
import { driverOf, hardwareFaults } from "./hardware.ts";
import { buildNodes, nodeConfig, nodeEntries } from "./nodes.ts";
import { rateBetween } from "./rates.ts";
import {
  CLEAR_AIR,
  changed,
  findNode,
  type Radio,
  type RadioLink,
  type Scenario,
  type ScenarioNode,
} from "./scenario.ts";
import { MAX_NODES, type NodeEntry, type ScenarioFile, scenarioSchema } from "./schema.ts";

/** Channels that do not overlap, for `--radios`. */
export const SPARE_CHANNELS = [36, 44, 149, 157, 165, 1, 6, 11];

export interface Overrides {
  radios?: number | undefined;
  gateways?: string[] | undefined;
  seed?: number | undefined;
  loss?: boolean | undefined;
  strategy?: string | undefined;
}

function* fileFaults(file: ScenarioFile): Generator<Fault> {
  const { generate, defaults, node } = file;
  const isGrid = generate?.shape === "grid";
  const size = isGrid
    ? (generate.width ?? 0) * (generate.height ?? generate.width ?? 0)
    : generate?.nodes;
  const hasStray = isGrid ? generate.nodes : (generate?.width ?? generate?.height);
  if (generate !== undefined && (!size || hasStray)) {
    const keys = isGrid ? "width and height" : "nodes";
    yield { path: ["generate"], message: `give the size of a ${generate.shape} by ${keys} alone` };
  } else if ((size ?? 0) + node.length === 0) {
    yield { path: [], message: "there are no nodes; add [generate] or [[node]]" };
  } else if (Math.max(size ?? 0, node.length) > MAX_NODES) {
    yield { path: ["generate"], message: `there are too many nodes; the limit is ${MAX_NODES}` };
  }
  if (!defaults.ipv4 && !defaults.ipv6) {
    yield { path: ["defaults", "ipv4"], message: "ipv4 and ipv6 are both off; turn one on" };
  }
  if (defaults.ipv6 && defaults.mtu < 1280) {
    yield {
      path: ["defaults", "mtu"],
      message: "IPv6 needs an MTU of 1280; raise it, or turn ipv6 off",
    };
  }
  for (const key of ["name", "address", "address6"] as const) {
    yield* repeats(
      node.map((entry) => entry[key]),
      "node",
      key,
    );
  }
  yield* hardwareFaults(file);
}

/** A link that no `[[link]]` has amended. */
function usualLink(file: ScenarioFile, nodes: ScenarioNode[], from: Radio, to: Radio): RadioLink {
  const { defaults, air } = file;
  const link = { ...changed(CLEAR_AIR, defaults), from: from.id, to: to.id };
  link.rateMbit = defaults.rate_mbit ?? rateBetween(from, to, defaults.streams);
  const [a, b] = [from, to].map(({ node }) => at(nodes, node).position);
  if (air.rate_by_distance && a && b) {
    const reach = { metres: distance(a, b), rangeM: air.range_m };
    link.rateMbit = Math.min(link.rateMbit, rateBetween(from, to, defaults.streams, reach));
  }
  return link;
}

function buildLinks(file: ScenarioFile, nodes: ScenarioNode[], faults: Fault[]): RadioLink[] {
  const links = new Map<string, RadioLink>();
  const connect = (
    a: ScenarioNode,
    b: ScenarioNode,
    entry: Partial<ScenarioFile["link"][number]>,
  ): number => {
    const pairs = a.radios
      .flatMap((from) => b.radios.map((to) => ({ from, to })))
      .filter(({ from, to }) =>
        entry.channel === undefined
          ? file.defaults.tunable || from.channel === to.channel
          : from.channel === entry.channel && to.channel === entry.channel,
      );
    for (const { from, to } of pairs) {
      const key = `${from.id} ${to.id}`;
      links.set(key, changed(links.get(key) ?? usualLink(file, nodes, from, to), entry));
    }
    return pairs.length;
  };
  for (const a of nodes) {
    for (const b of a.position === undefined ? [] : nodes) {
      if (
        a !== b &&
        a.position &&
        b.position &&
        distance(a.position, b.position) <= file.air.range_m
      )
        connect(a, b, {});
    }
  }
  const byName = new Map(nodes.map((node) => [node.name, node]));
  for (const [index, entry] of file.link.entries()) {
    const path = ["link", index, "between"];
    const [a, b] = entry.between.map((name) => byName.get(name) ?? findNode({ nodes }, name));
    if (a === undefined || b === undefined) {
      faults.push({ path, message: unknownNode(nodes, at(entry.between, a ? 1 : 0)) });
    } else if (connect(a, b, entry) === 0) {
      const what = entry.channel === undefined ? "any one channel" : `channel ${entry.channel}`;
      faults.push({
        path,
        message: `${a.name} and ${b.name} are not both on ${what}; change their channels`,
      });
    } else if (!entry.one_way) {
      connect(b, a, entry);
    }
  }
  return [...links.values()];
}

/** Points a fault in a node's configuration at the table that it came from. */
function configFaults(node: ScenarioNode, file: ScenarioFile): Fault[] {
  const checked = checkConfig(node.config);
  const index = file.node.findIndex(({ name }) => name === node.name);
  return ("faults" in checked ? checked.faults : []).map(({ path, message }) => {
    const isOwn =
      valueAt(file.node[index]?.braid, path) !== undefined ||
      valueAt(file.braid, path) === undefined;
    return { path: isOwn ? ["node", index, "braid", ...path] : ["braid", ...path], message };
  });
}

/** Each node's `[[demand]]` tables: a demand is declared at its source, or at its end if it comes from the Internet. */
function demandTables(nodes: ScenarioNode[], file: ScenarioFile, faults: Fault[]): object[][] {
  const tables = nodes.map((): object[] => []);
  for (const [index, { from, to, mbit }] of file.demand.entries()) {
    const [source, sink] = [from, to].map((name) => findNode({ nodes }, name));
    const unknown = [from, to].find((name) => name !== GATEWAY && !findNode({ nodes }, name));
    if (unknown !== undefined || source === sink)
      faults.push({
        path: ["demand", index],
        message: unknown ? unknownNode(nodes, unknown) : "a demand needs two different ends",
      });
    else if (source) at(tables, source.index).push({ to: sink?.address ?? GATEWAY, mbit });
    else if (sink) at(tables, sink.index).push({ from: GATEWAY, mbit });
  }
  return tables;
}

function configure(
  scenario: Scenario,
  file: ScenarioFile,
  entries: NodeEntry[],
  demands: object[][],
): Fault[] {
  const pinned = scenario.nodes.map((): Parameters<typeof nodeConfig>[3][number][] => []);
  for (const link of file.air.loss ? [] : scenario.links) {
    if (link.loss === 0 || link.loss === 1) continue;
    at(pinned, at(scenario.radios, link.to).node).push({
      link: { ...link },
      sender: at(scenario.radios, link.from),
    });
    link.loss = 0;
  }
  for (const node of scenario.nodes) {
    node.config = nodeConfig(node, at(entries, node.index), file, at(pinned, node.index));
    if (at(demands, node.index).length > 0)
      node.config.demand = [node.config.demand ?? [], at(demands, node.index)].flat();
    node.hasUplink = [node.config.announce]
      .flat()
      .some((entry) => isInternet(String(valueAt(entry, ["prefix"]))));
    const faults = configFaults(node, file);
    if (faults.length > 0) return faults;
  }
  return [];
}

function override(file: ScenarioFile, { radios, seed, loss, strategy }: Overrides): void {
  file.strategy = strategy ?? file.strategy;
  if (file.strategy !== undefined) Object.assign(file.defaults, { tunable: true, signed: true });
  file.seed = seed ?? file.seed;
  file.air.loss = loss ?? file.air.loss;
  if (radios === undefined) return;
  file.defaults.channels = [...new Set([...file.defaults.channels, ...SPARE_CHANNELS])].slice(
    0,
    radios,
  );
  file.defaults.widths_mhz = file.defaults.widths_mhz.slice(0, radios);
  for (const entry of file.node)
    Object.assign(entry, { channels: undefined, widths_mhz: undefined });
}

export function buildScenario(
  document: unknown,
  overrides: Overrides = {},
  path = ".",
): Checked<Scenario> {
  const checked = checkAgainst(scenarioSchema, document);
  if ("faults" in checked) return checked;
  const file = checked.value;
  override(file, overrides);
  const faults = [...fileFaults(file)];
  if (faults.length > 0) return { faults };

  const entries = nodeEntries(file);
  const nodes = buildNodes(file, entries);
  for (const name of overrides.gateways ?? []) {
    const entry = entries[findNode({ nodes }, name)?.index ?? -1];
    const defaults = [
      file.defaults.ipv4 ? ["0.0.0.0/0"] : [],
      file.defaults.ipv6 ? ["::/0"] : [],
    ].flat();
    if (entry === undefined)
      faults.push({ path: [], message: `--gateway: ${unknownNode(nodes, name)}` });
    else entry.announce = [...new Set([...entry.announce, ...defaults])];
  }
  const { interference_m: metres, interference_hops: hops } = file.air;
  const scenario: Scenario = {
    path,
    seed: file.seed,
    durationS: file.duration_s,
    mtu: file.defaults.mtu,
    isTunable: file.defaults.tunable,
    strategy: file.strategy,
    switchMs: file.air.switch_ms,
    rangeM: file.air.range_m,
    driver: driverOf(file.defaults),
    hasCollisions: file.air.collisions ?? file.defaults.standard !== "a",
    interference: metres === undefined ? { hops } : { metres },
    nodes,
    radios: nodes.flatMap(({ radios }) => radios),
    links: buildLinks(file, nodes, faults),
    events: file.event.toSorted((a, b) => a.at_s - b.at_s),
  };
  const demands = demandTables(nodes, file, faults);
  faults.push(...configure(scenario, file, entries, demands));
  for (const [index, event] of file.event.entries()) {
    faults.push(
      ...actionFaults(scenario, event).map((message) => ({ path: ["event", index], message })),
    );
  }

  return faults.length > 0 ? { faults } : { value: scenario };
}
