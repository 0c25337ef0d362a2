/** One family's bundles: joins OLSR's links to their meters, and chooses among them. */
import { schedulingFor } from "../config/derived.ts";
import type { Config } from "../config/schema.ts";
import {
  type Bundle,
  bundleEtt,
  chooseBundle,
  ettOf,
  type Strand,
  strandsOf,
} from "../forwarding/bundles.ts";
import type { Device } from "../forwarding/device.ts";
import type { Policy } from "../forwarding/zoning.ts";
import type { Host } from "../host/host.ts";
import { linkName } from "../host/packet-path.ts";
import type { LinkMeter, Target } from "../measure/meter.ts";
import type { PlainLink } from "../measure/plain-links.ts";
import type { Prober } from "../measure/prober.ts";
import type { LinkRate } from "../measure/rate.ts";
import { at } from "../model/lists.ts";
import type { Address } from "../net/address.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import type { Link, Reservation } from "../olsr/link.ts";
import type { Neighbour } from "../olsr/neighbour.ts";
import { dampedPace, encodePaces } from "../routing/paces.ts";
import { PERFECT } from "../wire/quality.ts";

/** By then the hook has seen several HELLOs, if it sees any. */
const MAC_OVERDUE_MS = 5000;

export interface BundlingParts {
  host: Host;
  config: Config;
  olsr: OlsrInstance;
  prober: Prober;
  device(): Device | undefined;
  policyOf(interfaceName: string): Policy;
  isNextHopToItself(neighbour: Address): boolean;
  reservation(link: Link): Reservation | undefined;
}

/** Without the packet path, one link carries everything. Undefined until it is measured. */
function plainEtt({ members, primary }: Bundle): number | undefined {
  const carrier = members.find(({ link }) => link === primary);
  return carrier?.rate?.isMeasured ? ettOf(carrier) : undefined;
}

export class Bundling {
  bundles = new Map<Address, Bundle>();
  /** Of every link that the packet path reaches. */
  meters = new Map<Link, LinkMeter>();
  readonly #parts: BundlingParts;
  #plainLinks = new Map<Link, PlainLink>();
  #paces = new Map<Address, number>();
  #outline = "";

  constructor(parts: BundlingParts) {
    this.#parts = parts;
  }

