/** Reports this node's links, channels and demands to the mesh. */

import { DemandMeter } from "../capacity/demand-meter.ts";
import { encodeReport, type Heard, type Report } from "../capacity/report.ts";
import { ForeignLoad, steadyLink } from "../capacity/steady-figures.ts";
import type { Config, InterfaceConfig } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import { causeOf, WarnOnce } from "../host/log.ts";
import type { Prober } from "../measure/prober.ts";
import { airtimeAtRate, fullFrameMs, REFERENCE_MS } from "../model/airtime.ts";
import { bandOf, isRest, usableChannels } from "../model/channels.ts";
import { tcpMbit } from "../model/links.ts";
import type { Radio } from "../model/mesh.ts";
import { spacedOut } from "../model/spectrum.ts";
import { type Address, compareAddresses, familyOf } from "../net/address.ts";
import { isInternet } from "../net/prefix.ts";
import type { Link } from "../olsr/link.ts";
import { channelsToLeave, holderOfChannel, holderOfRadio } from "../radio/bookings.ts";
import { Alarm } from "../timing/alarm.ts";
import type { FamilyRouter } from "./family-router.ts";
import type { RadioControl } from "./radio-control.ts";

const ROUND_MS = 5000;
const DEMAND_EVERY_MS = 10_000;

/** Where no strategy waits for it, a report is renewed at most this often; rates and demands always. */
const SLOW_GAP_MS = 30_000;

/** By then a new link has been measured, and one that a change held back has its quality again. */
const SETTLING_MS = 3000;

/** To strategies and planners, a booked channel is one that another network fills. */
const BOOKED = { share: 1, networks: 1 };

export interface ReporterParts {
  host: Host;
  config: Config;
  prober: Prober;
  radios: RadioControl;
  families(): FamilyRouter[];
  strategy(): string | undefined;
  noticeChanged(): void;
}

export class Reporter {
  notice: Uint8Array | undefined;
  readonly #foreign = new ForeignLoad();
  readonly #parts: ReporterParts;
  readonly #alarm: Alarm;
  readonly #meter: DemandMeter;
  readonly #warnings: WarnOnce;
  /** By neighbour and band, so that a link that moves keeps its figures. */
  #figures = new Map<string, Heard>();
  #demands: Report["demands"];
  #renewAtMs = 0;
  #engagedAtMs = Number.NEGATIVE_INFINITY;
  #meteredAtMs = Number.NEGATIVE_INFINITY;

  constructor(parts: ReporterParts) {
    this.#parts = parts;
    this.#meter = new DemandMeter(parts.config, parts.host.kernel.slices);
    this.#demands = this.#meter.demands;
    this.#warnings = new WarnOnce(parts.host);
    this.#alarm = new Alarm(parts.host.clock, () => this.#round());
    this.#alarm.set(ROUND_MS);
  }

