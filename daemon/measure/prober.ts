/**
 * Measures all links. While no data flows and no train is due, a round is one look at a flag in
 * the kernel, and nothing is sent. After a while of that it sleeps, until the kernel sees data.
 */
import type { Host } from "../host/host.ts";
import { causeOf, WarnOnce } from "../host/log.ts";
import { linkName } from "../host/packet-path.ts";
import { Alarm } from "../timing/alarm.ts";
import { LinkProber, PROBE_INTERVAL_MS } from "./link-prober.ts";
import type { LinkMeter, Target } from "./meter.ts";
import { PlainLinks } from "./plain-links.ts";
import type { ProbingSettings } from "./rate.ts";

const IDLE_ROUND_MS = 250;
const SLEEP = { afterMs: 2000, longestMs: 30_000 };

export interface ProberEvents {
  /** A link went silent, came back, or showed what it cannot carry. */
  verdictsChanged(): void;
  /** Data is about, or a link is in doubt. */
  stirred(): void;
  /** Only trains are, on idle links that answer. */
  surveyed(): void;
  /** Data is flowing, and there may be new figures. */
  measured(): void;
}

function verdictOf(meter: LinkMeter): string {
  return [
    meter.silentSinceMs,
    meter.mtu,
    meter.passesTags,
    meter.isMeasured,
    meter.isUnproven,
  ].join();
}

export class Prober {
  readonly plainLinks: PlainLinks;
  readonly #host: Host;
  readonly #settings: ProbingSettings;
  readonly #events: ProberEvents;
  readonly #alarm: Alarm;
  readonly #warnings: WarnOnce;
  readonly #verdicts = new WeakMap<LinkMeter, string>();
  /** By the address family that knows of them. */
  readonly #wanted = new Map<number, Set<string>>();
  readonly #links = new Map<string, LinkProber>();
  #dueAtMs = 0;
  #sleepsFromMs = 0;
  #sendFailure: string | undefined;

  constructor(host: Host, settings: ProbingSettings, events: ProberEvents) {
    this.#host = host;
    this.#settings = settings;
    this.#events = events;
    this.plainLinks = new PlainLinks(host, settings, () => events.verdictsChanged());
    this.#warnings = new WarnOnce(host);
    this.#alarm = new Alarm(host.clock, () => this.#round());
  }

