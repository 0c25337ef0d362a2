/** One address family's share of the router: OLSR, routes, bundles, labels and announcements. */

import { ownersBy } from "../capacity/owners.ts";
import { olsrSettings } from "../config/derived.ts";
import type { Config } from "../config/schema.ts";
import type { Device } from "../forwarding/device.ts";
import type { Retrier } from "../forwarding/retrier.ts";
import type { Decisions } from "../forwarding/wanted.ts";
import type { Policy } from "../forwarding/zoning.ts";
import { Announcements } from "../gateway/announcements.ts";
import type { Host } from "../host/host.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import type { KernelLabel } from "../host/packet-path.ts";
import type { Prober } from "../measure/prober.ts";
import { voteFor } from "../model/paths/election.ts";
import type { Address } from "../net/address.ts";
import { hostPrefix, isInternet, type Prefix } from "../net/prefix.ts";
import { type OlsrEvents, OlsrInstance } from "../olsr/instance.ts";
import type { Link, Reservation } from "../olsr/link.ts";
import type { Postbox } from "../olsr/mail.ts";
import type { Transmitter } from "../olsr/transmitter.ts";
import type { Route } from "../routing/routes.ts";
import { RoutingTable } from "../routing/routing-table.ts";
import type { Keyring } from "../security/keyring.ts";
import { isGenuine, signNotice } from "../security/notices.ts";
import type { Port } from "../wire/port.ts";
import type { ControlTraffic } from "../wire/traffic.ts";
import { Bundling } from "./bundling.ts";
import { Engineering, type EngineeringInputs } from "./engineering.ts";
import type { Identity } from "./identity.ts";
import { Labelling } from "./labelling.ts";

export interface FamilyParts extends Pick<OlsrEvents, "noticesChanged" | "mailArrived"> {
  host: Host;
  config: Config;
  traffic: ControlTraffic;
  keyring: Keyring | undefined;
  prober: Prober;
  inheritedLabels: readonly KernelLabel[];
  engineering: EngineeringInputs;
  device(): Device | undefined;
  policyOf(interfaceName: string): Policy;
  decisionsChanged(): void;
  routesComputed(): void;
  reservation(link: Link): Reservation | undefined;
}

function isSamePort(a: Port, b: Port): boolean {
  return a.index === b.index && a.name === b.name && a.address === b.address;
}

export class FamilyRouter implements Postbox {
  readonly olsr: OlsrInstance;
  readonly table: RoutingTable;
  readonly bundling: Bundling;
  readonly labelling: Labelling;
  readonly engineering: Engineering;
  readonly announcements: Announcements;
  readonly #parts: FamilyParts;
  #aliases: Address[] = [];
  #localAddresses: Prefix[] = [];
  #networks: Prefix[] = [];
  #notices: ReadonlyMap<string, Uint8Array> = new Map();

