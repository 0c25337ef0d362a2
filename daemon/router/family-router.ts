/** One address family's share of the router: its OLSR instance, its routes and its bundles. */
import { announcedNetworks, olsrSettings } from "../config/derived.ts";
import type { Config } from "../config/schema.ts";
import type { Postbox } from "../extension/mail.ts";
import { type Bundle, chooseBundle } from "../forwarding/bundles.ts";
import type { Retrier } from "../forwarding/retrier.ts";
import type { Decisions } from "../forwarding/wanted.ts";
import type { Host } from "../host/host.ts";
import type { Mac, NetworkInterface } from "../host/kernel.ts";
import { type Address, familyOf } from "../net/address.ts";
import { hostPrefix } from "../net/prefix.ts";
import { type OlsrEvents, OlsrInstance } from "../olsr/instance.ts";
import type { Link } from "../olsr/link.ts";
import type { Port } from "../olsr/settings.ts";
import type { ControlTraffic } from "../olsr/traffic.ts";
import type { Transmitter } from "../olsr/transmitter.ts";
import type { Network } from "../olsr/wire/hna.ts";
import { RoutingTable } from "../routing/routing-table.ts";
import type { Identity } from "./identity.ts";

export interface FamilyEvents extends Pick<OlsrEvents, "noticesChanged" | "mailArrived"> {
  decisionsChanged(): void;
}

function isSamePort(a: Port, b: Port): boolean {
  return a.index === b.index && a.name === b.name && a.address === b.address;
}

export class FamilyRouter implements Postbox {
  readonly olsr: OlsrInstance;
  readonly table: RoutingTable;
  bundles = new Map<Address, Bundle>();
  remoteMacs = new Map<Link, Mac>();
  readonly #host: Host;
  readonly #events: FamilyEvents;
  readonly #networks: Network[];
  #aliases: Address[] = [];
  #notices: ReadonlyMap<string, Uint8Array> = new Map();
  #outline = "";

  constructor(
    host: Host,
    config: Config,
    main: Address,
    traffic: ControlTraffic,
    events: FamilyEvents,
  ) {
    this.#host = host;
    this.#events = events;
    this.#networks = announcedNetworks(config, familyOf(main));
    this.olsr = new OlsrInstance(host, main, olsrSettings(config), traffic, {
      ...events,
      linksReviewed: () => this.#chooseBundles(),
      topologyChanged: () => this.table.computeSoon(),
    });
    this.table = new RoutingTable(host, this.olsr, config.routing.metric, events.decisionsChanged);
  }

  get transmitter(): Transmitter {
    return this.olsr.transmitter;
  }

  decide(): Decisions {
    // Routes and bundles are renewed at their own pace. Were they out of step, a route that has
    // another way to go would be absent for a moment.
    if ([...this.table.paths.values()].some(({ nextHop }) => !this.bundles.has(nextHop))) {
      this.#chooseBundles();
      this.table.compute();
    }
    const { bundles, remoteMacs } = this;
    return {
      source: this.olsr.address,
      routes: [...this.table.routes.values()],
      bundles,
      remoteMacs,
    };
  }

  braidNeighbours(): Address[] {
    const nowMs = this.#host.clock.nowMs();
    return [...this.bundles.keys()].filter((address) =>
      this.olsr.neighbourhood.neighbours.get(address)?.speaksBraid(nowMs),
    );
  }

  braidNodes(): Address[] {
    return [...this.table.paths.keys()].filter((node) => this.table.runsBraid(node));
  }

  reachesBraidNode(address: Address): boolean {
    return this.table.paths.has(address) && this.table.runsBraid(address);
  }

  async assume(
    identity: Identity,
    interfaces: readonly NetworkInterface[],
    retrier: Retrier,
  ): Promise<void> {
    for (const open of this.transmitter.ports) {
      const wanted = identity.ports.find((port) => isSamePort(port, open));
      if (wanted === undefined) await this.olsr.closePort(open);
      else open.mtu = wanted.mtu;
    }
    for (const port of identity.ports) {
      if (this.transmitter.ports.some((open) => isSamePort(port, open))) continue;
      const task = `speak OLSR from ${port.address} on ${port.name}`;
      await retrier.attempt(task, () => this.olsr.openPort(port));
    }
    this.#aliases = identity.aliases;
    this.#offer();
    const own = interfaces.flatMap(({ addresses }) =>
      addresses.map(({ address }) => hostPrefix(address)),
    );
    this.table.setLocalPrefixes(new Set([...own, ...this.#networks.map(({ prefix }) => prefix)]));
  }

  setNotices(notices: ReadonlyMap<string, Uint8Array>): void {
    this.#notices = notices;
    this.#offer();
  }

  async stop(manner: "goodbye" | "quietly"): Promise<void> {
    this.table.stop();
    await this.olsr.stop(manner);
  }

  #offer(): void {
    this.olsr.setOffer({
      aliases: this.#aliases,
      networks: this.#networks,
      notices: this.#notices,
    });
  }

  #chooseBundles(): void {
    const nowMs = this.#host.clock.nowMs();
    const { neighbourhood } = this.olsr;
    const bundles = new Map<Address, Bundle>();
    for (const neighbour of neighbourhood.neighbours.values()) {
      const bundle = chooseBundle(neighbour, this.bundles.get(neighbour.address), nowMs);
      if (bundle !== undefined) bundles.set(neighbour.address, bundle);
    }
    const remoteMacs = new Map<Link, Mac>();
    for (const link of neighbourhood.links) {
      const heard = this.#host.kernel.packetPath.macOf(link.port.index, link.remote);
      const mac = heard ?? this.remoteMacs.get(link);
      if (mac !== undefined) remoteMacs.set(link, mac);
    }
    this.bundles = bundles;
    this.remoteMacs = remoteMacs;

    const name = (link: Link): string => `${link.port.index} ${link.remote}`;
    const outline = [
      ...[...bundles.values()].map(({ members, primary }) => [primary, ...members].map(name)),
      ...[...remoteMacs].map(([link, mac]) => [name(link), mac]),
    ].join(";");
    if (outline !== this.#outline) this.#events.decisionsChanged();
    this.#outline = outline;
  }
}