  get meters(): LinkMeter[] {
    return [...this.#links.values()].map(({ meter }) => meter);
  }

  get problems(): string[] {
    const faults = this.meters.flatMap((meter) => {
      const fault = faultOf(meter);
      return fault === undefined
        ? []
        : `the link to ${meter.target.neighbour} on ${meter.target.interfaceName} ${fault}`;
    });
    const needsEcho =
      this.#settings.icmp && this.meters.some(({ target }) => target.method === "icmp");
    const noEcho = needsEcho ? this.#host.echo.whyNot() : undefined;
    if (noEcho !== undefined) faults.push(`cannot measure links to olsrd neighbours: ${noEcho}`);
    if (this.#sendFailure !== undefined) faults.push(`cannot send probes: ${this.#sendFailure}`);
    return faults;
  }

  /** Replaces one family's links, and gives their meters in the same order. */
  track(family: number, targets: readonly Target[]): LinkMeter[] {
    const counts = new Map<number, number>();
    for (const { interfaceIndex } of targets)
      counts.set(interfaceIndex, (counts.get(interfaceIndex) ?? 0) + 1);
    const meters = targets.map((target) =>
      this.#meterFor(target, counts.get(target.interfaceIndex) ?? 1),
    );
    const before = this.#wanted.get(family) ?? [];
    this.#wanted.set(family, new Set(targets.map(linkName)));
    for (const name of before) {
      if (![...this.#wanted.values()].some((names) => names.has(name))) this.#links.delete(name);
    }
    return meters;
  }

  /** Sends a train over each link of this interface now. */
  hurry(interfaceName: string): void {
    for (const meter of this.meters)
      if (meter.target.interfaceName === interfaceName) meter.hurry(this.#host.clock.nowMs());
    this.attendNow();
  }

  /** A meter's train has been brought forward. */
  attendNow(): void {
    this.#dueAtMs = 0;
    this.#alarm.setNoLaterThan(0);
  }

  stop(): void {
    this.#alarm.stop();
    for (const link of this.plainLinks.all) link.stop();
  }

  #meterFor(target: Target, rivals: number): LinkMeter {
    let link = this.#links.get(linkName(target));
    const known = link?.meter.target;
    if (link === undefined || known?.mtu !== target.mtu) {
      link = new LinkProber(this.#host, target, this.#settings, rivals);
      this.#links.set(linkName(target), link);
    }
    const isNews = link.meter.target === target || known?.method !== target.method;
    const isHopeful =
      link.meter.silentSinceMs !== undefined && known?.lastHelloMs !== target.lastHelloMs;
    link.meter.target = target;
    link.meter.trains.rivals = rivals;
    if (isNews || isHopeful) {
      this.#dueAtMs = 0;
      this.#alarm.setNoLaterThan(PROBE_INTERVAL_MS / 2);
    }
    return link.meter;
  }

  #round(): void {
    const nowMs = this.#host.clock.nowMs();
    if (this.#links.size === 0) return;
    const { packetPath } = this.#host.kernel;
    const wasBusy = packetPath.wasBusy();
    if (wasBusy) this.#sleepsFromMs = nowMs + SLEEP.afterMs;
    if (wasBusy || nowMs >= this.#dueAtMs) this.#attend(nowMs);
    const sleeps =
      nowMs >= this.#sleepsFromMs && packetPath.wakeOnData(() => this.#alarm.setNoLaterThan(0));
    this.#alarm.setNoLaterThan(
      Math.min(this.#dueAtMs - nowMs, sleeps ? SLEEP.longestMs : IDLE_ROUND_MS),
    );
  }

  #attend(nowMs: number): void {
    const links = [...this.#links.values()];
    for (const link of links) link.look(nowMs);
    const busy = new Set(
      links.filter((link) => link.isCarrying(nowMs)).map(({ meter }) => meter.target.neighbour),
    );
    this.#dueAtMs = Number.POSITIVE_INFINITY;
    let changed = false;
    for (const link of links) {
      this.#dueAtMs = Math.min(
        this.#dueAtMs,
        this.#probe(link, nowMs, busy.has(link.meter.target.neighbour)),
      );
      changed = this.#noteVerdict(link.meter) || changed;
    }
    if (busy.size > 0 || links.some(({ meter }) => meter.liveness.silentSinceMs !== undefined))
      this.#events.stirred();
    else this.#events.surveyed();
    if (changed) this.#events.verdictsChanged();
    if (busy.size > 0) this.#events.measured();
  }

  #probe(link: LinkProber, nowMs: number, isBundleBusy: boolean): number {
    // Its entry in the kernel may be still to come.
    if (link.meter.report === undefined) return nowMs + PROBE_INTERVAL_MS;
    try {
      const dueAtMs = link.probe(nowMs, isBundleBusy);
      this.#sendFailure = undefined;
      return dueAtMs;
    } catch (error) {
      this.#sendFailure = causeOf(error);
      this.#warnings.warn("send", { cause: this.#sendFailure }, "cannot send probes");
      return nowMs + IDLE_ROUND_MS;
    }
  }

  #noteVerdict(meter: LinkMeter): boolean {
    const verdict = verdictOf(meter);
    if (verdict === this.#verdicts.get(meter)) return false;
    this.#verdicts.set(meter, verdict);
    const { neighbour, interfaceName } = meter.target;
    const fault = faultOf(meter);
    const kind = `${linkName(meter.target)} ${meter.dropsFullSize}`;
    if (fault !== undefined)
      this.#warnings.warn(kind, { neighbour, interface: interfaceName }, `link ${fault}`);
    return true;
  }
}

function faultOf(meter: LinkMeter): string | undefined {
  if (meter.dropsFullSize)
    return "drops full-size frames; it is used only for want of another, with a lower MTU";
  if (meter.passesTags === false && meter.target.method === "frames") {
    return "drops full-size 802.1ad frames, so its bundle carries no labels";
  }
  return undefined;
}