  constructor(main: Address, parts: FamilyParts) {
    const { host, config, device, decisionsChanged } = parts;
    this.#parts = parts;
    const olsr = new OlsrInstance(host, main, olsrSettings(config), parts, {
      noticesChanged: parts.noticesChanged,
      mailArrived: parts.mailArrived,
      linksReviewed: () => this.bundling.review() && decisionsChanged(),
      topologyChanged: () => this.table.computeSoon(),
      paceNotice: () => this.bundling.paceNotice,
      greeting: () =>
        device() ? { answersProbes: true, ...this.labelling.distribution.greeting } : {},
      neighbourSaid: (neighbour, content, port) => {
        if (config.labels.enabled && device())
          this.labelling.distribution.receive(neighbour, content, port);
      },
    });
    const table = new RoutingTable(host, olsr, config, {
      computed: parts.routesComputed,
      routesChanged: decisionsChanged,
      companyChanged: () => this.#offer(),
    });
    this.olsr = olsr;
    this.table = table;
    // A braid neighbour says within its first HELLOs whether it answers probes.
    const isNextHopToItself = (node: Address): boolean =>
      table.paths.get(node)?.nextHop === node && (table.hasStrangers || table.runsBraid(node));
    this.bundling = new Bundling({ ...parts, olsr, isNextHopToItself });
    const inherited = parts.inheritedLabels;
    this.labelling = new Labelling({
      host,
      config,
      olsr,
      table,
      inherited,
      vlans: () => device()?.vlans ?? new Set(),
      changed: decisionsChanged,
    });
    this.engineering = new Engineering({
      ...parts.engineering,
      host,
      config,
      olsr,
      table,
      bundling: this.bundling,
      inherited,
      bindings: this.labelling.bindings,
      hasPacketPath: () => device() !== undefined,
      owners: () => this.owners(),
      isGateway: () => this.#networks.some(isInternet),
      noticesChanged: () => this.#offer(),
      changed: decisionsChanged,
    });
    this.announcements = new Announcements(host, config, main, () => this.#offer());
    olsr.advertiser.withdraw(this.announcements.earlier);
  }

  get transmitter(): Transmitter {
    return this.olsr.transmitter;
  }

  /** OLSR's, or a plugin's in their place. */
  get routes(): Route[] {
    return this.engineering.sourcing.over(this.table.routes.values());
  }

  get problems(): string[] {
    const { namesake, address } = this.olsr;
    const duplicate = namesake.isFound
      ? `another node has the address ${address} too; give each its own`
      : undefined;
    return [
      duplicate,
      this.engineering.problem,
      this.announcements.uplink?.problem,
      ...this.bundling.problems,
      ...this.labelling.problems,
    ].filter((each) => each !== undefined);
  }

  /** Spares `decide` a long computation, unless more changes meanwhile. */
  async catchUp(): Promise<void> {
    if (!this.#isOutOfStep) return;
    this.bundling.review();
    if (this.#isOutOfStep) await this.table.computeIfLarge();
  }

  decide(): Decisions {
    if (this.#isOutOfStep) {
      this.bundling.review();
      this.table.compute();
    }
    const { routes, engineering } = this;
    engineering.sourcing.noteDecided(routes);
    const own = { aliases: this.#aliases, networks: this.#networks };
    return {
      source: this.olsr.address,
      routes,
      bundles: this.bundling.bundles,
      transitVia: (this.table.gateway ?? this.table.gateways[0])?.path.nextHop,
      labelTables: (installed) =>
        this.labelling.tables(installed, routes, own, engineering.pinning),
    };
  }

  braidNeighbours(): Address[] {
    const nowMs = this.#parts.host.clock.nowMs();
    return [...this.bundling.bundles.keys()].filter((address) =>
      this.olsr.neighbourhood.neighbours.get(address)?.speaksBraid(nowMs),
    );
  }

  braidNodes(): Address[] {
    return [...this.table.paths.keys()].filter((node) => this.reachesBraidNode(node));
  }

  reachesBraidNode(address: Address): boolean {
    const { table } = this;
    return (
      table.paths.has(address) &&
      table.runsBraid(address) &&
      table.filter.acceptsPrefix(hostPrefix(address))
    );
  }

  /** In a mesh with a key, only one that its origin has signed. */
  noticeOf(node: Address, topic: string): Uint8Array | undefined {
    const notice = this.olsr.topology.records.get(node)?.notice(topic);
    return notice && isGenuine(this.#parts.keyring, node, notice) ? notice.payload : undefined;
  }

  noticesOfOthers(topic: string): Map<Address, Uint8Array> {
    const payloads = new Map<Address, Uint8Array>();
    for (const node of this.olsr.topology.records.keys()) {
      const payload = node === this.olsr.address ? undefined : this.noticeOf(node, topic);
      if (payload !== undefined) payloads.set(node, payload);
    }
    return payloads;
  }

  /** By the routes as they are now. */
  owners(): (address: Address) => Address {
    return ownersBy(this.table.routes, [...this.#localAddresses, ...this.#networks]);
  }

  /** Undefined in a mesh without a key. */
  isSigned({ remote, port }: Link): boolean | undefined {
    return this.transmitter.guard?.signs({ address: remote, port });
  }

  /** The neighbour runs braid and, in a mesh with a key, has shown on this link that it has it. */
  isPeer(link: Link): boolean {
    const neighbour = this.olsr.neighbourhood.neighbours.get(link.neighbour);
    return this.isSigned(link) ?? neighbour?.speaksBraid(this.#parts.host.clock.nowMs()) ?? false;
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
    this.#localAddresses = interfaces.flatMap(({ addresses }) =>
      addresses.map(({ address }) => hostPrefix(address)),
    );
    await this.announcements.review(interfaces);
    this.#offer();
  }

  setNotices(notices: ReadonlyMap<string, Uint8Array>): void {
    this.#notices = notices;
    this.#offer();
  }

  async stop(manner: "goodbye" | "quietly"): Promise<void> {
    for (const part of [
      this.table,
      this.bundling,
      this.engineering,
      this.labelling.distribution,
      this.announcements.uplink,
    ])
      part?.stop();
    await this.olsr.stop(manner);
  }

  /** Routes and bundles are renewed at their own pace. Were they written out of step, a route that has another way to go would be absent for a moment. */
  get #isOutOfStep(): boolean {
    const { bundles } = this.bundling;
    return [...this.table.paths.values()].some(({ nextHop }) => !bundles.has(nextHop));
  }

  #offer(): void {
    const networks = this.announcements.current(this.table.hasStrangers);
    this.#networks = networks.map(({ prefix }) => prefix);
    const notices = [...this.#notices, ...this.engineering.notices].map(([topic, payload]) =>
      signNotice(this.#parts.keyring, this.olsr.address, topic, payload),
    );
    const pinsPaths = this.engineering.pinning.obstacle === undefined;
    this.olsr.advertiser.setTraits(voteFor(this.#parts.config.routing.metric), pinsPaths);
    this.olsr.setOffer({ aliases: this.#aliases, networks, notices });
    this.table.setLocalPrefixes(new Set([...this.#localAddresses, ...this.#networks]));
    this.#parts.decisionsChanged();
  }
}
