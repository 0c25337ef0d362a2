/** The kernel's tables, written in an order in which nothing ever points at what is not there. */

import type { Config } from "../config/schema.ts";
import type { Kernel, KernelRoute } from "../host/kernel.ts";
import type {
  KernelBundle,
  KernelLabel,
  KernelLink,
  KernelNextHop,
  KernelPrefix,
  PacketPathMode,
} from "../host/packet-path.ts";
import type { LinkMeter } from "../measure/meter.ts";
import { chained } from "../model/lists.ts";
import type { Address } from "../net/address.ts";
import { type Bundle, bundleGateway } from "./bundles.ts";
import type { Device } from "./device.ts";
import * as kinds from "./kinds.ts";
import { chooseNextHops, nextHopsInUse } from "./next-hops.ts";
import { type Inheritance, Reconciler } from "./reconciler.ts";
import type { Retrier } from "./retrier.ts";
import {
  type Decisions,
  holdingNextHops,
  type Shares,
  wantedBundle,
  wantedLinks,
  wantedRoutes,
} from "./wanted.ts";

export interface Wishes {
  device: Device | undefined;
  mode: PacketPathMode;
  decisions: readonly Decisions[];
  meters: readonly LinkMeter[];
  shares(bundle: Bundle): Shares;
  routing: Config["routing"];
}

export class KernelTables {
  readonly routes: Reconciler<KernelRoute>;
  readonly labels: Reconciler<KernelLabel>;
  readonly prefixes: Reconciler<KernelPrefix>;
  readonly #nextHops: Reconciler<KernelNextHop>;
  readonly #bundles: Reconciler<KernelBundle>;
  readonly #links: Reconciler<KernelLink>;
  readonly #kernel: Kernel;
  #chosenNextHops: [gateway: Address, KernelNextHop][] = [];

  constructor(kernel: Kernel, retrier: Retrier, routing: Config["routing"]) {
    const { packetPath: path, slices } = kernel;
    this.#kernel = kernel;
    this.routes = new Reconciler(kernel.routes, kinds.routeKind(routing), retrier, slices);
    this.labels = new Reconciler(path.labels, kinds.LABEL_KIND, retrier, slices);
    this.prefixes = new Reconciler(path.prefixes, kinds.PREFIX_KIND, retrier, slices);
    this.#nextHops = new Reconciler(path.nextHops, kinds.NEXT_HOP_KIND, retrier, slices);
    this.#bundles = new Reconciler(path.bundles, kinds.BUNDLE_KIND, retrier, slices);
    this.#links = new Reconciler(path.links, kinds.LINK_KIND, retrier, slices);
  }

  get hasInherited(): boolean {
    return [this.routes, ...this.#maps].some((table) => table.hasInherited);
  }

  async readMaps(): Promise<void> {
    for (const table of this.#maps) await table.read();
  }

  /** Leaves alone a bundle that the reconciler has yet to install, or to take over. */
  steer(bundle: Bundle, shares: Shares): void {
    const wanted = wantedBundle(bundle, shares);
    if (wanted !== undefined && this.#bundles.owns(wanted)) this.#kernel.packetPath.steer(wanted);
  }

  async write(wishes: Wishes, inheritance: Inheritance): Promise<void> {
    const { device, decisions, routing } = wishes;
    const nextHops = await this.#writeBundles(wishes, inheritance);
    const tables = (device === undefined ? [] : decisions).map((family) =>
      family.labelTables([...family.bundles.values()].filter((bundle) => nextHops.has(bundle))),
    );
    await this.labels.put(chained(tables.map(({ labels }) => labels)), inheritance);
    await this.prefixes.put(chained(tables.map(({ prefixes }) => prefixes)), inheritance);
    // The mode goes with the routes, so that the firewall sees both directions on the same interfaces.
    if (device !== undefined && !(inheritance === "frozen" && this.routes.hasInherited))
      this.#kernel.packetPath.setMode(wishes.mode);
    await this.routes.put(
      chained(decisions.map((family) => wantedRoutes(family, routing, device, nextHops))),
      inheritance,
    );
    for (const table of [this.routes, ...this.#maps]) await table.prune(inheritance);
  }

  /** Returns the next hop of each bundle that has got into the kernel. */
  async #writeBundles(
    { device, decisions, meters, shares }: Wishes,
    inheritance: Inheritance,
  ): Promise<Map<Bundle, KernelNextHop>> {
    const all =
      device === undefined ? [] : decisions.flatMap(({ bundles }) => [...bundles.values()]);
    const wanted = new Map(all.map((bundle) => [bundle, wantedBundle(bundle, shares(bundle))]));
    await this.#bundles.put(
      [...wanted.values()].filter((bundle) => bundle !== undefined),
      inheritance,
    );
    const installed = all.filter((bundle) => {
      const inKernel = wanted.get(bundle);
      return inKernel && this.#bundles.presentAs(inKernel)?.members.length;
    });
    const inherited = this.#nextHops.hasInherited
      ? nextHopsInUse(this.#nextHops.items, this.#links.items)
      : [];
    const before = new Map([...inherited, ...this.#chosenNextHops]);
    const nextHops = device
      ? chooseNextHops(installed, device, before)
      : new Map<Bundle, KernelNextHop>();
    this.#chosenNextHops = [...nextHops].map(([{ neighbour }, hop]) => [
      bundleGateway(neighbour),
      hop,
    ]);
    await this.#links.put(device ? wantedLinks(meters, nextHops, device) : [], inheritance);
    const holding = device ? decisions.map((each) => holdingNextHops(each, nextHops, device)) : [];
    await this.#nextHops.put(chained([nextHops.values(), ...holding]), inheritance);
    for (const [bundle, hop] of nextHops)
      if (this.#nextHops.presentAs(hop) === undefined) nextHops.delete(bundle);
    return nextHops;
  }

  get #maps() {
    return [this.prefixes, this.labels, this.#nextHops, this.#links, this.#bundles];
  }
}