  get paceNotice(): Uint8Array {
    const { transmitter } = this.#parts.olsr;
    return encodePaces(this.#paces, transmitter.family, transmitter.noticeRoom());
  }

  get problems(): string[] {
    const { olsr, host } = this.#parts;
    const isOverdue = (link: Link): boolean =>
      !this.meters.has(link) &&
      Boolean(this.#parts.device()?.radios.has(link.port.index)) &&
      link.lastHeardMs - link.firstHeardMs > MAC_OVERDUE_MS &&
      Number.isFinite(link.cost(host.clock.nowMs()));
    const names = new Set(olsr.neighbourhood.links.filter(isOverdue).map(({ port }) => port.name));
    return [...names].map(
      (name) => `cannot bundle the links on ${name}: an earlier tc filter takes its frames`,
    );
  }

  /** True if the kernel should hear of it. */
  review(): boolean {
    const { olsr, config, host } = this.#parts;
    const nowMs = host.clock.nowMs();
    this.#attachMeters(nowMs);
    this.#attachPlainLinks(nowMs);
    for (const link of olsr.neighbourhood.links) link.reservation = this.#parts.reservation(link);
    const bundles = new Map<Address, Bundle>();
    const paces = new Map<Address, number>();
    for (const neighbour of olsr.neighbourhood.neighbours.values()) {
      const { address } = neighbour;
      const strands = this.#strandsOf(neighbour, nowMs);
      const bundle = chooseBundle(
        strands,
        schedulingFor(config, address),
        this.bundles.get(address),
      );
      if (bundle === undefined) continue;
      bundles.set(address, bundle);
      this.#shunOtherGroups(neighbour, bundle);
      const ett = bundle.members.some(({ meter }) => meter)
        ? bundleEtt(bundle, config.routing.bundle_cost)
        : plainEtt(bundle);
      if (ett === undefined) continue;
      const factor = ett / Math.min(...strands.map(({ etx }) => etx));
      paces.set(address, dampedPace(factor, this.#paces.get(address)));
    }
    this.bundles = bundles;
    this.#paces = paces;

    const before = this.#outline;
    const name = ({ port, remote }: Link): string => `${port.index} ${remote}`;
    this.#outline = [
      ...[...bundles.values()].map(({ members, primary, leftOut, policy }) => [
        policy.group,
        name(primary),
        members.map(({ link }) => name(link)),
        leftOut.size,
      ]),
      ...[...this.meters.values()].map(({ target, mtu, passesTags }) => [
        linkName(target),
        target.method,
        mtu,
        passesTags,
      ]),
    ].join(";");
    return this.#outline !== before;
  }

  /** True also where there can be no probes, and HELLOs must do. */
  hasPassedProbes(link: Link, sinceMs: number): boolean {
    const { olsr, config, device } = this.#parts;
    const canProbe =
      (config.probing.rates || config.probing.verify) &&
      device()?.radios.has(link.port.index) &&
      olsr.neighbourhood.neighbours.get(link.neighbour)?.answersProbes;
    return !canProbe || (this.meters.get(link)?.trains.passedAtMs ?? sinceMs) > sinceMs;
  }

  rateOf(link: Link): LinkRate | undefined {
    return this.meters.get(link) ?? this.#plainLinks.get(link);
  }

  stop(): void {
    const { olsr, prober } = this.#parts;
    prober.track(olsr.transmitter.family, []);
    prober.plainLinks.track(olsr.transmitter.family, []);
  }

  /** Or the neighbour would send over links on which the firewall has other rules, or drops its SSH. */
  #shunOtherGroups({ links }: Neighbour, bundle: Bundle): void {
    const policies = strandsOf(bundle).flatMap((strand) =>
      (bundle.leftOut.get(strand) ?? "firewall") === "firewall" ? strand.policy : [],
    );
    const hasWayIn = policies.some(({ admitsSsh }) => admitsSsh);
    for (const link of links) {
      const { group, admitsSsh } = this.#parts.policyOf(link.port.name);
      if (hasWayIn && !admitsSsh) link.reservation = "no ssh";
      else if (group !== bundle.policy.group) link.reservation = "firewall";
    }
  }

  #attachMeters(nowMs: number): void {
    const { olsr, prober } = this.#parts;
    const reached = olsr.neighbourhood.links.flatMap((link) => {
      const target = this.#targetOf(link, nowMs);
      link.measurement = undefined;
      return target === undefined ? [] : { link, target };
    });
    const meters = prober.track(
      olsr.transmitter.family,
      reached.map(({ target }) => target),
    );
    this.meters = new Map();
    for (const [index, { link }] of reached.entries()) {
      const meter = meters[index];
      link.measurement = meter;
      if (meter !== undefined) this.meters.set(link, meter);
    }
  }

  #attachPlainLinks(nowMs: number): void {
    const { olsr, prober, config, device } = this.#parts;
    const isWanted = config.probing.rates && device() === undefined;
    const links = isWanted
      ? olsr.neighbourhood.links.filter(
          (link) => this.#plainLinks.has(link) || Number.isFinite(link.cost(nowMs)),
        )
      : [];
    const plainLinks = prober.plainLinks.track(
      olsr.transmitter.family,
      links.map(({ port, remote }) => ({ interfaceIndex: port.index, remote, mtu: port.mtu })),
    );
    this.#plainLinks = new Map(links.map((link, place) => [link, at(plainLinks, place)]));
  }

  #targetOf(link: Link, nowMs: number): Target | undefined {
    const { host, olsr } = this.#parts;
    const { index: interfaceIndex, name: interfaceName, mtu } = link.port;
    const localMac = this.#parts.device()?.radios.get(interfaceIndex)?.mac;
    const heardFrom =
      localMac && host.kernel.packetPath.macOf(interfaceIndex, link.remote, link.fingerprint);
    const remoteMac = heardFrom ?? this.meters.get(link)?.target.remoteMac;
    if (localMac === undefined || remoteMac === undefined) return undefined;

    const neighbour = olsr.neighbourhood.neighbours.get(link.neighbour);
    let method: Target["method"] = "none";
    if (neighbour?.answersProbes && neighbour.speaksBraid(nowMs)) method = "frames";
    else if (Number.isFinite(link.cost(nowMs)) && this.#parts.isNextHopToItself(link.neighbour))
      method = "icmp";
    const lastHelloMs = link.lastHeardMs;
    return {
      interfaceIndex,
      interfaceName,
      localMac,
      remoteMac,
      mtu,
      neighbour: link.neighbour,
      method,
      lastHelloMs,
      isSwitched: this.#parts.config.interface.some(
        ({ name, switchable }) => switchable && name === interfaceName,
      ),
    };
  }

  #strandsOf(neighbour: Neighbour, nowMs: number): Strand[] {
    return [...neighbour.links]
      .filter((link) => Number.isFinite(link.cost(nowMs)))
      .map((link) => {
        const meter = this.meters.get(link);
        const rate = this.rateOf(link);
        const { outbound } = link.quality(nowMs);
        const failures = Math.max(
          1 - outbound / PERFECT,
          meter?.liveness.loss ?? 0,
          meter?.driver?.retryShare ?? 0,
        );
        return {
          link,
          meter,
          rate,
          policy: this.#parts.policyOf(link.port.name),
          etx: link.cost(nowMs),
          outbound,
          missedHellos: link.missedHellos(nowMs),
          failures,
        };
      });
  }
}
