/** Keeps one family's paths and routes up to date, and works out whom we share the mesh with. */
import type { Host } from "../host/host.ts";
import type { Address } from "../net/address.ts";
import { INTERNET_PREFIXES, type Prefix } from "../net/prefix.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import { Alarm } from "../timing/alarm.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import { linkGraph, type Metric } from "./graph.ts";
import { type Route, routesAlong } from "./routes.ts";
import { type Path, shortestPaths } from "./shortest-paths.ts";

const PACE: Pace = { delayMs: 10, gapMs: 50, burst: 20, sustainedGapMs: 250 };

/** A new braid node's first edition arrives well within this; one without any is a stranger. */
const STRANGER_AFTER_MS = 3000;

export class RoutingTable {
  paths: ReadonlyMap<Address, Path> = new Map();
  routes: ReadonlyMap<Prefix, Route> = new Map();
  metric: Metric;
  /** Some reachable node does not run braid. */
  hasStrangers = false;
  readonly #host: Host;
  readonly #olsr: OlsrInstance;
  readonly #configuredMetric: Metric;
  readonly #changed: () => void;
  readonly #throttle: Throttle;
  readonly #strangerAlarm: Alarm;
  #local: ReadonlySet<Prefix> = new Set();
  #unsealedSinceMs = new Map<Address, number>();

  constructor(host: Host, olsr: OlsrInstance, metric: Metric, changed: () => void) {
    this.#host = host;
    this.#olsr = olsr;
    this.#configuredMetric = metric;
    this.metric = olsr.settings.dialect === "rfc3626" ? "hops" : metric;
    this.#changed = changed;
    this.#throttle = new Throttle(host.clock, PACE, () => this.compute());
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

  stop(): void {
    this.#throttle.stop();
    this.#strangerAlarm.stop();
  }

  compute(): void {
    const nowMs = this.#host.clock.nowMs();
    this.paths = shortestPaths(this.#olsr.address, linkGraph(this.#olsr, this.metric, nowMs));
    const routes = routesAlong(this.paths, this.#olsr, this.#local);
    this.#reportGateways(routes);
    const hasMoved = !haveSameNextHops(routes, this.routes);
    this.routes = routes;
    this.#adaptToCompany(nowMs);
    if (hasMoved) this.#changed();
  }

  #reportGateways(routes: ReadonlyMap<Prefix, Route>): void {
    for (const destination of INTERNET_PREFIXES) {
      const gateway = routes.get(destination)?.path.node;
      if (gateway === this.routes.get(destination)?.path.node) continue;
      if (gateway === undefined) this.#host.log.warn({ destination }, "no gateway is left");
      else this.#host.log.info({ destination, gateway }, "gateway chosen");
    }
  }

  /** Nodes that choose next hops by different metrics can loop, so we take on the strangers'. */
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

    const plain = [this.#olsr.address, ...this.paths.keys()].some(
      (node) => records.get(node)?.edition?.plainNeighbours,
    );
    this.#olsr.advertiser.setCompany({ strangers: this.hasStrangers, plain });

    const etxStrangers = strangers.some((node) => records.get(node)?.edges?.[0]?.quality);
    let metric = plain ? "hops" : this.#configuredMetric;
    if (etxStrangers) metric = "etx";
    if (this.#olsr.settings.dialect === "rfc3626" || metric === this.metric) return;
    this.metric = metric;
    const cause = metric === this.#configuredMetric ? "as configured" : "other nodes route by it";
    this.#host.log.info({ metric, cause }, "metric changed");
    this.computeSoon();
  }
}

function haveSameNextHops(a: ReadonlyMap<Prefix, Route>, b: ReadonlyMap<Prefix, Route>): boolean {
  for (const { destination, path } of a.values()) {
    if (b.get(destination)?.path.nextHop !== path.nextHop) return false;
  }
  return a.size === b.size;
}