  /** Radios or their neighbours have changed. */
  review(): void {
    if (this.notice !== undefined && this.#parts.strategy() !== undefined) this.#report();
  }

  /** The mesh hears of them with the next renewal. */
  declare(plugin: string, demands: Report["demands"]): void {
    this.#meter.ofPlugins.set(plugin, demands);
  }

  /** A change to it has failed. If one of our radios is there, the fault was not the channel's. */
  shun(channel: number): void {
    if (channel > 0 && !this.#channelsInUse().includes(channel))
      this.#foreign.shun(channel, this.#parts.host.clock.nowMs());
  }

  stop(): void {
    this.#alarm.stop();
  }

  #channelsInUse(): number[] {
    const { config, radios } = this.#parts;
    return config.interface.flatMap(({ name }) => {
      const managed = radios.managed.find((each) => each.name === name);
      return (
        (managed ? radios.keeper.choiceFor(managed) : radios.keeper.fitting(name)?.device)?.tuning
          ?.channel ?? []
      );
    });
  }

  #round(): void {
    const { host, config, radios, strategy } = this.#parts;
    const nowMs = host.clock.nowMs();
    const networks = radios.managed.map(({ cell }) => cell.network);
    for (const [name, { channels }] of radios.sensing.hearings) {
      const inUse = radios.keeper.fitting(name)?.device.tuning?.channel;
      // What a radio hears on its sibling's channel is mostly the mesh itself.
      for (const [channel, heard] of channels)
        if (channel === inUse || !this.#channelsInUse().includes(channel))
          this.#foreign.note(channel, heard, channel === inUse, networks);
    }
    if (config.model.measure_demand && nowMs - this.#meteredAtMs >= DEMAND_EVERY_MS)
      this.#measureDemand(nowMs).catch((error: unknown) =>
        this.#warnings.warn("flows", { cause: causeOf(error) }, "cannot read the flow table"),
      );
    if (strategy() !== undefined || nowMs >= this.#renewAtMs) this.#report();
    // With nothing to watch but its links, every second round is enough; a renewal still falls on one.
    const isCalm =
      strategy() === undefined && radios.sensing.hearings.size === 0 && this.#figures.size > 0;
    this.#alarm.set(isCalm ? DEMAND_EVERY_MS : ROUND_MS);
  }

  async #measureDemand(nowMs: number): Promise<void> {
    const { host, prober, families } = this.#parts;
    const isNews =
      !Number.isFinite(this.#meteredAtMs) ||
      prober.meters.some(({ lastDataMs }) => lastDataMs >= this.#meteredAtMs);
    this.#meteredAtMs = nowMs;
    const flows = isNews ? await host.kernel.packetPath.flows() : undefined;
    const owners = new Map(
      families().map((family) => [family.transmitter.family, family.owners()]),
    );
    const ownerOf = (address: Address): Address =>
      owners.get(familyOf(address))?.(address) ?? address;
    await this.#meter.note(flows, ownerOf, this.#uplink !== undefined, nowMs);
  }

  get #uplink() {
    return this.#parts
      .families()
      .flatMap(({ announcements }) => announcements.current(false))
      .find(({ prefix }) => isInternet(prefix));
  }

  /** Not in the middle of a change or a search, whose channels and neighbours will not last. */
  #report(): void {
    const { host, config, radios, families, strategy, noticeChanged } = this.#parts;
    const [[first, second], nowMs] = [families(), host.clock.nowMs()];
    if (radios.participant.isEngaged) this.#engagedAtMs = nowMs;
    if (first === undefined || radios.participant.isEngaged || radios.assignment.excursion) return;
    const renews = nowMs >= this.#renewAtMs && nowMs - this.#engagedAtMs > SETTLING_MS;
    if (renews) this.#demands = this.#meter.demands;
    const { latitude, longitude } = config.node;
    const figures = new Map<string, Heard>();
    const notice = encodeReport(
      {
        radios: config.interface
          .toSorted((a, b) => (a.name < b.name ? -1 : 1))
          .flatMap((table) => {
            const radio = this.#radioOf(table, first);
            return radio ? { ...radio, links: this.#linksOf(radio, first, figures, renews) } : [];
          }),
        demands: this.#demands,
        isGateway: this.#uplink !== undefined,
        uplinkMbit: (this.#uplink?.bandwidth?.downKbit ?? 0) / 1000,
        strategy: strategy(),
        position:
          latitude === undefined || longitude === undefined ? undefined : { latitude, longitude },
        alias: second?.olsr.address,
        foreign: new Map([
          ...this.#foreign.report(nowMs),
          ...channelsToLeave(radios.bookings).map((channel) => [channel, BOOKED] as const),
        ]),
      },
      first.transmitter.noticeRoom(),
    );
    this.#figures = figures;
    if (this.notice !== undefined && Buffer.compare(notice, this.notice) === 0) return;
    if (renews && figures.size > 0) this.#renewAtMs = nowMs + SLOW_GAP_MS;
    this.notice = notice;
    noticeChanged();
  }

  #radioOf({ name, control }: InterfaceConfig, { transmitter }: FamilyRouter): Radio | undefined {
    const { radios, strategy } = this.#parts;
    const [managed, fitting] = [
      radios.managed.find((each) => each.name === name),
      radios.keeper.fitting(name),
    ];
    if (!(managed && fitting) && !transmitter.ports.some((port) => port.name === name))
      return undefined;
    const tuning =
      managed && fitting ? radios.keeper.choiceFor(managed).tuning : fitting?.device.tuning;
    const switching = managed?.switching && radios.switcher?.description;
    const mayMove =
      managed &&
      fitting &&
      tuning &&
      !control &&
      !isRest(tuning) &&
      radios.trustsMesh &&
      !holderOfRadio(radios.bookings, name) &&
      strategy() !== undefined;
    const widthMhz = tuning?.widthMhz ?? 20;
    const lawful = mayMove ? usableChannels(fitting.radio, tuning) : [];
    const choices = managed?.switching
      ? lawful.filter((each) => switching?.channels.includes(each))
      : spacedOut(lawful, widthMhz);
    return {
      name,
      channel: tuning?.channel,
      widthMhz,
      role: (control && `${control} control`) ?? (switching ? "fixed" : "data"),
      configured: managed?.configured.channel,
      choices: choices.filter(
        (channel) => !holderOfChannel(radios.bookings, { channel, widthMhz }),
      ),
      isHeld: !!mayMove && radios.isHeld(name),
    };
  }

  #linksOf(
    { name, channel }: Radio,
    family: FamilyRouter,
    figures: Map<string, Heard>,
    renews: boolean,
  ): Heard[] {
    const nowMs = this.#parts.host.clock.nowMs();
    const heard = new Map<Address, Heard>();
    for (const link of family.olsr.neighbourhood.links) {
      if (
        link.port.name !== name ||
        !Number.isFinite(link.cost(nowMs)) ||
        heard.has(link.neighbour)
      )
        continue;
      const key = `${link.neighbour} ${channel ? bandOf(channel) : name}`;
      const before = figures.get(key) ?? this.#figures.get(key);
      const isSettled = nowMs - link.firstHeardMs >= SETTLING_MS;
      const steady =
        isSettled && (renews || !before) && !figures.has(key)
          ? steadyLink(measured(link, family, nowMs), before, link.cost(nowMs))
          : before;
      if (steady === undefined) continue;
      heard.set(link.neighbour, steady);
      figures.set(key, steady);
    }
    return [...heard.values()].sort((a, b) => compareAddresses(a.neighbour, b.neighbour));
  }
}

/** Other traffic can only slow a train, and the model counts that apart: so the faster figure holds. */
function measured(link: Link, { bundling }: FamilyRouter, nowMs: number): Heard {
  const meter = bundling.meters.get(link);
  const { bitrateMbit, signalDbm } = meter?.driver ?? {};
  const times = [
    meter?.isMeasured && meter.fullFrameMs,
    bitrateMbit && fullFrameMs(airtimeAtRate(bitrateMbit)),
  ].flatMap((ms) => ms || []);
  const etx = link.reservation ? link.deliveryRatio(nowMs) ** -2 : link.cost(nowMs);
  return {
    neighbour: link.neighbour,
    mbit: tcpMbit(times.length > 0 ? Math.min(...times) : REFERENCE_MS) / etx,
    bitrateMbit,
    signalDbm,
  };
}
