/** Keeps one family's paths and routes up to date, and works out whom we share the mesh with. */

import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import { isFull, WarnOnce } from "../host/log.ts";
import { electedBy, type LinkMetric, linkMetricOf } from "../model/paths/election.ts";
import type { Address } from "../net/address.ts";
import { INTERNET_PREFIXES, isInternet, type Prefix } from "../net/prefix.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import { Alarm } from "../timing/alarm.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import { type Filter, filterOf } from "./filter.ts";
import { chooseGateway, type Gateway, gatewaysAlong } from "./gateways.ts";
import { linkGraph } from "./graph.ts";
import { MAX_OTHER_ROUTES, type Route, routesAlong } from "./routes.ts";
import { MAX_PATHS, nodesAlong, type Path, reusing, shortestPaths } from "./shortest-paths.ts";

const PACE: Pace = { delayMs: 10, gapMs: 50, burst: 20, sustainedGapMs: 250, restFactor: 4 };

/** Beyond so many nodes, other events get a turn between the paths and the routes. */
const MANY_NODES = 300;
const STEP_GAP_MS = 2;

/** A new braid node's first edition arrives well within this; one without any is a stranger. */
const STRANGER_AFTER_MS = 3000;

export interface RoutingEvents {
  /** Also where no route has changed. */
  computed(): void;
  routesChanged(): void;
  companyChanged(): void;
}

export class RoutingTable {
  /** All that are reachable, and the one in use. A gateway uses none. */
  gateways: readonly Gateway[] = [];
  gateway: Gateway | undefined;
  paths: ReadonlyMap<Address, Path> = new Map();
  routes: ReadonlyMap<Prefix, Route> = new Map();
  /** That of the ordinary routes, which all nodes share. */
  metric: LinkMetric;
  /** Some reachable node does not run braid. */
  hasStrangers = false;
  /** What the operator's filter has refused in the last computation. */
  filtered: readonly Route[] = [];
  readonly filter: Filter;
  readonly #host: Host;
  readonly #olsr: OlsrInstance;
  readonly #configuredMetric: LinkMetric;
  readonly #gatewaySettings: Config["gateway"];
  readonly #events: RoutingEvents;
  readonly #warnings: WarnOnce;
  readonly #throttle: Throttle;
  readonly #strangerAlarm: Alarm;
  readonly #secondStep: Alarm;
  /** Found, and not yet routed along. */
  #found: ReadonlyMap<Address, Path> | undefined;
  #local: ReadonlySet<Prefix> = new Set();
  #unsealedSinceMs = new Map<Address, number>();

  constructor(host: Host, olsr: OlsrInstance, config: Config, events: RoutingEvents) {
    const metric = linkMetricOf(config.routing.metric);
    this.#gatewaySettings = config.gateway;
    this.filter = filterOf(config.filter);
    this.#host = host;
    this.#olsr = olsr;
    this.#configuredMetric = metric;
    this.metric = olsr.settings.dialect === "rfc3626" ? "hops" : metric;
    this.#events = events;
    this.#warnings = new WarnOnce(host);
    this.#throttle = new Throttle(host.clock, PACE, () => this.#computeInSteps());
    this.#secondStep = new Alarm(host.clock, () => this.#throttle.charging(() => this.#finish()));
    this.#strangerAlarm = new Alarm(host.clock, () => this.computeSoon());
  }

  computeSoon(): void {
    this.#throttle.request();
  }

  setLocalPrefixes(prefixes: ReadonlySet<Prefix>): void {
    this.#local = prefixes;
    this.computeSoon();
  }

  runsBraid(node: Address): boolean {
    return this.#olsr.topology.records.get(node)?.edition !== undefined;
  }

