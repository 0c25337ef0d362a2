/** The kernel's tables, written in an order in which nothing ever points at what is not there. */

import type { Config } from "../config/schema.ts";
import type { Kernel, KernelRoute } from "../host/kernel.ts";
import type { KernelBundle, KernelLabel, KernelLink, KernelPrefix } from "../host/packet-path.ts";
import type { LinkMeter } from "../measure/meter.ts";
import { chained } from "../model/lists.ts";
import type { Bundle } from "./bundles.ts";
import { BUNDLE_KIND, LABEL_KIND, LINK_KIND, PREFIX_KIND, routeKind } from "./kinds.ts";
import { type Inheritance, Reconciler } from "./reconciler.ts";
import type { Retrier } from "./retrier.ts";
import { type Decisions, type Device, wantedBundle, wantedLink, wantedRoutes } from "./wanted.ts";

export interface Wishes {
  device: Device | undefined;
  decisions: readonly Decisions[];
  meters: readonly LinkMeter[];
  shares(bundle: Bundle): number[];
  routing: Config["routing"];
}

export class KernelTables {
  readonly routes: Reconciler<KernelRoute>;
  readonly labels: Reconciler<KernelLabel>;
  readonly prefixes: Reconciler<KernelPrefix>;
  readonly #bundles: Reconciler<KernelBundle>;
  readonly #links: Reconciler<KernelLink>;
  readonly #kernel: Kernel;

  constructor(kernel: Kernel, retrier: Retrier, routing: Config["routing"]) {
    const { packetPath } = kernel;
    this.#kernel = kernel;
    this.routes = new Reconciler(kernel.routes, routeKind(routing), retrier, kernel.slices);
    this.labels = new Reconciler(packetPath.labels, LABEL_KIND, retrier, kernel.slices);
    this.#bundles = new Reconciler(packetPath.bundles, BUNDLE_KIND, retrier, kernel.slices);
    this.#links = new Reconciler(packetPath.links, LINK_KIND, retrier, kernel.slices);
    this.prefixes = new Reconciler(packetPath.prefixes, PREFIX_KIND, retrier, kernel.slices);
  }

  get hasInherited(): boolean {
    return [this.routes, ...this.#maps].some((table) => table.hasInherited);
  }

  async readMaps(): Promise<void> {
    for (const table of this.#maps) await table.read();
  }

  /** Leaves alone a bundle that the reconciler has yet to install, or to take over. */
  steer(bundle: Bundle, shares: readonly number[]): void {
    const wanted = wantedBundle(bundle, shares);
    if (wanted !== undefined && this.#bundles.owns(wanted)) this.#kernel.packetPath.steer(wanted);
  }

  async write(
    { device, decisions, meters, shares, routing }: Wishes,
    inheritance: Inheritance,
  ): Promise<void> {
    const all =
      device === undefined ? [] : decisions.flatMap(({ bundles }) => [...bundles.values()]);
    const wanted = new Map(all.map((bundle) => [bundle, wantedBundle(bundle, shares(bundle))]));
    await this.#links.put(device === undefined ? [] : meters.map(wantedLink), inheritance);
    await this.#bundles.put(
      [...wanted.values()].filter((bundle) => bundle !== undefined),
      inheritance,
    );

    const installed = new Set<Bundle>();
    for (const [bundle, inKernel] of wanted) {
      if (inKernel && this.#bundles.presentAs(inKernel)?.members.length) installed.add(bundle);
    }
    const tables = (device === undefined ? [] : decisions).map((family) =>
      family.labelTables([...family.bundles.values()].filter((bundle) => installed.has(bundle))),
    );
    await this.labels.put(chained(tables.map(({ labels }) => labels)), inheritance);
    await this.prefixes.put(chained(tables.map(({ prefixes }) => prefixes)), inheritance);
    await this.routes.put(
      chained(decisions.map((family) => wantedRoutes(family, routing, device, installed))),
      inheritance,
    );
    for (const table of [this.routes, ...this.#maps]) await table.prune(inheritance);
  }

  get #maps() {
    return [this.prefixes, this.labels, this.#bundles, this.#links];
  }
}
