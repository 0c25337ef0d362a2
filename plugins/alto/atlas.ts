/** Where addresses are, and what it costs between them: the live mesh, and the operator's table of the outside. */
import { least } from "../../daemon/model/lists.ts";
import { hostPrefix, type PluginContext, PrefixTable } from "../../daemon/plugin/contract.ts";
import { ELSEWHERE, MAX_DISTANCE, MESH, type Settings } from "./settings.ts";

const UNKNOWN_DISTANCE = MAX_DISTANCE + 1;

/** A step outside outweighs any path within the mesh. */
const COST_OF_STEP = 1000;
const FRESH_MS = 2000;
const MAX_KEPT_SOURCES = 64;

/** RFC 7285's PID: a node with the networks that it announces, or an outside network. */
export interface Area {
  name: string;
  node?: string;
}

interface Survey {
  atMs: number;
  nodes: PrefixTable<Area>;
  gateways: string[];
  inside?: PrefixTable<Area>;
  costs: Map<string, ReadonlyMap<string, number>>;
}

/** Some gateways announce the Internet in halves. The one private prefix that is as short is no part of it. */
const isWorld = (prefix: string): boolean =>
  Number(prefix.split("/")[1]) < 8 && prefix !== "fc00::/7";

export class Atlas {
  readonly #context: PluginContext<Settings>;
  readonly #networks: PrefixTable<Area>;
  /** What askers from outside see: the mesh as one area, by its public addresses. */
  readonly #outside: PrefixTable<Area>;
  readonly #distances = new Map<string, number>();
  #survey: Survey | undefined;

  constructor(context: PluginContext<Settings>) {
    const { networks, distances, public: ranges } = context.settings;
    this.#context = context;
    const named = (name: string, prefixes: readonly string[]) =>
      prefixes.map((prefix) => [prefix, { name }] as const);
    this.#networks = new PrefixTable([
      ...networks.flatMap(({ name, prefixes }) => named(name, prefixes)),
      ...named(ELSEWHERE, ["0.0.0.0/0", "::/0"]),
    ]);
    this.#outside = new PrefixTable([...named(MESH, ranges), ...this.#networks.entries]);
    for (const { ends, distance } of distances)
      this.#distances.set(ends.toSorted().join(" "), distance);
  }

  /** Undefined for an address outside the mesh. */
  nodeOf(address: string): string | undefined {
    return this.#now.nodes.lookUp(address)?.node;
  }

  isPublic(address: string): boolean {
    return this.#outside.lookUp(address)?.name === MESH;
  }

  mapFor(isInside: boolean): PrefixTable<Area> {
    if (!isInside) return this.#outside;
    const survey = this.#now;
    survey.inside ??= new PrefixTable([...survey.nodes.entries, ...this.#outside.entries]);
    return survey.inside;
  }

  areaOf(address: string, isInside: boolean): Area {
    return this.mapFor(isInside).lookUp(address) ?? { name: ELSEWHERE };
  }

  /** By the table. The mesh is also where the network of its first public address is. */
  distance(from: Area, to: Area): number {
    const [range = ""] = this.#context.settings.public;
    const host = range && this.#networks.lookUp(range.split("/")[0] ?? "")?.name;
    const namesOf = ({ name, node }: Area): string[] =>
      node || name === MESH ? [MESH, host || ELSEWHERE] : [name];
    const pairs = namesOf(from).flatMap((a) => namesOf(to).map((b) => [a, b].sort()));
    const found = pairs.map(([a, b]) =>
      a === b && a !== ELSEWHERE ? 0 : this.#distances.get(`${a} ${b}`),
    );
    return found.find((each) => each !== undefined) ?? UNKNOWN_DISTANCE;
  }

  /** Undefined where there is no way. */
  pathCost(from: string, to: string, metric = this.#context.settings.metric): number | undefined {
    const { costs } = this.#now;
    const known =
      costs.get(`${metric} ${from}`) ??
      this.#context.costsFrom(from, metric) ??
      new Map<string, number>();
    if (costs.size >= MAX_KEPT_SOURCES) costs.clear();
    costs.set(`${metric} ${from}`, known);
    return from === to ? 0 : known.get(to);
  }

  routingCost(from: Area, to: Area): number | undefined {
    if (from.node && to.node) return this.pathCost(from.node, to.node);
    const node = from.node ?? to.node;
    if (node === undefined) return COST_OF_STEP * this.distance(from, to);
    const ways = this.#now.gateways.flatMap(
      (gateway) => (from.node ? this.pathCost(node, gateway) : this.pathCost(gateway, node)) ?? [],
    );
    const exit = least(ways, (cost) => cost);
    return exit === undefined ? undefined : exit + COST_OF_STEP * (1 + this.distance(from, to));
  }

  get #now(): Survey {
    const { nowMs, linkState } = this.#context;
    if (this.#survey && nowMs() - this.#survey.atMs < FRESH_MS) return this.#survey;
    const nodes = ([4, 6] as const)
      .flatMap((family) => linkState(family)?.nodes() ?? [])
      .map(({ address, aliases, networks }) => ({
        area: { name: `node-${address.replaceAll(".", "-")}`, node: address },
        hosts: [address, ...aliases].map(hostPrefix),
        networks: networks.map((network) => `${network.address}/${network.length}`),
      }));
    this.#survey = {
      atMs: nowMs(),
      nodes: new PrefixTable(
        nodes.flatMap(({ area, hosts, networks }) =>
          [...hosts, ...networks.filter((prefix) => !isWorld(prefix))].map(
            (prefix) => [prefix, area] as const,
          ),
        ),
      ),
      gateways: nodes.flatMap(({ area, networks }) => (networks.some(isWorld) ? area.node : [])),
      costs: new Map(),
    };
    return this.#survey;
  }
}