  /** Those that the filter accepts; `refused` gets the routes of the others. */
  gatewaysAlong(paths: ReadonlyMap<Address, Path>, refused: Route[] = []): Gateway[] {
    // Only ETT can weigh an uplink against a path; and among olsrd nodes the metric is never ETT.
    const byBandwidth = this.#gatewaySettings.by_bandwidth && this.metric === "ett";
    return gatewaysAlong(paths, this.#olsr.topology, byBandwidth).filter((gateway) => {
      const isAccepted = this.filter.acceptsGateway(gateway.path.node);
      if (!isAccepted) refused.push(...routesBy(gateway));
      return isAccepted;
    });
  }

  stop(): void {
    this.#throttle.stop();
    this.#strangerAlarm.stop();
    this.#secondStep.stop();
  }

  compute(): void {
    this.#findPaths();
    this.#finish();
  }

  /** In a large mesh, as `compute`, with turns for other events between. In a small one it does nothing. */
  async computeIfLarge(): Promise<void> {
    const { slices } = this.#host.kernel;
    if (this.paths.size < MANY_NODES) return;
    for (const step of [() => this.#findPaths(), () => this.#finish()]) {
      await slices.next();
      this.#throttle.charging(step);
    }
    await slices.next();
  }

  #computeInSteps(): void {
    if (this.#findPaths() < MANY_NODES) this.#finish();
    else this.#secondStep.set(STEP_GAP_MS);
  }

  /** Gives their number. */
  #findPaths(): number {
    const graph = linkGraph(this.#olsr, this.metric, this.#host.clock.nowMs());
    this.#found = reusing(this.paths, shortestPaths(this.#olsr.address, graph));
    return this.#found.size;
  }

  #finish(): void {
    const paths = this.#found;
    this.#found = undefined;
    if (paths !== undefined) this.#routeAlong(paths);
  }

  #routeAlong(paths: ReadonlyMap<Address, Path>): void {
    const nowMs = this.#host.clock.nowMs();
    this.paths = paths;
    const [{ log }, filtered] = [this.#host, [] as Route[]];
    isFull(log, "paths", this.paths.size, MAX_PATHS);
    const admits = (route: Route, others: number): boolean => {
      const isAccepted = this.filter.acceptsPrefix(route.destination);
      if (!isAccepted && filtered.length < MAX_OTHER_ROUTES) filtered.push(route);
      return isAccepted && !isFull(log, "routes", others, MAX_OTHER_ROUTES);
    };
    const routes = routesAlong(this.paths, this.#olsr, this.#local, admits, this.routes);
    this.filtered = filtered;
    const describeGateways = (): string =>
      [this.gateway, ...this.gateways].map((each) => each?.path.node).join();
    const [gatewaysBefore, hadStrangers] = [describeGateways(), this.hasStrangers];
    this.#chooseAmong(this.gatewaysAlong(paths, filtered));
    for (const route of this.gateway ? routesBy(this.gateway) : [])
      routes.set(route.destination, route);
    this.#warnOfDeniedRelay();
    const hasMoved = !haveSameWays(routes, this.routes) || gatewaysBefore !== describeGateways();
    this.routes = routes;
    this.#adaptToCompany(nowMs);
    this.#events.computed();
    if (hasMoved) this.#events.routesChanged();
    if (this.hasStrangers !== hadStrangers) this.#events.companyChanged();
  }

  #warnOfDeniedRelay(): void {
    const denied = this.filtered.filter(({ destination }) => isInternet(destination));
    const way = denied.length > 0 && this.gateway ? nodesAlong(this.gateway.path) : [];
    const node = denied.find(({ path }) => way.includes(path.node))?.path.node;
    if (node !== undefined)
      this.#warnings.warn(
        node,
        { node },
        "a denied gateway lies on the way to ours, and takes unlabelled packets out by its own uplink",
      );
  }

  #chooseAmong(gateways: readonly Gateway[]): void {
    const { hysteresis } = this.#gatewaySettings;
    const before = this.gateway?.path.node;
    const isGateway = INTERNET_PREFIXES.some((prefix) => this.#local.has(prefix));
    const costTo = (neighbour: Address): number => this.paths.get(neighbour)?.cost ?? 0;
    this.gateways = gateways;
    this.gateway = isGateway
      ? undefined
      : chooseGateway(gateways, hysteresis ? before : undefined, costTo);
    const gateway = this.gateway?.path.node;
    if (gateway === before || isGateway) return;
    const isStillThere = gateways.some(({ path }) => path.node === before);
    const cause = isStillThere ? "it is better than the last" : "the last is gone";
    if (gateway === undefined) this.#host.log.warn({ was: before }, "no gateway is left");
    else this.#host.log.info({ gateway, was: before, cause: before && cause }, "gateway chosen");
  }

  /** Nodes that choose next hops by different metrics can loop, so we take on the strangers', or the majority's. */
  #adaptToCompany(nowMs: number): void {
    const { records } = this.#olsr.topology;
    const unsealed = [...this.paths.keys()].filter((node) => !this.runsBraid(node));
    this.#unsealedSinceMs = new Map(
      unsealed.map((node) => [node, this.#unsealedSinceMs.get(node) ?? nowMs]),
    );
    const strangers = unsealed.filter(
      (node) => nowMs - (this.#unsealedSinceMs.get(node) ?? nowMs) >= STRANGER_AFTER_MS,
    );
    if (strangers.length < unsealed.length)
      this.#strangerAlarm.setNoLaterThan(STRANGER_AFTER_MS / 3);
    this.hasStrangers = strangers.length > 0;

    const editions = [this.#olsr.address, ...this.paths.keys()].map(
      (node) => records.get(node)?.edition,
    );
    const plain = editions.some((edition) => edition?.plainNeighbours);
    this.#olsr.advertiser.setCompany({ strangers: this.hasStrangers, plain });

    const etxStrangers = strangers.some((node) => records.get(node)?.edges?.[0]?.quality);
    const elected = electedBy(editions.flatMap((edition) => edition?.metricVote ?? []));
    let metric = plain ? "hops" : (elected ?? this.#configuredMetric);
    if (etxStrangers) metric = "etx";
    if (this.#olsr.settings.dialect === "rfc3626" || metric === this.metric) return;
    this.metric = metric;
    const cause = metric === this.#configuredMetric ? "as configured" : "other nodes route by it";
    this.#host.log.info({ metric, cause }, "metric changed");
    this.computeSoon();
  }
}

export function routesBy({ prefixes, path, bandwidth }: Gateway): Route[] {
  return prefixes.map((destination) => ({ destination, kind: "network", path, bandwidth }));
}

function haveSameWays(a: ReadonlyMap<Prefix, Route>, b: ReadonlyMap<Prefix, Route>): boolean {
  if (a.size !== b.size) return false;
  for (const { destination, path } of a.values()) {
    const other = b.get(destination)?.path;
    if (other === path) continue;
    if (other?.nextHop !== path.nextHop || other.node !== path.node) return false;
  }
  return true;
}
