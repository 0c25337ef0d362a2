/**
 * The rates of links where there is no packet path: from the driver, and from trains of pings. A
 * port's own speed is no guide, since a slower radio may be plugged into it.
 */
import type { Host } from "../host/host.ts";
import type { Mac } from "../host/packet-path.ts";
import { FULL_SIZE_BYTES } from "../model/airtime.ts";
import type { Address } from "../net/address.ts";
import { Alarm } from "../timing/alarm.ts";
import type { DriverFigures } from "./driver-rate.ts";
import { type EchoOutcome, sendEchoTrain } from "./echo-train.ts";
import { LinkRate, type ProbingSettings } from "./rate.ts";
import type { Load } from "./trains.ts";

const ASK_FOR_MAC_MS = { first: 250, longest: 60_000 };

/** No counter tells of our traffic here, but a ping that waits this much longer than usual does. */
const LOADED_WAIT_MS = 1;

/** The usual round trip creeps up with each train, in case the way back has become longer. */
const ROUND_TRIP_CREEP = 1.02;
const NOTABLE_FACTOR = 1.2;

export interface PlainTarget {
  interfaceIndex: number;
  /** The neighbour's address on that interface. */
  remote: Address;
  mtu: number;
}

export class PlainLink extends LinkRate {
  /** The driver knows the neighbour by its MAC address, which the kernel's neighbour table gives. */
  readonly target: PlainTarget & { remoteMac?: Mac | undefined };
  readonly lastDataMs = Number.NEGATIVE_INFINITY;
  readonly #host: Host;
  readonly #mayPing: boolean;
  readonly #changed: () => void;
  readonly #trainAlarm: Alarm;
  readonly #macAlarm: Alarm;
  #isPinging = false;
  #macPauseMs = ASK_FOR_MAC_MS.first;
  #usualRoundTripMs = Number.POSITIVE_INFINITY;
  #toldFrameMs = this.fullFrameMs;

  constructor(host: Host, target: PlainTarget, settings: ProbingSettings, changed: () => void) {
    super(Math.min(target.mtu, FULL_SIZE_BYTES), settings);
    this.target = { ...target };
    this.#host = host;
    this.#mayPing = settings.icmp && host.echo.whyNot() === undefined;
    this.#changed = changed;
    this.#trainAlarm = new Alarm(host.clock, () => void this.#sendTrain());
    this.#macAlarm = new Alarm(host.clock, () => void this.#findMac());
    this.#macAlarm.set(0);
    // The two ends of a new link would otherwise send their trains into each other.
    if (this.#mayPing) this.#trainAlarm.set(host.random() * 4 * this.trains.quickIntervalMs);
  }

  /** It attends to its own trains, and so never asks the caller to. */
  noteDriver(figures: DriverFigures, nowMs: number): boolean {
    if (this.takeDriver(figures, false, nowMs) && this.#mayPing) this.#trainAlarm.set(0);
    this.#tellIfChanged();
    return false;
  }

  stop(): void {
    this.#trainAlarm.stop();
    this.#macAlarm.stop();
  }

  async #findMac(): Promise<void> {
    const { interfaceIndex, remote } = this.target;
    // The interface may just have gone, and this link with it.
    const mac = await this.#host.kernel.neighbourMac(interfaceIndex, remote).catch(() => undefined);
    this.target.remoteMac = mac;
    if (mac !== undefined) return;
    this.#macAlarm.set(this.#macPauseMs);
    this.#macPauseMs = Math.min(2 * this.#macPauseMs, ASK_FOR_MAC_MS.longest);
  }

  async #sendTrain(): Promise<void> {
    if (this.#isPinging) return;
    this.#isPinging = true;
    const { interfaceIndex, remote } = this.target;
    const way = { interfaceIndex, isOnLink: true };
    const outcome = await sendEchoTrain(this.#host, remote, way, this.trains);
    this.#isPinging = false;
    const nowMs = this.#host.clock.nowMs();
    this.trains.record(outcome, outcome ? this.#loadDuring(outcome) : "idle", nowMs);
    this.#trainAlarm.set(this.trains.dueAtMs - nowMs);
    this.#tellIfChanged();
  }

  #loadDuring({ roundTripsMs }: EchoOutcome): Load {
    this.#usualRoundTripMs = Math.min(ROUND_TRIP_CREEP * this.#usualRoundTripMs, ...roundTripsMs);
    const waitedMs = Math.max(...roundTripsMs) - this.#usualRoundTripMs;
    return waitedMs > LOADED_WAIT_MS ? "contended" : "idle";
  }

  #tellIfChanged(): void {
    if (Math.abs(Math.log(this.fullFrameMs / this.#toldFrameMs)) < Math.log(NOTABLE_FACTOR)) return;
    this.#toldFrameMs = this.fullFrameMs;
    this.#changed();
  }
}

export class PlainLinks {
  readonly #create: (target: PlainTarget) => PlainLink;
  readonly #byFamily = new Map<number, Map<string, PlainLink>>();

  constructor(host: Host, settings: ProbingSettings, changed: () => void) {
    this.#create = (target) => new PlainLink(host, target, settings, changed);
  }

  get all(): PlainLink[] {
    return [...this.#byFamily.values()].flatMap((links) => [...links.values()]);
  }

  /** Replaces one family's links, and gives them in the same order. */
  track(family: number, targets: readonly PlainTarget[]): PlainLink[] {
    const before = this.#byFamily.get(family);
    const links = new Map<string, PlainLink>();
    const tracked = targets.map((target) => {
      const name = `${target.interfaceIndex} ${target.remote}`;
      const link = links.get(name) ?? before?.get(name) ?? this.#create(target);
      link.trains.rivals = targets.filter(
        ({ interfaceIndex }) => interfaceIndex === target.interfaceIndex,
      ).length;
      links.set(name, link);
      return link;
    });
    for (const [name, link] of before ?? []) if (!links.has(name)) link.stop();
    this.#byFamily.set(family, links);
    return tracked;
  }
}
