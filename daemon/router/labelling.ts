/** One family's labels: which endpoints get one, their distribution, and the tables that follow. */

import type { Config } from "../config/schema.ts";
import { type Bundle, bundleGateway } from "../forwarding/bundles.ts";
import type { LabelTables } from "../forwarding/wanted.ts";
import type { Host } from "../host/host.ts";
import { isFull } from "../host/log.ts";
import type { KernelLabel } from "../host/packet-path.ts";
import { Bindings, LABELS_IN_FAMILY } from "../labels/bindings.ts";
import { LabelDistribution } from "../labels/distribution.ts";
import {
  dynamicLabels,
  type Exit,
  type LabelView,
  routedPrefixes,
  staticTables,
} from "../labels/tables.ts";
import { chained } from "../model/lists.ts";
import { type Address, familyOf } from "../net/address.ts";
import { hostPrefix, isInternet, type Prefix } from "../net/prefix.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import type { Route } from "../routing/routes.ts";
import type { RoutingTable } from "../routing/routing-table.ts";
import type { Pinning } from "./pinning.ts";

export interface LabellingParts {
  host: Host;
  config: Config;
  olsr: OlsrInstance;
  table: RoutingTable;
  inherited: readonly KernelLabel[];
  /** The operator's 802.1ad VLANs, whose numbers cannot be labels. */
  vlans(): ReadonlySet<number>;
  changed(): void;
}

export class Labelling {
  readonly bindings: Bindings;
  readonly distribution: LabelDistribution;
  readonly #parts: LabellingParts;

  constructor(parts: LabellingParts) {
    const { host, olsr, config, inherited, changed } = parts;
    this.#parts = parts;
    const run = 1 + Math.floor(host.random() * (2 ** 32 - 1));
    this.bindings = new Bindings(
      olsr.transmitter.family,
      run,
      config.labels.enabled ? inherited : [],
      host.clock.nowMs(),
    );
    this.distribution = new LabelDistribution(host, olsr.transmitter, this.bindings, changed);
  }

  get problems(): string[] {
    const { config, olsr, vlans } = this.#parts;
    return config.labels.static
      .filter(
        (step) => familyOf(step.via) === olsr.transmitter.family && vlans().has(step.in ?? -1),
      )
      .map(
        (step) =>
          `the static label ${step.in} is also a VLAN on a radio, and is ignored; choose another`,
      );
  }

  /** `bundles` are those in the kernel. */
  tables(
    bundles: readonly Bundle[],
    routes: readonly Route[],
    own: { aliases: Address[]; networks: Prefix[] },
    pinning: Pinning,
  ): LabelTables {
    const { olsr, table, config, host } = this.#parts;
    const gateways = new Set(table.gateways.map(({ path }) => path.node));
    if (own.networks.some(isInternet)) gateways.add(olsr.address);
    const view: LabelView = {
      self: olsr.address,
      bindings: this.bindings,
      paths: table.paths,
      routes,
      pinned: new Map(),
      gateways,
      ownAddresses: [olsr.address, ...own.aliases].map(hostPrefix),
      ownNetworks: own.networks,
    };
    if (!config.labels.enabled) return { labels: [], prefixes: routedPrefixes(view) };

    // Gateways come first, should the labels not suffice for every node.
    const endpoints = gateways.size === 0 ? [] : [...gateways, olsr.address, ...table.paths.keys()];
    isFull(host.log, "labels", this.bindings.labelsInUse, LABELS_IN_FAMILY);
    this.bindings.barred = this.#parts.vlans();
    if (this.bindings.update(endpoints, host.clock.nowMs())) this.distribution.announceSoon();
    const exits = new Map(bundles.map((bundle) => [bundle.neighbour, this.#exitBy(bundle)]));
    const pinned = pinning.tables(exits);
    const fixed = staticTables(config.labels.static, exits);
    return {
      labels: chained([dynamicLabels(view, exits), fixed.labels, pinned.labels]),
      prefixes: chained([routedPrefixes({ ...view, pinned: pinned.entries }), fixed.prefixes]),
    };
  }

  #exitBy({ neighbour: address, members }: Bundle): Exit {
    const neighbour = this.#parts.olsr.neighbourhood.neighbours.get(address);
    return {
      gateway: bundleGateway(address),
      passesTags: members.every(
        ({ meter }) => !meter || (meter.target.method === "frames" && meter.passesTags),
      ),
      labelFor: (endpoint) => neighbour && this.distribution.labelAt(neighbour, endpoint),
    };
  }
}
