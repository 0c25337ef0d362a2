/** What one family does beyond OLSR's routes: pinned paths, a plugin's routes, and watching the traffic for both. */
import { SELF } from "../capacity/report.ts";
import { reportedTunings } from "../capacity/tunings.ts";
import { bundleEtt } from "../forwarding/bundles.ts";
import { causeOf, WarnOnce } from "../host/log.ts";
import type { HopGraph, Metric } from "../model/paths/metric.ts";
import type { Address } from "../net/address.ts";
import { familyOf } from "../net/address.ts";
import { Traffic } from "../paths/traffic.ts";
import {
  encodeFigures,
  type LinkFigures,
  LOAD_TOPIC,
  WEIGHT_TOPIC,
} from "../routing/link-figures.ts";
import { Alarm } from "../timing/alarm.ts";
import type { Bundling } from "./bundling.ts";
import { PathFinder, type PathFinderParts } from "./path-finder.ts";
import { Pinning, type PinningParts } from "./pinning.ts";
import { type Source, Sourcing } from "./sourcing.ts";

const WATCH_MS = 2000;

/** What the rest of the router gives to each family. */
export interface EngineeringInputs extends Pick<PinningParts, "post"> {
  metric(): Metric | undefined;
  source(): Source | undefined;
  weights(): LinkFigures;
  plannedPaths: PathFinderParts["plannedPaths"];
  nearness(): HopGraph["near"] | undefined;
  firstOlsr(): PathFinderParts["olsr"] | undefined;
}

export interface EngineeringParts
  extends EngineeringInputs,
    Pick<PathFinderParts, "olsr" | "table">,
    Pick<PinningParts, "host" | "config" | "inherited" | "bindings" | "hasPacketPath" | "changed"> {
  bundling: Bundling;
  owners(): (address: Address) => Address;
  isGateway(): boolean;
  noticesChanged(): void;
}

export class Engineering {
  readonly finder: PathFinder;
  readonly pinning: Pinning;
  readonly sourcing: Sourcing;
  readonly #parts: EngineeringParts;
  readonly #traffic: Traffic;
  readonly #watch: Alarm;
  readonly #warnings: WarnOnce;
  #watchedAtMs = Number.NEGATIVE_INFINITY;

  constructor(parts: EngineeringParts) {
    const { host, olsr, table, bundling, firstOlsr } = parts;
    this.#parts = parts;
    this.#traffic = new Traffic(host.kernel.slices, host.clock.nowMs());
    this.#warnings = new WarnOnce(host);
    this.#watch = new Alarm(host.clock, () => {
      this.#look().catch((error: unknown) =>
        this.#warnings.warn("flows", { cause: causeOf(error) }, "cannot read the flow table"),
      );
    });
    this.finder = new PathFinder({
      ...parts,
      clock: host.clock,
      log: host.log,
      traffic: this.#traffic,
      canPin: () => this.pinning.obstacle === undefined,
      tunings: () => reportedTunings(firstOlsr() ?? olsr, (firstOlsr() ?? olsr) !== olsr),
      nearness: () => (firstOlsr() === olsr ? parts.nearness() : undefined),
    });
    this.pinning = new Pinning({ ...parts, self: olsr.address, finder: this.finder });
    this.sourcing = new Sourcing({
      ...parts,
      source: () => this.source,
      isNeighbour: (node) => bundling.bundles.has(node),
      isReachable: (node) => table.paths.has(node),
    });
  }

  /** Why a plugin's routes cannot hold here. */
  get sourceObstacle(): string | undefined {
    const { host, config, olsr, table, bundling, hasPacketPath } = this.#parts;
    if (familyOf(olsr.address) !== 4) return "the node has no IPv4 address";
    if (!hasPacketPath()) return "the packet path is off";
    if (!config.forwarding.flow_table) return "forwarding.flow_table is off";
    if (!host.kernel.packetPath.canHold()) return "the sysctls of braid0 cannot be written";
    for (const { neighbour, members } of bundling.bundles.values())
      if (!members.some(({ meter }) => meter)) return `the packet path does not reach ${neighbour}`;
    // A node without the key would believe that we are ready, and we would not hear it.
    if (olsr.transmitter.guard?.unsignedS) return "the mesh has lately had nodes without the key";
    return table.hasStrangers ? "the mesh has olsrd nodes" : undefined;
  }

  get problem(): string | undefined {
    const [{ config, metric }, { obstacle }] = [this.#parts, this.pinning];
    return (
      obstacle && metric() && `the metric ${config.routing.metric} has no effect, as ${obstacle}`
    );
  }

  /** The plugin whose routes hold. */
  get source(): Source | undefined {
    const source = this.#parts.source();
    return source?.routes && this.sourceObstacle === undefined ? source : undefined;
  }

  get notices(): [string, Uint8Array][] {
    const { olsr, weights } = this.#parts;
    const { family } = olsr.transmitter;
    const figures = [
      [WEIGHT_TOPIC, new Map([...weights()].filter(([node]) => familyOf(node) === family))],
      [LOAD_TOPIC, this.finder.usesLoad ? this.#traffic.loads : new Map()],
    ] as const;
    return figures
      .filter(([, { size }]) => size > 0)
      .map(([topic, each]) => [topic, encodeFigures(each, family, olsr.transmitter.noticeRoom())]);
  }

  /** The mesh, or what the plugins provide, has changed. */
  review(): void {
    this.pinning.reviewSoon();
    if (this.#isWatching) this.#watch.setNoLaterThan(WATCH_MS);
  }

  stop(): void {
    this.#watch.stop();
    this.pinning.stop();
  }

  get #isWatching(): boolean {
    return this.finder.hasOwnMetric || this.pinning.hasPleas || this.source !== undefined;
  }

  async #look(): Promise<void> {
    const { host, config, olsr, table, bundling, owners, isGateway, noticesChanged } = this.#parts;
    const { packetPath } = host.kernel;
    if (this.#isWatching) this.#watch.set(WATCH_MS);
    // The prober notices data a little late, so the look before the last counts too.
    const sinceMs = this.#watchedAtMs - WATCH_MS;
    this.#watchedAtMs = host.clock.nowMs();
    const wasBusy = [...bundling.meters.values()].some(({ lastDataMs }) => lastDataMs >= sinceMs);
    const flows = (wasBusy ? await packetPath.flows() : []).filter(
      ({ destination }) => familyOf(destination) === olsr.transmitter.family,
    );
    const bundles = new Map(
      [...(this.finder.usesLoad ? bundling.bundles : [])].map(([neighbour, bundle]) => {
        const reports = bundle.members.map(({ meter }) => meter && packetPath.report(meter.target));
        const sentBytes = reports.reduce((sum, report) => sum + (report?.sentBytes ?? 0), 0);
        return [neighbour, { ett: bundleEtt(bundle, config.routing.bundle_cost), sentBytes }];
      }),
    );
    const traffic = this.#traffic;
    const [loads, known] = [traffic.loads, new Set(traffic.entering.keys())];
    const gateway = isGateway() ? SELF : table.gateway?.path.node;
    const used = await traffic.note(
      { flows, bundles, ownerOf: owners(), gateway },
      host.clock.nowMs(),
    );
    for (const [node, entersHere] of used) this.source?.used(node, entersHere);
    if (traffic.loads !== loads) noticesChanged();
    if ([...traffic.entering.keys()].some((node) => !known.has(node))) this.pinning.reviewSoon();
  }
}
